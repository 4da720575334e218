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
from regionsep.diarization import stored_pass
from regionsep.diarization.result import Diarization
from regionsep.errors import warn_of_each
from regionsep.io.recording import Reading, Recording
from regionsep.io.stem_marks import stem_mark
from regionsep.io.write import sound_writer
from regionsep.pipelines.batch import Outcome, Progress, Started, run_batch
from regionsep.pipelines.folder import REPORT, Folder
from regionsep.pipelines.splitting import Splitter
from regionsep.pipelines.stem_format import StemFormat, better_ears
from regionsep.pipelines.transcribe import transcript_to_keep
from regionsep.report.player import write_stem_page
from regionsep.separation.any_rate import goes_to_workers, separate_blocks
from regionsep.separation.workers import worker_count
from regionsep.spatial.regions import AMBIENT
from regionsep.system.files import is_among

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
            stems = separate_blocks(separator, [*recording.blocks()], recording.sample_rate)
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
        is_by_talker, given = splitter.by == "talker", _given_turns(folder, splitter.turns)
        texts = [
            x
            for x in talker_files.NAMES * is_by_talker
            if x not in given or x == talker_files.INDEX
        ]
        folder.claim([*[REPORT] * form.report, *texts, *[stored_pass.NAME] * is_by_talker], given)
        split = splitter(recording, path)
        stems, diarization = split.stems, split.diarization
        tracks = [*diarization.tracks, AMBIENT] if diarization else stems
        names = [f"{track}.{form.format}" for track in tracks]
        folder.claim(names)
        drafts = dict(zip(tracks, map(folder.draft, names), strict=True))
        try:
            _write(drafts, started or split.blocks(), recording, form)
        except _Clipped as clipped:  # rare, so separating again beats keeping a copy as floats
            gain = np.float32(_HIGHEST_PEAK / clipped.peak)
            _write(drafts, (gain * block for block in split.blocks()), recording, form)
            warn_of_each([
                f"{recording.name}: all of its stems are turned down by "
                f"{-20 * math.log10(gain):.1f} dB, so that none clips. WAV with --bits 32 keeps "
                "the level."
            ])  # fmt: skip
        if diarization and split.local:
            contents = talker_files.talker_files(path.name, diarization)
            folder.draft_texts({name: contents[name] for name in texts})
            stored_pass.write_pass(
                folder.draft(stored_pass.NAME), split.local, splitter.key(recording)
            )
        kept, corrected, transcript = transcript_to_keep(folder, diarization)
        if form.report:
            write_stem_page(
                folder.draft(REPORT), recording, dict(zip(stems, drafts.values(), strict=True)),
                names, split.separator.spans_deg, diarization, transcript,
            )  # fmt: skip
        folder.commit(kept, names, [*corrected, *given])
    return Separated({x: path / name for x, name in zip(stems, names, strict=True)}, diarization)


def _given_turns(folder: Folder, turns: Path | None) -> list[str]:
    """Those of the folder's files that hold the user's turns, and are being read for them.

    Such a file stays as it is. Only the index is written again, since it must list the new tracks.
    """
    given = [x for x in talker_files.NAMES if turns and is_among(turns, [folder.path / x])]
    folder.accept(given)
    return given


@dataclass
class _Clipped(Exception):
    peak: float


def _write(
    paths: Mapping[str, Path], blocks: Iterable[np.ndarray], recording: Recording, form: StemFormat
) -> None:
    rate, metadata, peak = recording.sample_rate, recording.metadata(), 0.0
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
