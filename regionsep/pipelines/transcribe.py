"""`transcribe`: who said what, from the tracks beside it if they are there."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

from regionsep.diarization import files as talker_files
from regionsep.diarization.result import Diarization, Talker, check_names, tidy_name
from regionsep.errors import InputError, warn_of_each
from regionsep.io.recording import Reading, Recording
from regionsep.pipelines.batch import Outcome, Progress, Started, run_batch
from regionsep.pipelines.folder import REPORT, Folder
from regionsep.pipelines.options import SplitOptions
from regionsep.pipelines.splitting import (
    Models,
    Split,
    split_recording,
    unknown_names,
    with_new_names,
)
from regionsep.pipelines.stored_stems import StoredStems, draft_renamed, stems_in, talkers_in
from regionsep.pipelines.stored_transcript import (
    StoredTranscript,
    draft_transcript,
    replaceable_names,
    transcript_in,
    turn_checksums,
    warn_of_other_turns,
    with_names_of,
)
from regionsep.report.player import write_stem_page
from regionsep.system.device import choose_device
from regionsep.system.files import naming_full_disk
from regionsep.transcription.clips import Tracks
from regionsep.transcription.conversation import transcribe_tracks
from regionsep.transcription.files import TEXT
from regionsep.transcription.recognizer import DEFAULT_RECOGNIZER, Whisper
from regionsep.transcription.subtitles import require_subtitle_writers
from regionsep.transcription.words import Origin, Transcript


class Transcribed(NamedTuple):
    transcript: Transcript
    is_corrected: bool = False
    """Whether it is the user's corrected one, in place of a new one."""


