"""The stems that `separate` wrote, read back so that a new mix takes no separation."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from regionsep.dsp.loudness import Blocks
from regionsep.dsp.pieces import regroup
from regionsep.errors import InputError
from regionsep.io.decoders import BLOCK_FRAMES
from regionsep.io.own_stems import own_stems_in
from regionsep.io.read import AudioFile
from regionsep.io.recording import Recording, side_by_side

_LEAST_LIKENESS = 0.7


def read_stems(paths: Sequence[Path]) -> Iterator[np.ndarray]:
    """(stem, channel, time) blocks."""
    with ExitStack() as stack:
        files = [stack.enter_context(AudioFile(path)) for path in paths]
        for block in side_by_side(files):
            yield block.reshape(len(files), -1, block.shape[-1])


def spooled(blocks: Iterable[np.ndarray], file: IO[bytes]) -> Blocks:
    """Write the blocks to `file`, to be read as often as needed, by one reader at a time."""
    count = 0
    for block in blocks:
        np.save(file, block)
        count += 1

    def read() -> Iterator[np.ndarray]:
        file.seek(0)
        for _ in range(count):
            yield np.load(file)

    return read


def find_stems(folder: Path, recording: Recording) -> dict[str, Path]:
    """`folder` is the recording's own, or the --out that holds that."""
    found = own_stems_in(folder) or own_stems_in(folder / recording.path.stem)
    if not found:
        raise InputError(
            f"{folder}: holds no stems. Give a folder that `regionsep separate` wrote."
        )
    for path in found:
        with AudioFile(path) as file:
            if file.channels != 2:
                raise InputError(
                    f"{path}: has one ear. Separate the recording again without --mono."
                )
            if (file.sample_rate, file.frames) != (recording.sample_rate, recording.frames):
                raise InputError(
                    f"{path}: is not as long as {recording.path.name}. Give that recording's stems."
                )
    products = np.zeros((2, 2))
    for stems, mixture in zip(
        read_stems(found), regroup(recording.blocks(), BLOCK_FRAMES), strict=True
    ):
        both = np.stack([stems.sum(0), mixture]).reshape(2, -1).astype(float)
        products += both @ both.T
    if products[0, 1] < _LEAST_LIKENESS * np.sqrt(products.diagonal().prod()):
        raise InputError(
            f"{folder}: its stems do not add up to {recording.path.name}. Give that recording's "
            "stems, with none removed or renamed."
        )
    return {path.stem: path for path in found}
