"""The recordings that a job is given: found in folders, and read with a progress bar."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from regionsep.io.read import audio_files_under
from regionsep.io.recording import Recording
from regionsep.migrations.stem_marks import is_marked_by_any_release, is_stem_of_any_release
from regionsep.system.files import PathLike


def expand_inputs(inputs: Iterable[PathLike], skip: Path | None = None) -> list[Path]:
    """Each named file once, with folders replaced by their audio files.

    A folder's search leaves out our own stems, and `skip` where that lies inside it.
    A folder without audio stays in the list, so that opening it reports it in its turn.
    """
    found: dict[Path, Path] = {}
    for given in map(Path, inputs):
        for path in _files_of(given, skip):
            found.setdefault(path.resolve(), path)
    return list(found.values())


def parts_of_take(inputs: Iterable[PathLike], skip: Path | None = None) -> list[Path]:
    """The files in the order given. A folder's go by their numbers: part9 before part10."""
    return [
        path for given in inputs for path in sorted(_files_of(Path(given), skip), key=_by_numbers)
    ]


def _by_numbers(path: Path) -> list[list[str | int]]:
    """Splitting at the numbers puts text at the even places and numbers at the odd ones."""
    names = (re.split(r"(\d+)", name.casefold()) for name in (*path.parent.parts, path.stem))
    return [[int(x) if i % 2 else x for i, x in enumerate(pieces)] for pieces in names]


def _files_of(given: Path, skip: Path | None) -> list[Path]:
    paths = audio_files_under(given) if given.is_dir() else []
    if skip is not None and given.resolve() in skip.resolve().parents:
        paths = [path for path in paths if skip.resolve() not in path.resolve().parents]
    # Whoever names a folder with nothing but stems means those.
    return _without_own_stems(paths) or paths or [given]


def _without_own_stems(paths: Sequence[Path]) -> list[Path]:
    """An unmarked set counts as ours only in a folder that is named after another of the files."""
    names = {path.stem for path in paths}
    return [
        x
        for x in paths
        if not (is_stem_of_any_release if x.parent.name in names else is_marked_by_any_release)(x)
    ]


def read_with_progress(recording: Recording, doing: str = "") -> Iterator[np.ndarray]:
    """The recording's blocks, with a bar if it is a file and the output is a terminal.

    They have all the microphones that it was opened with.
    """
    with tqdm(
        total=recording.seconds,
        desc=doing + ascii(recording.path.name)[1:-1][:30],
        bar_format="{l_bar}{bar}| {n:.0f}/{total:.0f} s [{elapsed}<{remaining}]",
        disable=None if recording.paths else True,
        leave=False,
    ) as bar:
        done = 0
        for block in recording.microphone_blocks() if recording.others else recording.blocks():
            yield block
            done += block.shape[-1]
            bar.n = done / recording.sample_rate
            bar.refresh()
