"""`separate`: from a recording to a folder of stems."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from regionsep.diarization import files as talker_files
from regionsep.diarization.result import Diarization
from regionsep.errors import warn_of_each
from regionsep.io.recording import Reading, Recording
from regionsep.io.stem_marks import stem_mark
from regionsep.io.write import sound_writer
from regionsep.pipelines.batch import Outcome, Progress, Started, run_batch
from regionsep.pipelines.folder import REPORT, Folder, checksum
from regionsep.pipelines.splitting import Splitter
from regionsep.pipelines.stem_format import StemFormat, better_ears
from regionsep.pipelines.stored_transcript import (
    StoredTranscript,
    draft_transcript,
    transcript_in,
    warn_of_other_turns,
    with_names_of,
)
from regionsep.report.player import write_stem_page
from regionsep.separation.any_rate import goes_to_workers
from regionsep.separation.workers import worker_count
from regionsep.spatial.regions import AMBIENT
from regionsep.system.files import is_among
from regionsep.transcription.files import NAMES as TRANSCRIPT_NAMES
from regionsep.transcription.words import Transcript

_HIGHEST_PEAK = 0.999


class Separated(NamedTuple):
    stems: dict[str, Any]
    """Their paths, or their samples."""
    diarization: Diarization | None


def separate_files(
    inputs: Mapping[Path, Reading], out: Path, splitter: Splitter, form: StemFormat
) -> Iterator[Outcome[Separated]]:
    splitter.refuse_naming_several([*inputs])
    separator = splitter.separator
    starts_ahead = splitter.by != "talker" and not splitter.dry and goes_to_workers(separator)

    def start(recording: Recording, folder: Path) -> Started[Separated]:
        finish = partial(separate_into, recording, folder, splitter, form, [*inputs])
        load = math.ceil(recording.seconds / separator.piece_seconds) / (2 * worker_count())
        if starts_ahead and load < 1:
            stems = splitter(recording).blocks([*recording.blocks()])
            return Started(partial(finish, stems), load)
        return Started(finish)

    return run_batch(inputs, out, start, Progress(out, (splitter, form), splitter.files))


def separate_into(
    recording: Recording,
    path: Path,
    splitter: Splitter,
    form: StemFormat,
    inputs: Sequence[Path] = (),
    started: Iterable[np.ndarray] | None = None,
) -> Separated:
    """Its files replace those of an earlier run, all at once.

    `started` is the recording's stems, where those are under way already.
    """
    with Folder.writing(path, recording, inputs) as folder:
        stored = transcript_in(folder)
        given = _given_turns(folder, splitter.turns)
        texts = []
        if splitter.by == "talker":
            texts = [x for x in talker_files.NAMES if x not in given or x == talker_files.INDEX]
        # A user names and corrects the talkers on the report, so it must follow them.
        had_report = bool(texts) and folder.is_unchanged(REPORT) and folder.is_of_recording
        has_report = form.report or had_report
        folder.claim([*texts, REPORT] if has_report else texts, given)
        split = splitter(recording, is_cached=True)
        stems = split.stems
        diarization = split.diarization
        tracks = [*diarization.tracks, AMBIENT] if diarization else stems
        names = [f"{track}.{form.format}" for track in tracks]
        folder.claim(names)
        drafts = dict(zip(tracks, map(folder.draft, names), strict=True))
        try:
            _write(drafts, started or split.blocks(), recording, form)
        except _Clipped as clipped:  # rare, so separating again beats keeping a copy as floats
            gain = np.float32(_HIGHEST_PEAK / clipped.peak)
            _write(drafts, (gain * block for block in split.blocks()), recording, form)
            problem = (
                f"all of its stems are turned down by {-20 * math.log10(gain):.1f} dB, so that "
                "none clips. WAV with --bits 32 keeps the level."
            )
            warn_of_each([f"{recording.name}: {problem}"])
        if diarization:
            contents = talker_files.talker_files(recording.path.stem, diarization)
            for name in texts:
                folder.draft_texts({name: contents[name]}, is_corrected=name in given)
        transcript = _fitted_transcript(folder, stored, diarization) if stored else None
        if has_report:
            write_stem_page(
                folder.draft(REPORT),
                recording,
                files=dict(zip(stems, drafts.values(), strict=True)),
                beside=names,
                spans_deg=split.separator.spans_deg,
                diarization=diarization,
                transcript=transcript if diarization else None,
            )
        keeps_transcript = transcript or (stored and stored.is_corrected)
        folder.commit(TRANSCRIPT_NAMES if keeps_transcript else (), names)
    return Separated({x: path / name for x, name in zip(stems, names, strict=True)}, diarization)


def _given_turns(folder: Folder, turns: Path | None) -> list[str]:
    """Those of the folder's files that hold the user's turns, and are being read for them.

    Such a file stays as it is. Only the index is written again, since it must list the new tracks.
    """
    given = [x for x in talker_files.NAMES if turns and is_among(turns, [folder.path / x])]
    folder.accept({name: checksum(folder.path / name) for name in given})
    return given


def _fitted_transcript(
    folder: Folder, stored: StoredTranscript, diarization: Diarization | None
) -> Transcript | None:
    """The transcript under the new talkers' names, or None if their turns are other ones."""
    if diarization is None:
        return stored.transcript
    transcript = with_names_of(stored.transcript, diarization)
    if transcript is None:
        warn_of_other_turns(folder, stored)
    elif transcript != stored.transcript:
        draft_transcript(folder, transcript, stored)
    return transcript


@dataclass
class _Clipped(Exception):
    peak: float


def _write(
    paths: Mapping[str, Path], blocks: Iterable[np.ndarray], recording: Recording, form: StemFormat
) -> None:
    rate = recording.sample_rate
    metadata = recording.metadata()
    peak = 0.0
    shape = rate, 2 - form.mono, recording.frames, form.subtype
    with ExitStack() as stack:
        writers = [
            stack.enter_context(sound_writer(path, *shape, metadata, stem_mark(track)))
            for track, path in paths.items()
        ]
        for stems in better_ears(blocks, rate) if form.mono else blocks:
            peak = max(peak, float(np.abs(stems).max(initial=0)))
            for write, stem in zip(writers, stems, strict=True):
                write(stem)
        if form.subtype != "FLOAT" and peak > 1:
            raise _Clipped(peak)
