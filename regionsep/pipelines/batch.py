"""Which inputs a batch has finished, so that the same command can go on after an interruption."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from regionsep.system.files import files_under, make_folder


class Progress:
    """An empty file for each finished input, named by a hash of all that went in and came out.

    So another setting, a changed input or a deleted stem makes that input run again.
    """

    def __init__(self, out: Path, settings: Mapping[str, object], files: Iterable[Path]) -> None:
        """`settings` are the command's options, and `files` the model's and the head's."""
        self._folder = out / ".regionsep-finished"
        settings = {key: x for key, x in settings.items() if key not in ("inputs", "out", "run")}
        self._settings = version("regionsep"), settings, _facts(files)

    def has(self, path: Path, folder: Path) -> bool:
        return self._folder.is_dir() and self._mark(path, folder).exists()

    def add(self, path: Path, folder: Path) -> None:
        make_folder(self._folder)
        self._mark(path, folder).touch()

    def end(self) -> None:
        for mark in self._folder.glob("*"):
            if re.fullmatch("[0-9a-f]{32}", mark.name):
                mark.unlink(missing_ok=True)
        with suppress(OSError):
            self._folder.rmdir()

    def _mark(self, path: Path, folder: Path) -> Path:
        facts = ascii([self._settings, _facts([path, *files_under(folder)])])
        return self._folder / hashlib.blake2b(facts.encode(), digest_size=16).hexdigest()


def _facts(files: Iterable[Path]) -> list[tuple[Path, int, int]]:
    return [(x.resolve(), x.stat().st_size, x.stat().st_mtime_ns) for x in files if x.is_file()]
