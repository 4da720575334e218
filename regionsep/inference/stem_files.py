"""From recordings on disk to a folder of stems each."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from tqdm import tqdm

from regionsep.audio.recording import Recording
from regionsep.audio.write import float_wav_writer
from regionsep.files import refuse_overwrite
from regionsep.inference.any_rate import separate_blocks
from regionsep.separator import Separator


def output_folders(inputs: Sequence[Path], out: Path) -> list[Path]:
    """`out/<input's stem>` for each input; a repeated name gets -2, -3 and so on."""
    names = [path.stem.strip(". ") or "recording" for path in inputs]
    # Compared without case, since many file systems do.
    reserved, used, folders = {name.casefold() for name in names}, set(), []
    files = {path.resolve() for path in inputs}
    for name in names:
        unique, copy = name, 1
        while (
            unique.casefold() in used
            or (copy > 1 and unique.casefold() in reserved)
            or (out / unique).resolve() in files
        ):
            copy += 1
            unique = f"{name}-{copy}"
        used.add(unique.casefold())
        folders.append(out / unique)
    return folders


def write_stems(
    separator: Separator,
    recording: Recording,
    folder: Path,
    inputs: Iterable[Path] = (),
    progress: bool = False,
) -> dict[str, Path]:
    """Write `folder/<stem>.wav`, never over the recording or any of the other `inputs`."""
    paths = {stem: folder / f"{stem}.wav" for stem in separator.stems}
    protected = [recording.path, *inputs]
    for path in paths.values():
        refuse_overwrite(path, protected)
    rate = recording.sample_rate
    with ExitStack() as stack:
        writers = [
            stack.enter_context(float_wav_writer(path, rate, 2, recording.frames))
            for path in paths.values()
        ]
        for stems in separate_blocks(separator, read_with_progress(recording, progress), rate):
            for write, stem in zip(writers, stems, strict=True):
                write(stem)
    return paths


def read_with_progress(recording: Recording, show: bool) -> Iterator[np.ndarray]:
    """The recording's blocks, with a bar if `show` and the output is a terminal."""
    with tqdm(
        total=recording.seconds,
        desc=ascii(recording.path.name)[1:-1][:30],
        bar_format="{l_bar}{bar}| {n:.0f}/{total:.0f} s [{elapsed}<{remaining}]",
        disable=None if show else True,
        leave=False,
    ) as bar:
        done = 0
        for block in recording.blocks():
            yield block
            done += block.shape[-1]
            bar.n = done / recording.sample_rate
            bar.refresh()
