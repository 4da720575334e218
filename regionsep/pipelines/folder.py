"""The folder that holds what was made of one recording.

Beside the checksums of `system/manifest.py`, its contents name the recording and the tracks.
"""

import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path

from regionsep.diarization import files as talker_files
from regionsep.errors import InputError
from regionsep.io.recording import Recording
from regionsep.migrations.manifests import is_own_page
from regionsep.migrations.output_folders import FIRST_PASS, early_contents, stems_add_up
from regionsep.system.files import (
    is_among,
    locked,
    refuse_overwrite,
    scratch_beside,
    write_text,
)
from regionsep.system.manifest import FIX, INDEX, SCORES, TRACKS, UNKNOWN, Manifest, checksum
from regionsep.system.text import stored_json

REPORT = "report.html"


@dataclass
class Contents:
    recording: dict[str, str] | None = None
    """Its `name`, the checksums of its `file` and its `sound`, and the `reading` of the file."""
    tracks: list[str] = field(default_factory=list)
    corrected: list[str] = field(default_factory=list)
    """Files that we wrote from a user's corrections, and which are therefore theirs too."""


class Folder:
    """A job `claim`s the names that it needs, writes a `draft` of each, and then `commit`s them."""

    def __init__(self, path: Path, recording: Recording) -> None:
        self.path = path
        self.recording = recording
        self._drafts: dict[str, Path] = {}
        self._corrected: set[str] = set()
        """The drafts that hold the user's work."""
        self._renamed: set[str] = set()
        """The files that have a copy among the drafts, and are to go."""
        self._stack = ExitStack()
        self._protected = recording.paths
        self.manifest = Manifest(path, TRACKS)
        self.contents = self._read()

    @cached_property
    def is_of_recording(self) -> bool:
        """Whether its contents were made from this very file or sound."""
        named = self.contents.recording
        if named is None:
            tracks = [self.path / name for name in self.contents.tracks]
            return not tracks or stems_add_up(tracks, self.recording)
        # Another machine may decode a lossy file to other bits, and new tags change only the file.
        if self._file_checksum and named.get("file") == self._file_checksum:
            return True
        return named.get("sound") == self.recording.checksum

    @cached_property
    def is_read_alike(self) -> bool:
        """Whether its tracks are of the channels, and have the corrections, that are read now."""
        named = self.contents.recording
        if named is None or named.get("reading") == self.recording.reading:
            return True
        if named.get("sound") == self.recording.checksum:
            return True
        if "reading" in named:
            return False
        tracks = [self.path / name for name in self.contents.tracks]
        return all(map(Path.is_file, tracks)) and stems_add_up(tracks, self.recording)

    def is_unchanged(self, name: str) -> bool:
        return self.manifest.is_unchanged(name)

    def edited(self) -> list[str]:
        """The listed files that hold the user's work."""
        listed = (name for name in self.manifest.checksums if name != FIRST_PASS)
        present = [name for name in listed if (self.path / name).is_file()]
        return [x for x in present if x in self.contents.corrected or not self.is_unchanged(x)]

    def accept(self, checksums: Mapping[str, str]) -> None:
        """The user's changes to these files have been read, so drafts that hold them may follow."""
        self.manifest.checksums.update(checksums)
        self.contents.corrected += checksums

    def claim(self, names: Iterable[str], corrected: Collection[str] = ()) -> None:
        """Refuse now what `commit` would refuse. Unchanged `corrected` files may go."""
        edited = self.edited()
        if edited and not self.is_of_recording:
            raise InputError(
                f"{self.path / edited[0]}: {self.manifest.whose(edited[0])}, and belongs to "
                f"another recording than {self.recording.path.name} is now. Move it, or choose "
                "another --out."
            )
        theirs = [x for x in edited if not (x in corrected and self.is_unchanged(x))]
        leaving = [self.path / name for name in self._renamed]
        for path in (self.path / name for name in names):
            refuse_overwrite(path, self._protected)
            if is_among(path, leaving):
                continue
            if is_among(path, (self.path / name for name in theirs)):
                is_turns = path.name in talker_files.NAMES
                fix = "Give it to `separate` as --turns, move" if is_turns else "Move"
                raise InputError(
                    f"{path}: is in the way, and {self.manifest.whose(path.name)}. {fix} it, or "
                    "choose another --out."
                )
            self.manifest.refuse_unlisted(path.name)

    def draft(self, name: str, is_corrected: bool = False) -> Path:
        """Where to write the file, which gets its name with all the others in `commit`."""
        self._drafts[name] = self._stack.enter_context(scratch_beside(self.path / name))
        if is_corrected:
            self._corrected.add(name)
        return self._drafts[name]

    def draft_texts(self, texts: Mapping[str, str], is_corrected: bool = False) -> None:
        for name, text in texts.items():
            write_text(self.draft(name, is_corrected), text)

    def draft_copy(self, old: str, new: str) -> Path:
        """Rename a file: it gets a copy as the draft of `new`, and goes in `commit`."""
        is_ours = self.is_unchanged(old) and old not in self.contents.corrected
        self._renamed.add(old)
        return shutil.copyfile(self.path / old, self.draft(new, is_corrected=not is_ours))

    def commit(self, kept: Collection[str], tracks: list[str] | None = None) -> None:
        """Give all the drafts their names at once.

        Of what we wrote before, only the `kept` files and the user's work stay. Without `tracks`,
        the folder's own stay.
        """
        self.claim(self._drafts, self._corrected)  # the user may have saved a change meanwhile
        before = self.contents
        listed = self.manifest.checksums
        new = {name: checksum(draft) for name, draft in self._drafts.items()}
        staying = {*kept, *self.edited()} - {*new, *self._renamed, FIRST_PASS}
        old = {name: x for name, x in listed.items() if name in staying}
        corrected = sorted(self._corrected | (old.keys() & before.corrected))
        recording = self._facts()
        if tracks is None:
            tracks = before.tracks
            recording = before.recording if tracks and before.recording else recording
        self.contents = Contents(recording, tracks, corrected)
        self.manifest.checksums = old | new
        gone = (self.path / x for x in (*listed, *self._renamed) if x not in old)
        removed = [path for path in gone if not is_among(path, self._protected)]
        self.manifest.commit(self._drafts, removed, **asdict(self.contents))

    def _facts(self) -> dict[str, str]:
        return {
            "name": self.recording.path.name,
            "file": self._file_checksum,
            "sound": self.recording.checksum,
            "reading": self.recording.reading,
        }

    @classmethod
    @contextmanager
    def writing(
        cls, path: Path, recording: Recording, inputs: Iterable[Path] = ()
    ) -> Iterator["Folder"]:
        """Other runs are kept out meanwhile, and none of the `inputs` is replaced or removed."""
        is_new = not path.exists()
        try:
            with locked(path, path), (folder := cls(path, recording))._stack:
                folder._protected = [*recording.paths, *inputs]
                yield folder
        finally:
            if is_new:
                with suppress(OSError):
                    path.rmdir()  # if nothing came of it

    @cached_property
    def _file_checksum(self) -> str:
        return "".join(map(checksum, self.recording.paths))

    def _read(self) -> Contents:
        if self.manifest.entry is None:
            tracks, written, unchanged = early_contents(self.path, self.recording)
            if is_own_page(self.path / REPORT) and not Manifest(self.path, SCORES).entry:
                unchanged.append(REPORT)
            self.manifest.checksums = dict.fromkeys(written, UNKNOWN)
            self.manifest.checksums |= {name: checksum(self.path / name) for name in unchanged}
            return Contents(None, tracks)
        with stored_json(self.path / INDEX, None, FIX) as index:
            contents = Contents(
                recording=dict(index["recording"]),
                tracks=[str(name) for name in index["tracks"]],
                corrected=[str(name) for name in index["corrected"]],
            )
            # Other jobs have subfolders. This one removes what it lists, and has none.
            if any(Path(x).name != x for x in (*contents.tracks, *self.manifest.checksums)):
                raise ValueError("it lists a file outside its folder")
            return contents
