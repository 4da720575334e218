"""Raw interleaved stereo samples on pipes, passed on as soon as they arrive."""

from collections.abc import Iterable, Iterator
from io import BufferedIOBase

import numpy as np

from regionsep.errors import warn_of_each

_FORMATS: dict[str, tuple[np.dtype, int]] = {
    "s16le": (np.dtype("<i2"), 2**15),
    "f32le": (np.dtype("<f4"), 1),
}
_MOST_BYTES = 1 << 16


def read_pcm(pipe: BufferedIOBase, name: str) -> Iterator[np.ndarray]:
    """(2, time) blocks."""
    (kind, full_scale), held = _FORMATS[name], b""
    while fresh := pipe.read1(_MOST_BYTES):
        held += fresh
        whole = len(held) - len(held) % (2 * kind.itemsize)
        yield np.frombuffer(held[:whole], kind).reshape(-1, 2).T.astype(np.float32) / full_scale
        held = held[whole:]
    if held:
        warn_of_each([f"The input ends in mid-sample. Check that it is stereo {name}."])


def write_pcm(pipe: BufferedIOBase, name: str, blocks: Iterable[np.ndarray]) -> None:
    kind, full_scale = _FORMATS[name]
    for block in blocks:
        if kind.kind == "i":
            block = np.rint(block * full_scale).clip(-full_scale, full_scale - 1)
        pipe.write(block.T.astype(kind).tobytes())
        pipe.flush()
