"""From recordings on disk to a folder of stems each."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from regionsep.errors import InputError, warn_of_each
from regionsep.io.metadata import read_metadata
from regionsep.io.own_stems import is_own_stem, own_stems_in, stem_mark
from regionsep.io.recording import Recording
from regionsep.io.write import sound_writer
from regionsep.pipelines.stem_format import StemFormat, better_ears
from regionsep.report.page import is_own_page
from regionsep.separation.any_rate import goes_to_workers, separate_blocks
from regionsep.separation.workers import worker_count
from regionsep.separator import Separator
from regionsep.system.files import is_among, refuse_foreign, refuse_overwrite

REPORT_NAME = "report.html"
_HIGHEST_PEAK = 0.999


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
    form: StemFormat | None = None,
) -> dict[str, Path]:
    """Write a file per stem into `folder`, and remove what an earlier run left there.

    Nothing else is replaced or removed, least of all the recording or one of the other `inputs`.
    `started` is the recording's stems, where those are under way already.
    """
    form = form or StemFormat()
    paths = {stem: folder / f"{stem}.{form.suffix}" for stem in separator.stems}
    protected = [*recording.paths, *inputs]
    for path in paths.values():
        refuse_overwrite(path, protected)
        refuse_foreign(path, is_own_stem)
    # On a disk that ignores case, Host.wav is about to become host.wav.
    stale = [path for path in own_stems_in(folder) if not is_among(path, paths.values())]
    stale += filter(is_own_page, folder.glob(REPORT_NAME))

    def stems() -> Iterable[np.ndarray]:
        return separate_blocks(
            separator, read_with_progress(recording, progress), recording.sample_rate
        )

    try:
        _write([*paths.values()], started or stems(), recording, form)
    except _Clipped as clipped:  # rare, so separating again beats keeping a copy in floating point
        gain = np.float32(_HIGHEST_PEAK / clipped.peak)
        _write([*paths.values()], (gain * block for block in stems()), recording, form)
        warn_of_each([
            f"{recording.path}: all of its stems are turned down by {-20 * math.log10(gain):.1f} "
            "dB, "
            "so that none clips. WAV with --bits 32 keeps the level."
        ])  # fmt: skip
    for path in stale:
        if not is_among(path, protected):
            path.unlink()
    return paths


@dataclass
class _Clipped(Exception):
    peak: float


def _write(
    paths: list[Path], blocks: Iterable[np.ndarray], recording: Recording, form: StemFormat
) -> None:
    rate, metadata, peak = recording.sample_rate, read_metadata(recording.path), 0.0
    with ExitStack() as stack:
        writers = [
            stack.enter_context(
                sound_writer(
                    path,
                    rate,
                    2 - form.mono,
                    recording.frames,
                    form.subtype,
                    metadata,
                    stem_mark(path.stem),
                )
            )
            for path in paths
        ]
        for stems in better_ears(blocks, rate) if form.mono else blocks:
            peak = max(peak, float(np.abs(stems).max(initial=0)))
            for write, stem in zip(writers, stems, strict=True):
                write(stem)
        if form.subtype != "FLOAT" and peak > 1:
            raise _Clipped(peak)


def read_with_progress(recording: Recording, show: bool, doing: str = "") -> Iterator[np.ndarray]:
    """The recording's blocks, with a bar if `show` and the output is a terminal."""
    with tqdm(
        total=recording.seconds,
        desc=doing + ascii(recording.path.name)[1:-1][:30],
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