@dataclass(frozen=True)
class Transcriber:
    """A user's choices for transcribing. The separator and Whisper load when they are needed."""

    options: SplitOptions
    recognizer: str | None = None
    language: str | None = None
    say: Callable[[str], object] = field(default=lambda line: None, repr=False)

    @cached_property
    def models(self) -> Models:
        return Models(self.options)

    @cached_property
    def whisper(self) -> Whisper:
        require_subtitle_writers()
        return Whisper(
            self.recognizer, self.language, choose_device(self.options.model.device), self.say
        )

    def __call__(self, recording: Recording) -> Transcript:
        _ = self.whisper  # a mistake is named before the slow work
        split = split_recording(recording, self.options, self.models)
        return self.read(split, split.talkers)

    def read(
        self, stems: StoredStems | Split, talkers: Sequence[Talker], place: Path | None = None
    ) -> Transcript:
        """The tracks wait in a file with no name, in the folder `place`."""
        recording = stems.recording
        turns = turn_checksums(Diarization(list(talkers)))
        origin = Origin(turns, self.recognizer or DEFAULT_RECOGNIZER, self.language)
        if not talkers:
            return Transcript([], None, origin=origin)
        with tempfile.TemporaryFile(dir=place) as file, naming_full_disk(place or recording.path):
            tracks = Tracks(stems.blocks(), len(talkers), recording.sample_rate, file)
            return replace(transcribe_tracks(self.whisper, talkers, tracks), origin=origin)

    def into(self, recording: Recording, path: Path) -> Transcribed:
        """Write the transcript's files into the recording's folder.

        Whisper does not run for a transcript that the user has corrected, or only gives new names.
        New names go to the folder's tracks too.
        """
        with Folder.writing(path, recording) as folder:
            if folder.contents.tracks and not folder.is_of_recording:
                raise InputError(
                    f"{path}: holds the tracks of another recording than {recording.path.name} is "
                    "now. Separate it again, or choose another --out."
                )
            folder.claim([])
            stored = transcript_in(folder)
            uses_tracks = self._uses_tracks(folder)
            if uses_tracks and self.options.talkers.names:
                folder.claim([talker_files.INDEX], folder.contents.corrected)
            if stored and (transcript := self._reused(folder, stored, uses_tracks)):
                draft_transcript(folder, transcript, stored)
            else:
                folder.claim(replaceable_names(folder))
                transcript = self._recognized(folder, uses_tracks)
                draft_transcript(folder, transcript)
            names = self.options.talkers.names if uses_tracks else {}
            _draft_beside(folder, names, transcript)
            folder.commit(kept=folder.manifest.checksums if folder.is_of_recording else ())
        return Transcribed(transcript, bool(stored and stored.is_corrected))

    def _uses_tracks(self, folder: Folder) -> bool:
        """Whether the folder has tracks by talker, and the user asks for no other separation."""
        talkers = talkers_in(folder)
        if talkers is None:
            return False
        model = self.options.model
        has_count = self.options.talkers.count in (None, len(talkers.talkers))
        is_plain = has_count and not (model.model or model.hrtf)
        if is_plain and self._agrees_with(talkers, folder.recording):
            return True
        problem = (
            f"{folder.path}: its tracks are not used, so their names may differ from the "
            "transcript's. Give the same settings to `separate` first, and none of them here."
        )
        warn_of_each([problem])
        return False

    def _agrees_with(self, stored: Diarization, recording: Recording) -> bool:
        """Whether any turns and voices that the user gave leave these talkers as they are."""
        given = self.options.talkers
        if not given.flags_by_talker():
            return True
        found = split_recording(recording, self.options, self.models, is_cached=True).talkers
        wanted = stored.renamed(given.names).talkers
        return [(x.name, x.turns) for x in found] == [(x.name, x.turns) for x in wanted]

    def _recognized(self, folder: Folder, uses_tracks: bool) -> Transcript:
        _ = self.whisper  # a mistake is named before the slow work
        if uses_tracks:
            stems = stems_in(folder)
            talkers = stems.diarization or Diarization([])
            named = with_new_names(talkers, self.options.talkers.names, folder.recording)
            return self.read(stems, named.talkers, folder.path)
        split = split_recording(folder.recording, self.options, self.models, is_cached=True)
        return self.read(split, split.talkers, folder.path)

    def _reused(
        self, folder: Folder, stored: StoredTranscript, uses_tracks: bool
    ) -> Transcript | None:
        """The stored transcript under today's names, or None if Whisper is to make a new one."""
        transcript = stored.transcript
        names = self.options.talkers.names
        other_flag = self._flag_that_differs(transcript.origin)
        if not stored.is_corrected and (other_flag or not names):
            return None
        if other_flag and transcript.origin.recognizer:
            raise InputError(
                f"{folder.path / TEXT}: has your corrections, and was made with another "
                f"{other_flag}. Leave that out, or move the transcript's files to start afresh."
            )
        if talkers := self._talkers_now(folder, uses_tracks):
            if fitting := with_names_of(transcript, talkers):
                transcript = fitting
            elif stored.is_corrected:
                warn_of_other_turns(folder, stored)
            else:
                return None
        people = {line.speaker for line in transcript.lines} | {*(transcript.origin.turns or ())}
        warn_of_each(f"{folder.recording.name}: {x}" for x in unknown_names(names, people))
        check_names({tidy_name(names[name]) for name in people if name in names})
        return transcript.renamed({old: tidy_name(new) for old, new in names.items()})

    def _flag_that_differs(self, origin: Origin) -> str | None:
        if self.recognizer not in (None, origin.recognizer):
            return "--recognizer"
        return "--language" if self.language not in (None, origin.language) else None

    def _talkers_now(self, folder: Folder, uses_tracks: bool) -> Diarization | None:
        """Before any new names. None if there are no tracks, and no flag asks for a search."""
        if uses_tracks:
            return talkers_in(folder)
        unnamed = replace(self.options, talkers=replace(self.options.talkers, names={}))
        if not (unnamed.flags_given() or unnamed.model.hrtf):
            return None
        return split_recording(folder.recording, unnamed, is_cached=True).diarization


def transcribe_files(
    inputs: Mapping[Path, Reading], out: Path, transcriber: Transcriber
) -> Iterator[Outcome[Transcribed]]:
    """Transcribe each recording into its own folder in `out`, and yield how that went."""
    options = transcriber.options
    options.talkers.require_one_recording([*inputs])
    require_subtitle_writers()
    if len(inputs) > 1:  # a mistake is named once, and not for each recording
        _ = transcriber.models.separator, transcriber.whisper

    def start(recording: Recording, folder: Path) -> Started[Transcribed]:
        return Started(partial(transcriber.into, recording, folder))

    return run_batch(inputs, out, start, Progress(out, transcriber, options.files))


def _draft_beside(folder: Folder, names: Mapping[str, str], transcript: Transcript) -> None:
    """The tracks get the new names, and a report that the user has not changed the transcript."""
    talkers = talkers_in(folder)
    if talkers is None:
        return
    is_renamed = talkers.renamed(names) != talkers
    has_report = folder.is_unchanged(REPORT)
    if not (is_renamed or has_report):
        return
    stored = stems_in(folder)
    renamed = draft_renamed(folder, stored, names) if is_renamed else stored
    if has_report:
        write_stem_page(
            folder.draft(REPORT),
            folder.recording,
            files=dict(zip(renamed.files, stored.files.values(), strict=True)),
            beside=[path.name for path in renamed.files.values()],
            spans_deg={},
            diarization=renamed.diarization,
            transcript=transcript,
        )
