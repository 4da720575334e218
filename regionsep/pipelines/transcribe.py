"""`transcribe`: who said what, from the tracks beside it if they are there."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

from regionsep.diarization import files as talker_files
from regionsep.diarization.result import Diarization, Talker
from regionsep.errors import InputError, warn_of_each
from regionsep.io.recording import Reading, Recording
from regionsep.pipelines.batch import Outcome, Progress, Started, run_batch
from regionsep.pipelines.folder import REPORT, Folder
from regionsep.pipelines.splitting import Split, Splitter
from regionsep.pipelines.stored_stems import StoredStems, stems_in
from regionsep.report.player import write_stem_page
from regionsep.system.device import choose_device
from regionsep.system.files import naming_full_disk
from regionsep.transcription.clips import Tracks
from regionsep.transcription.conversation import transcribe_tracks
from regionsep.transcription.files import INDEX, NAMES, TEXT, read_transcript, transcript_files
from regionsep.transcription.recognizer import Whisper
from regionsep.transcription.subtitles import require_subtitle_writers
from regionsep.transcription.words import Transcript


class Transcribed(NamedTuple):
    transcript: Transcript
    is_corrected: bool = False
    """Whether it is the user's corrected one, in place of a new one."""


@dataclass(frozen=True)
class Transcriber:
    splitter: Splitter
    recognizer: str | None = None
    language: str | None = None
    say: Callable[[str], object] = field(default=lambda line: None, repr=False)

    @cached_property
    def whisper(self) -> Whisper:
        require_subtitle_writers()
        return Whisper(
            self.recognizer, self.language, choose_device(self.splitter.device), self.say
        )

    def __call__(self, recording: Recording, folder: Folder | None = None) -> Transcript:
        _ = self.whisper  # a mistake is named before the slow work
        stems: StoredStems | Split | None = self._beside(folder) if folder else None
        if stems and stems.diarization:
            diarization = self.splitter.named(stems.diarization, recording)
        else:
            stems = self.splitter(recording, folder.path if folder else None)
            diarization = stems.diarization or Diarization([])
        return self.read(stems, diarization.talkers, folder.path if folder else None)

    def read(
        self, stems: StoredStems | Split, talkers: Sequence[Talker], place: Path | None = None
    ) -> Transcript:
        """The tracks wait in a file with no name, in the folder `place`."""
        recording = stems.recording
        if not talkers:
            return Transcript([], None)
        with tempfile.TemporaryFile(dir=place) as file, naming_full_disk(place or recording.path):
            tracks = Tracks(stems.blocks(), len(talkers), recording.sample_rate, file)
            return transcribe_tracks(self.whisper, talkers, tracks)

    def into(self, recording: Recording, path: Path) -> Transcribed:
        """A transcript that the user has corrected is not made again. Its other files follow it."""
        with Folder.writing(path, recording) as folder:
            if folder.contents.tracks and not folder.is_of_recording:
                raise InputError(
                    f"{path}: holds the tracks of another recording than {recording.path.name} is "
                    "now. Separate it again, or choose another --out."
                )
            folder.claim([])
            corrected = NAMES if {*folder.edited()} & {INDEX, TEXT} else ()
            if corrected:
                transcript = _corrected(folder).renamed(self.splitter.names)
            else:
                folder.claim(_replaceable(folder))
                transcript = self(recording, folder)
            _draft(folder, transcript)
            _draft_report(folder, transcript)
            others = folder.contents.checksums if folder.is_of_recording else ()
            folder.commit(others, folder.contents.tracks, corrected)
        return Transcribed(transcript, bool(corrected))

    def _beside(self, folder: Folder) -> StoredStems | None:
        """The folder's tracks by talker, unless the user asks for another separation."""
        if not (folder.contents.tracks and (folder.path / talker_files.INDEX).exists()):
            return None
        stored, splitter = stems_in(folder), self.splitter
        count = len(stored.diarization.talkers) if stored.diarization else 0
        is_plain = not (splitter.model or splitter.hrtf or splitter.count not in (None, count))
        if (
            is_plain
            and stored.diarization
            and splitter.agrees_with(stored.diarization, folder.recording, folder.path)
        ):
            return stored
        warn_of_each([
            f"{folder.path}: its tracks are not used, so their names may differ from the "
            "transcript's. Give the same settings to `separate` first, and none of them here."
        ])  # fmt: skip
        return None


