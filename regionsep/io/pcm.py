"""Interleaved stereo samples on pipes, passed on as soon as they arrive."""

import errno
import math
import struct
from collections.abc import Iterable, Iterator
from io import BufferedIOBase
from typing import NamedTuple

import numpy as np

from regionsep.errors import InputError, warn_of_each


class _Format(NamedTuple):
    kind: str
    """NumPy's letter: a signed or unsigned integer, or a float."""
    width: int


_FORMATS = {"s16le": _Format("i", 2), "f32le": _Format("f", 4)}
"""Of raw samples, by FFmpeg's names for them."""
_WAV_FORMATS = {
    (1, 8): _Format("u", 1),
    **{(1, 8 * width): _Format("i", width) for width in (2, 3, 4)},
    **{(3, 8 * width): _Format("f", width) for width in (4, 8)},
}
"""By the header's format tag and bits."""
_EXTENSIBLE_TAG = 0xFFFE
"""WAVE_FORMAT_EXTENSIBLE, after which the real format's tag comes further on."""
_OTHER_CONTAINERS = (
    b"fLaC",
    b"OggS",
    b"FORM",
    b"caff",
    b".snd",
    b"riff",
    b"RIFX",
    b"\x1aE\xdf\xa3",
)
"""How the files start that would play as noise if they were taken for raw samples."""
_UNKNOWN_BYTES = 0x7FFF0000
"""A program that writes to a pipe cannot know the length, and claims zero or at least this."""
_MOST_BYTES = 1 << 16
"""Read from the pipe at a time."""
_NAME = "standard input"


class PipeReader:
    """Raw samples in the format `name`, unless a WAV header says what they are."""

    def __init__(self, pipe: BufferedIOBase, name: str, sample_rate: int | None) -> None:
        self._pipe = pipe
        self._format = _FORMATS[name]
        self._left = math.inf
        self._held = start = pipe.read(12)
        if start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:] == b"WAVE":
            self._held = b""
            self.sample_rate = self._read_header()
            if sample_rate not in (None, self.sample_rate):
                warn_of_each(
                    [f"The input's header says {self.sample_rate} Hz, so --rate is ignored."]
                )
        elif start[:4] in _OTHER_CONTAINERS or start[4:8] == b"ftyp" or _is_id3(start):
            raise _refusal("is in a file format that cannot be streamed")
        elif sample_rate is None:
            raise InputError("Raw samples do not say their rate. Add it, as in --rate 48000.")
        else:
            self.sample_rate = sample_rate

    def blocks(self) -> Iterator[np.ndarray]:
        """(2, time) blocks."""
        held = self._held
        frame_bytes = 2 * self._format.width
        while True:
            whole = len(held) - len(held) % frame_bytes
            yield _decoded(held[:whole], self._format).reshape(-1, 2).T
            held = held[whole:]
            if not self._left or not (fresh := self._pipe.read1(int(min(_MOST_BYTES, self._left)))):
                break
            held = held + fresh
            self._left = self._left - len(fresh)
        if held:
            warn_of_each(
                ["The input ends in mid-sample. Check that it is stereo, and its --format."]
            )

    def _read_header(self) -> int:
        """Up to the first sample. Returns the rate."""
        form = b""
        while len(head := self._pipe.read(8)) == 8 and head[:4] != b"data":
            size = struct.unpack("<I", head[4:])[0]
            for left in range(size + size % 2, 0, -_MOST_BYTES):
                content = self._pipe.read(min(left, _MOST_BYTES))
                if head[:4] == b"fmt " and not form:
                    form = content
        if len(head) < 8 or len(form) < 16:
            raise _refusal("has a WAV header that is cut off")
        tag, channels, rate, _, _, bits = struct.unpack("<HHIIHH", form[:16])
        tag = int.from_bytes(form[24:26], "little") if tag == _EXTENSIBLE_TAG else tag
        if channels != 2:
            raise _refusal(f"has {channels} channel(s), and two ears need two")
        if (tag, bits) not in _WAV_FORMATS:
            raise _refusal("is a compressed WAV")
        size = struct.unpack("<I", head[4:])[0]
        self._format = _WAV_FORMATS[tag, bits]
        self._left = size if 0 < size < _UNKNOWN_BYTES else math.inf
        return int(rate)


def _is_id3(start: bytes) -> bool:
    return start[:3] == b"ID3" and start[3:5] in (b"\2\0", b"\3\0", b"\4\0")


def _refusal(cause: str) -> InputError:
    return InputError(
        f"{_NAME}: {cause}. Pipe stereo WAV or raw samples, as `ffmpeg -f wav -` writes."
    )


def _decoded(content: bytes, form: _Format) -> np.ndarray:
    if form.kind == "f":
        return np.frombuffer(content, f"<f{form.width}").astype(np.float32)
    # Each integer goes to the top of a 32-bit one, which also serves for 24 bits.
    wide = np.zeros((len(content) // form.width, 4), np.uint8)
    wide[:, -form.width :] = np.frombuffer(content, np.uint8).reshape(-1, form.width)
    if form.kind == "u":
        wide[:, -1] ^= 0x80  # unsigned samples have their zero in the middle
    return wide.view("<i4")[:, 0].astype(np.float32) / 2**31


def write_pcm(pipe: BufferedIOBase, name: str, blocks: Iterable[np.ndarray]) -> None:
    """Raises `BrokenPipeError` once the reader has quit."""
    kind, width = _FORMATS[name]
    for block in blocks:
        if kind == "i":
            block = np.rint(block * 2**15).clip(-(2**15), 2**15 - 1)
        try:
            pipe.write(block.T.astype(f"<{kind}{width}").tobytes())
            pipe.flush()
        except OSError as error:
            if error.errno == errno.EINVAL:  # how Windows says it
                raise BrokenPipeError from error
            raise
