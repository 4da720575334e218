"""A folder's `contents.json`, which answers "did we write this file?" for every command.

It has a checksum for each file that we wrote. A file that is not listed, or that no longer has its
checksum, holds the user's work, and is never replaced or removed. Several jobs can share a folder,
as a run and its scores do, and each looks only at its own files.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from regionsep.errors import InputError
from regionsep.system.files import (
    is_among,
    refuse_foreign,
    replace_together,
    scratch_beside,
    write_text,
)
from regionsep.system.text import stored_json

FORMAT_VERSION = 2
INDEX = "contents.json"

TRACKS = "tracks"
"""The job of `separate`, `remix` and `transcribe`. Its entry is the top level of the file."""

SCORES = "scores"
"""The job of `evaluate`."""

CHANGING = "changing"
"""In place of a checksum, for a file that a job writes again and again, such as a checkpoint."""

UNKNOWN = ""
"""In place of a checksum, for a file from before the manifest that the user may have changed."""

FIX = "Correct it, move it away, or choose another --out."


def checksum(path: Path) -> str:
    """Of a file's bytes. It is remembered for as long as the file stays as it is."""
    facts = path.stat()
    return _checksum(path, facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns)


@lru_cache(maxsize=64)
def _checksum(path: Path, *state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


class Manifest:
    """The files that one job has written into a folder."""

    def __init__(
        self, folder: Path, job: str, earlier: Callable[[Path], Iterable[str]] = lambda _: ()
    ) -> None:
        """`earlier` names the job's files in a folder from before the manifest."""
        self.folder = folder
        self.job = job
        self.entry = _entries(folder).get(job)
        """All that is stored for the job, or None if nothing is."""
        if self.entry is None:
            self.checksums = dict.fromkeys(earlier(folder), CHANGING)
        else:
            self.checksums = dict(self.entry["checksums"])

    def is_unchanged(self, name: str) -> bool:
        path = self.folder / name
        listed = self.checksums.get(name)
        return path.is_file() and (listed == CHANGING or listed == checksum(path))

    def whose(self, name: str) -> str:
        """The words for a listed file that is not as we wrote it."""
        return "may have your changes" if self.checksums[name] == UNKNOWN else "has your changes"

    def refuse_unlisted(self, name: str) -> None:
        listed = [self.folder / one for one in self.checksums]
        refuse_foreign(self.folder / name, lambda path: is_among(path, listed))

    def claim(self, names: Iterable[str]) -> None:
        """Refuse, before any work is done, if one of these names holds the user's work."""
        for name in names:
            self.refuse_unlisted(name)
            path = self.folder / name
            if name in self.checksums and path.is_file() and not self.is_unchanged(name):
                raise InputError(
                    f"{path}: is in the way, and {self.whose(name)}. Move it, or choose another "
                    "--out."
                )

    def reserve(self, names: Iterable[str], **facts: Any) -> None:
        """List files that the job will keep rewriting, so that no checksum can be given."""
        names = list(names)
        self.claim(names)
        self.checksums |= dict.fromkeys(names, CHANGING)
        self.commit({}, **facts)

    @contextmanager
    def writing(self, names: Iterable[str]) -> Iterator[dict[str, Path]]:
        """Yield a draft for each name. They take their places, and are listed, all at once."""
        with ExitStack() as stack:
            drafts = {x: stack.enter_context(scratch_beside(self.folder / x)) for x in names}
            yield drafts
            self.claim(drafts)  # the user may have saved a change meanwhile
            self.checksums |= {name: checksum(draft) for name, draft in drafts.items()}
            self.commit(drafts)

    def commit(
        self, drafts: Mapping[str, Path], removed: Iterable[Path] = (), **facts: Any
    ) -> None:
        """Store `checksums` and the `facts`, place the drafts and delete the `removed` files.

        All of that happens, or none of it.
        """
        self.entry = {**facts, "checksums": self.checksums}
        entries = _entries(self.folder) | {self.job: self.entry}
        index = {"format_version": FORMAT_VERSION, **entries.pop(TRACKS, {})}
        if entries:
            index["jobs"] = entries
        with scratch_beside(self.folder / INDEX) as draft:
            write_text(draft, json.dumps(index, indent=1, ensure_ascii=False) + "\n")
            placed = {self.folder / name: one for name, one in {**drafts, INDEX: draft}.items()}
            replace_together(placed, removed)


def _entries(folder: Path) -> dict[str, dict[str, Any]]:
    """Each job's entry, by the job's name."""
    if not (folder / INDEX).exists():
        return {}
    with stored_json(folder / INDEX, FORMAT_VERSION, FIX) as index:
        del index["format_version"]
        entries = dict(index.pop("jobs", {}))
        if index or not entries:
            entries[TRACKS] = index
        for entry in entries.values():
            names = [*entry["checksums"].keys(), *entry.get("tracks", ())]
            if any(Path(name).anchor or ".." in Path(name).parts for name in names):
                raise ValueError("it lists a file outside its folder")
        return entries
