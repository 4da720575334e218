"""The transcript in an output folder: its corrections, and whether it still fits the talkers."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

from regionsep.diarization import files as talker_files
from regionsep.diarization.result import Diarization
from regionsep.errors import InputError, warn_of_each
from regionsep.pipelines.folder import Folder
from regionsep.pipelines.stored_stems import talkers_in
from regionsep.system.manifest import checksum
from regionsep.transcription.files import INDEX, NAMES, TEXT, read_transcript, transcript_files
from regionsep.transcription.words import Transcript


@dataclass(frozen=True)
class StoredTranscript:
    transcript: Transcript
    is_corrected: bool
    """Whether it holds a user's work, from this run or from an earlier one."""
    changes: Mapping[str, str]
    """The checksum of each file whose changes have been read, but not yet written to the others."""


def transcript_in(folder: Folder) -> StoredTranscript | None:
    """This recording's transcript with the user's corrections, or None. Nothing is written."""
    edited = [name for name in (INDEX, TEXT) if name in folder.edited()]
    if not (edited or folder.is_unchanged(INDEX)) or not folder.is_of_recording:
        return None
    changes = {x: checksum(folder.path / x) for x in edited if not folder.is_unchanged(x)}
    if len(changes) > 1:
        raise InputError(
            f"{folder.path / TEXT}: has your changes, and so has {INDEX}. Make them all in "
            f"{INDEX}, and delete {TEXT}."
        )
    is_from_text = TEXT in changes or not (folder.path / INDEX).exists()
    transcript = read_transcript(folder.path, is_from_text, folder.recording.seconds)
    if transcript.origin.turns is None and talker_files.INDEX not in folder.edited():
        # It does not say whose turns it was made from, but those beside it have not changed.
        if talkers := talkers_in(folder):
            origin = replace(transcript.origin, turns=turn_checksums(talkers))
            transcript = replace(transcript, origin=origin)
    return StoredTranscript(transcript, bool(edited), changes)


def turn_checksums(diarization: Diarization) -> dict[str, str]:
    """For each talker's name. A talker whose turns are the same is the same, under any name."""
    checksums = {}
    for talker in diarization.talkers:
        text = " ".join(f"{start:.3f} {end:.3f}" for start, end in talker.turns)
        checksums[talker.name] = f"{zlib.crc32(text.encode()):08x}"
    return checksums


def with_names_of(transcript: Transcript, diarization: Diarization) -> Transcript | None:
    """The transcript under these talkers' names, or None if it was made from other turns."""
    before = transcript.origin.turns
    now = turn_checksums(diarization)
    if before is None or sorted(before.values()) != sorted(now.values()):
        return None
    # Sorting is stable, so people with the very same turns stay in their order.
    old_names = sorted(before, key=before.__getitem__)
    new_names = sorted(now, key=now.__getitem__)
    return transcript.renamed(dict(zip(old_names, new_names, strict=True)))


def warn_of_other_turns(folder: Folder, stored: StoredTranscript) -> None:
    if stored.is_corrected:
        problem = (
            "has your corrections and stays, but it was made from other turns than the talkers "
            "have now. Check its names, or move the transcript's files and transcribe again."
        )
    else:
        problem = "was made from other turns, so it is removed. Transcribe again."
    warn_of_each([f"{folder.path / TEXT}: {problem}"])


def replaceable_names(folder: Folder) -> list[str]:
    """The transcript's files, less any subtitles that the user has edited."""
    edited = [name for name in folder.edited() if not folder.is_unchanged(name)]
    return [name for name in NAMES if name in (INDEX, TEXT) or name not in edited]


def draft_transcript(
    folder: Folder, transcript: Transcript, stored: StoredTranscript | None = None
) -> None:
    """`stored` is what it was made from, whose corrections it holds."""
    names = replaceable_names(folder)
    if stored:
        folder.accept(stored.changes)
    texts = transcript_files(transcript)
    is_corrected = bool(stored and stored.is_corrected)
    folder.draft_texts({name: texts[name] for name in names}, is_corrected)
    warn_of_each(
        f"{folder.path / name}: has your changes, so it stays as it is. Correct words in {TEXT}, "
        "from where they reach every file."
        for name in NAMES
        if name not in names
    )
