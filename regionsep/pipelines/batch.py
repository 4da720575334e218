"""One job over many recordings. It goes on past a bad file, and resumes after an interruption."""

import hashlib
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from regionsep.errors import InputError
from regionsep.io.recording import Reading, Recording, open_recording
from regionsep.system.files import files_under, make_folder
from regionsep.system.names import distinct

Result = TypeVar("Result")


class Started(NamedTuple, Generic[Result]):
    finish: Callable[[], Result]
    load: float = 1.0
    """How much of the workers it keeps busy. Below one, the next recording is started too."""


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    """It has neither a result nor an error if an earlier run had finished it."""

    path: Path
    folder: Path
    result: Result | None = None
    error: InputError | None = None


def output_folders(inputs: Sequence[Path], out: Path) -> list[Path]:
    """`out/<input's stem>` for each input; a repeated name gets -2, -3 and so on."""
    in_the_way = [path.name for path in inputs if path.resolve().parent == out.resolve()]
    names = (path.stem.strip(". ") or "recording" for path in inputs)
    return [out / name for name in distinct(names, in_the_way)]


def run_batch(
    inputs: Mapping[Path, Reading],
    out: Path,
    start: Callable[[Recording, Path], Started[Result]],
    progress: "Progress | None" = None,
) -> Iterator[Outcome[Result]]:
    """`start` gets each recording with its own folder in `out`."""
    waiting: deque[tuple[Path, Path, Started[Result] | InputError | None]] = deque()

    def finished() -> Outcome[Result]:
        path, folder, job = waiting.popleft()
        if not isinstance(job, Started):
            return Outcome(path, folder, error=job)
        try:
            result = job.finish()
        except InputError as error:
            return Outcome(path, folder, error=error)
        if progress:
            progress.add(path, inputs[path], folder)
        return Outcome(path, folder, result)

    for (path, reading), folder in zip(inputs.items(), output_folders([*inputs], out), strict=True):
        try:
            is_done = progress and progress.has(path, reading, folder)
            job = None if is_done else start(open_recording(path, reading), folder)
            waiting.append((path, folder, job))
        except InputError as error:
            waiting.append((path, folder, error))
        while sum(x.load if isinstance(x, Started) else 1 for *_, x in waiting) >= 1:
            yield finished()
    while waiting:
        yield finished()
    if progress:
        progress.end()


class Progress:
    """An empty file for each finished input, named by a hash of all that went in and came out.

    So another setting, a changed input or a deleted stem makes that input run again.
    """

    def __init__(self, out: Path, settings: object, files: Iterable[Path]) -> None:
        """`settings` are the job's, and `files` the model's and the head's."""
        self._folder = out / ".regionsep-finished"
        self._settings = version("regionsep"), settings, _facts(files)

    def has(self, path: Path, reading: Reading, folder: Path) -> bool:
        return self._folder.is_dir() and self._mark(path, reading, folder).exists()

    def add(self, path: Path, reading: Reading, folder: Path) -> None:
        make_folder(self._folder)
        self._mark(path, reading, folder).touch()

    def end(self) -> None:
        for mark in self._folder.glob("*"):
            if re.fullmatch("[0-9a-f]{32}", mark.name):
                mark.unlink(missing_ok=True)
        with suppress(OSError):
            self._folder.rmdir()

    def _mark(self, path: Path, reading: Reading, folder: Path) -> Path:
        facts = ascii([self._settings, reading, _facts([path, *files_under(folder)])])
        return self._folder / hashlib.blake2b(facts.encode(), digest_size=16).hexdigest()


def _facts(files: Iterable[Path]) -> list[tuple[Path, int, int]]:
    return [(x.resolve(), x.stat().st_size, x.stat().st_mtime_ns) for x in files if x.is_file()]
