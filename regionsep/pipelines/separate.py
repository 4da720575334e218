"""`separate`: from a recording to a folder of stems."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from regionsep.diarization import files as talker_files
from regionsep.diarization.result import Diarization
from regionsep.io.recording import Reading, Recording
from regionsep.pipelines.batch import Outcome, Progress, Started, run_batch
from regionsep.pipelines.folder import REPORT, Folder
from regionsep.pipelines.options import SplitOptions
from regionsep.pipelines.splitting import Models, split_recording
from regionsep.pipelines.stem_files import StemFormat, write_stems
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
from regionsep.system.manifest import checksum
from regionsep.transcription.files import NAMES as TRANSCRIPT_NAMES
from regionsep.transcription.words import Transcript

_PIECES_PER_WORKER = 2
"""With this many waiting for each, no worker runs out of work."""


class Separated(NamedTuple):
    stems: dict[str, Any]
    """Their paths, or their samples."""
    diarization: Diarization | None


def separate_files(
    inputs: Mapping[Path, Reading], out: Path, options: SplitOptions, form: StemFormat
) -> Iterator[Outcome[Separated]]:
    """Separate each recording into its own folder in `out`, and yield how that went.

    A short recording cannot keep all the cores busy, so the next ones start before it has ended.
    """
    options.talkers.require_one_recording([*inputs])
    models = Models(options)
    separator = models.separator
    array = (separator.microphones, separator.ears)
    inputs = {path: reading.for_microphones(*array) for path, reading in inputs.items()}
    starts_ahead = goes_to_workers(separator) and not (options.is_by_talker or options.dry)

    def start(recording: Recording, folder: Path) -> Started[Separated]:
        finish = partial(separate_into, recording, folder, options, form, models, [*inputs])
        pieces = math.ceil(recording.seconds / separator.piece_seconds)
        load = pieces / (_PIECES_PER_WORKER * worker_count())
        if starts_ahead and load < 1 and not recording.others:
            stems = split_recording(recording, options, models).blocks([*recording.blocks()])
            return Started(partial(finish, stems), load)
        return Started(finish)

    return run_batch(inputs, out, start, Progress(out, (options, form), options.files))


def separate_into(
    recording: Recording,
    path: Path,
    options: SplitOptions,
    form: StemFormat,
    models: Models | None = None,
    inputs: Sequence[Path] = (),
    started: Iterable[np.ndarray] | None = None,
) -> Separated:
    """Write a recording's folder. Its files replace those of an earlier run, all at once.

    Args:
        inputs: the job's other recordings, none of which may be replaced.
        started: the recording's stems, where those are under way already.
    """
    with Folder.writing(path, recording, inputs) as folder:
        # First, all that could stop the job is looked at, before the slow work.
        stored = transcript_in(folder)
        given = _given_turns(folder, options.talkers.turns)
        texts = []
        if options.is_by_talker:
            texts = [x for x in talker_files.NAMES if x not in given or x == talker_files.INDEX]
        # A user names and corrects the talkers on the report, so it must follow them.
        had_report = folder.is_unchanged(REPORT) and folder.is_of_recording
        has_report = form.report or (options.is_by_talker and had_report)
        folder.claim([*texts, REPORT] if has_report else texts, given)

        split = split_recording(recording, options, models, is_cached=True)
        diarization = split.diarization
        tracks = [*diarization.tracks, AMBIENT] if diarization else split.stems
        names = [f"{track}.{form.format}" for track in tracks]
        folder.claim(names)
        drafts = dict(zip(tracks, map(folder.draft, names), strict=True))
        write_stems(drafts, started or split.blocks(), split.blocks, recording, form)

        if diarization:
            contents = talker_files.talker_files(recording.path.stem, diarization)
            for name in texts:
                folder.draft_texts({name: contents[name]}, is_corrected=name in given)
        transcript = _fitted_transcript(folder, stored, diarization) if stored else None
        if has_report:
            write_stem_page(
                folder.draft(REPORT),
                recording,
                files=dict(zip(split.stems, drafts.values(), strict=True)),
                beside=names,
                spans_deg=split.separator.spans_deg,
                diarization=diarization,
                transcript=transcript if diarization else None,
            )
        keeps_transcript = transcript or (stored and stored.is_corrected)
        folder.commit(TRANSCRIPT_NAMES if keeps_transcript else (), names)
    paths = {stem: path / name for stem, name in zip(split.stems, names, strict=True)}
    return Separated(paths, diarization)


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
