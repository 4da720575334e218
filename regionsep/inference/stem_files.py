"""From recordings on disk to a folder of stems each."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
from tqdm import tqdm

from regionsep.audio.own_stems import is_own_stem, stem_mark
from regionsep.audio.recording import Recording
from regionsep.audio.write import float_wav_writer
from regionsep.errors import InputError
from regionsep.files import is_among, refuse_foreign, refuse_overwrite
from regionsep.inference.any_rate import goes_to_workers, separate_blocks
from regionsep.inference.workers import worker_count
from regionsep.report.page import is_own_page
from regionsep.separator import Separator

REPORT_NAME = "report.html"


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


def started_ahead(
    separator: Separator, recordings: Iterable[tuple[Recording, Path]]
) -> Iterator[tuple[Recording, Path, Iterable[np.ndarray] | None]]:
    """Each with its stems, if it is so short that the workers need the next ones to stay busy."""
    waiting: deque[tuple[Recording, Path, Iterable[np.ndarray] | None]] = deque()
    enough = 2 * worker_count() if goes_to_workers(separator) else 0

    def pieces(recording: Recording) -> int:
        return math.ceil(recording.seconds / separator.piece_seconds)

    for recording, folder in recordings:
        stems = None
        if pieces(recording) < enough:
            with suppress(InputError):  # it will be read again, and named in its turn
                stems = separate_blocks(separator, list(recording.blocks()), recording.sample_rate)
        waiting.append((recording, folder, stems))
        while waiting and sum(pieces(one[0]) for one in waiting) >= enough:
            yield waiting.popleft()
    yield from waiting


def write_stems(
    separator: Separator,
    recording: Recording,
    folder: Path,
    inputs: Iterable[Path] = (),
    progress: bool = False,
    started: Iterable[np.ndarray] | None = None,
) -> dict[str, Path]:
    """Write `folder/<stem>.wav`, and remove what an earlier run left there.

    Nothing else is replaced or removed, least of all the recording or one of the other `inputs`.
    `started` is the recording's stems, where those are under way already.
    """
    paths = {stem: folder / f"{stem}.wav" for stem in separator.stems}
    protected = [recording.path, *inputs]
    for path in paths.values():
        refuse_overwrite(path, protected)
        refuse_foreign(path, is_own_stem)
    stale = [
        path for path in folder.glob("*.wav") if path not in paths.values() and is_own_stem(path)
    ]
    stale += filter(is_own_page, folder.glob(REPORT_NAME))
    rate = recording.sample_rate
    with ExitStack() as stack:
        writers = [
            stack.enter_context(
                float_wav_writer(path, rate, 2, recording.frames, stem_mark(path.stem))
            )
            for path in paths.values()
        ]
        for stems in started or separate_blocks(
            separator, read_with_progress(recording, progress), rate
        ):
            for write, stem in zip(writers, stems, strict=True):
                write(stem)
    for path in stale:
        if not is_among(path, protected):
            path.unlink()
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
