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
from regionsep.pipelines.folder import REPORT, Folder
from regionsep.pipelines.splitting import Splitter
from regionsep.pipelines.stem_format import StemFormat, better_ears
from regionsep.pipelines.transcribe import transcript_to_keep
from regionsep.separation.any_rate import goes_to_workers, separate_blocks
from regionsep.separation.workers import worker_count
from regionsep.spatial.regions import AMBIENT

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
    starts_ahead = splitter.by != "talker" and goes_to_workers(separator)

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
        extras = [*[REPORT] * form.report, *talker_files.NAMES * (splitter.by == "talker")]
        folder.claim(extras)
        split = splitter(recording)
        stems, diarization = split.separator.stems, split.diarization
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
        if diarization:
            folder.draft_texts(talker_files.talker_files(path.name, diarization))
        if form.report:
            from regionsep.report.player import write_stem_page

            write_stem_page(
                folder.draft(REPORT), recording.path.name,
                dict(zip(stems, drafts.values(), strict=True)), recording.sample_rate,
                split.separator.spans_deg, diarization.talkers if diarization else (), names,
            )  # fmt: skip
        kept, corrected = transcript_to_keep(folder, diarization)
        folder.commit(kept, names, corrected)
    return Separated({x: path / name for x, name in zip(stems, names, strict=True)}, diarization)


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