def transcribe_files(
    inputs: Mapping[Path, Reading], out: Path, transcriber: Transcriber
) -> Iterator[Outcome[Transcribed]]:
    splitter = transcriber.splitter
    splitter.refuse_naming_several([*inputs])
    require_subtitle_writers()
    if len(inputs) > 1:  # a mistake is named once, and not for each recording
        _ = splitter.separator, transcriber.whisper

    def start(recording: Recording, folder: Path) -> Started[Transcribed]:
        return Started(partial(transcriber.into, recording, folder))

    return run_batch(inputs, out, start, Progress(out, transcriber, splitter.files))


def transcript_to_keep(
    folder: Folder, diarization: Diarization | None
) -> tuple[tuple[str, ...], tuple[str, ...], Transcript | None]:
    """For new tracks: the transcript's files that still hold, the corrected ones, and itself.

    If the talkers only have new names, the transcript gets them too.
    """
    if INDEX not in folder.contents.checksums or not (folder.path / INDEX).is_file():
        return (), (), None
    if not (folder.is_of_recording and diarization and folder.is_unchanged(talker_files.INDEX)):
        return NAMES if folder.is_of_recording else (), (), None
    corrected = NAMES if {*folder.edited()} & {INDEX, TEXT} else ()
    before, now = [*talker_files.read_talkers(folder.path).values()], diarization.talkers
    if [one.turns for one in before] != [one.turns for one in now]:
        if corrected:
            warn_of_each([
                f"{folder.path / TEXT}: has your corrections and stays, but its names are those "
                "of the earlier tracks. Check them."
            ])  # fmt: skip
        return corrected, (), None
    names = {
        old.name: new.name for old, new in zip(before, now, strict=True) if old.name != new.name
    }
    if names:
        _draft(folder, _corrected(folder).renamed(names))
    transcript = read_transcript(
        folder.path, not folder.is_unchanged(TEXT) and TEXT in folder.edited()
    )
    return NAMES, corrected * bool(names), transcript.renamed(names)


def _draft_report(folder: Folder, transcript: Transcript) -> None:
    """A report of tracks by talker gets the transcript, unless the user has changed it."""
    if folder.is_unchanged(REPORT) and (folder.path / talker_files.INDEX).exists():
        stored = stems_in(folder)
        write_stem_page(
            folder.draft(REPORT), folder.recording, stored.files,
            [path.name for path in stored.files.values()], {}, stored.diarization, transcript,
        )  # fmt: skip


def _corrected(folder: Folder) -> Transcript:
    """The stored transcript with the user's corrections. Once they are read, the files may go."""
    changed = [x for x in (INDEX, TEXT) if x in folder.edited() and not folder.is_unchanged(x)]
    if len(changed) > 1:
        raise InputError(
            f"{folder.path / TEXT}: has your changes, and so has {INDEX}. Make them all in "
            f"{INDEX}, and delete {TEXT}."
        )
    folder.accept(changed)
    return read_transcript(folder.path, text_is_corrected=TEXT in changed)


def _replaceable(folder: Folder) -> list[str]:
    """All but subtitles that the user has edited."""
    edited = [x for x in folder.edited() if not folder.is_unchanged(x)]
    return [name for name in NAMES if name in (INDEX, TEXT) or name not in edited]


def _draft(folder: Folder, transcript: Transcript) -> None:
    texts, names = transcript_files(transcript), _replaceable(folder)
    folder.draft_texts({name: texts[name] for name in names})
    warn_of_each(
        f"{folder.path / name}: has your changes, so it stays as it is. Correct words in {TEXT}, "
        "from where they reach every file."
        for name in NAMES
        if name not in names
    )
