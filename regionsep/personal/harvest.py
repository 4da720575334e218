"""From recordings to a bank: calibrate, label each clip, and keep the sources that pass."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from tqdm import tqdm

from regionsep.errors import InputError
from regionsep.io.recording import Reading
from regionsep.personal.bank import MANIFEST, Bank, is_bank
from regionsep.personal.calibrating import Estimate, estimate_calibration
from regionsep.personal.clips import Clip, Sample, clips_of, sample_clips
from regionsep.personal.clustering import Dropped
from regionsep.personal.clustering import preset as named_preset
from regionsep.personal.labellers import Labeller, make_labeller
from regionsep.pipelines.inputs import expand_inputs
from regionsep.system.files import PathLike

KEPT = "kept"
KNOWN = "already in the bank"
_SAMPLED_CLIPS = 1200
"""The most that are read when time is limited, which is an hour of sound."""
_CALIBRATING_CLIPS = 400
"""An hour, which takes 460 MB, and 20 minutes."""
_READING_SHARE = 0.4
"""Of the time limit, which reading may take."""
_SAVE_EVERY_SECONDS = 5.0
"""So that an interrupted harvest loses little."""


@dataclass
class Harvest:
    bank: Bank
    seconds: Counter[str] = field(default_factory=Counter)
    """Whole seconds of the recordings by outcome: `KEPT`, `KNOWN` or a reason to drop."""
    errors: list[str] = field(default_factory=list)
    """A line for each file that could not be used."""
    estimate: Estimate | None = None
    """Where this harvest calibrated the bank."""
    recorded_seconds: float = 0.0
    unread_files: int = 0


def harvest(
    recordings: Iterable[PathLike],
    out: PathLike,
    preset: str = "default",
    reading: Reading | None = None,
    seconds: float | None = None,
) -> Harvest:
    """Add recordings, folders of them and other banks to the bank in `out`.

    Given a limit of `seconds`, it labels a sample from all over the recordings.
    """
    taught = named_preset(preset).taught
    started = time.monotonic()
    limit = float("inf") if seconds is None else seconds
    given = [Path(path) for path in recordings]
    bank = Bank(Path(out))
    others = [Bank(path) for path in given if is_bank(path)]
    files = _recordings_among(given)
    if not (files or others):
        return Harvest(bank)
    most = _CALIBRATING_CLIPS if seconds is None else _SAMPLED_CLIPS
    # A model that is to run live must learn of a microphone that is wired backwards.
    calibrates_polarity = taught and (bank.calibration.inverted or not bank.entries)
    reading = replace(reading or Reading(), leaves_polarity=calibrates_polarity)
    sample = sample_clips(files, reading, most, started + _READING_SHARE * limit)
    recorded = sum(one.seconds for one in sample.recordings)
    result = Harvest(bank, Counter(), sample.errors, None, recorded, sample.unread)
    if not bank.entries:
        if others and (others[0].calibration or not sample.clips):
            bank.calibrate(others[0].calibration)
        elif taught and sample.clips:
            result.estimate = estimate_calibration(sample.clips[:_CALIBRATING_CLIPS])
            bank.calibrate(result.estimate.calibration)
    try:
        for other in others:
            bank.absorb(other)
        if sample.recordings:
            clips = _all_clips(sample, result.errors) if seconds is None else sample.clips
            result.seconds = _label(
                clips, make_labeller(preset, bank.calibration), bank, started + limit
            )
    finally:
        bank.save()
    return result


def _recordings_among(given: list[Path]) -> list[Path]:
    """A bank's own audio is no recording, wherever the bank lies."""
    files = expand_inputs(path for path in given if not is_bank(path))
    return [
        x for x in files if x.parent.name != "audio" or not (x.parent.parent / MANIFEST).exists()
    ]


def _all_clips(sample: Sample, errors: list[str]) -> Iterator[Clip]:
    """Decodes the files a second time.

    Labelling needs the calibration, which needs a sample of all the files. A day's recordings do
    not fit in memory, so the first pass cannot keep them until then.
    """
    for recording in sample.recordings:
        try:
            yield from clips_of(recording)
        except InputError as error:
            errors.append(str(error))


def _label(clips: Iterable[Clip], labeller: Labeller, bank: Bank, deadline: float) -> Counter[str]:
    seconds: Counter[str] = Counter()
    saved = time.monotonic()
    for clip in tqdm(clips, "Labelling", unit=" clips", disable=None, leave=False):
        if clip.name in bank:
            outcome = KNOWN
        elif isinstance(
            found := Dropped.SILENT if clip.is_silent else labeller(clip.audio), Dropped
        ):
            outcome = found.value
        else:
            bank.add(clip, found)
            outcome = KEPT
        seconds[outcome] += round(clip.seconds)
        if time.monotonic() > deadline:
            break
        if time.monotonic() > saved + _SAVE_EVERY_SECONDS:
            bank.save()
            saved = time.monotonic()
    return seconds
