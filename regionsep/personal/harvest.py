"""Stage 1 over whole recordings: cut them into clips, and bank the sources that pass."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from tqdm import tqdm

from regionsep.audio.pieces import cut
from regionsep.audio.read import expand_inputs
from regionsep.audio.recording import Reading, Recording, open_recording
from regionsep.audio.resample import resample
from regionsep.errors import InputError
from regionsep.files import PathLike, make_folder
from regionsep.personal.bank import MANIFEST, Bank, clip_name, is_bank
from regionsep.personal.clustering import SAMPLE_RATE, Dropped, Settings, cluster
from regionsep.personal.clustering import preset as named_preset

CLIP_SECONDS = 3.0
KEPT, KNOWN = "kept", "already in the bank"
_SAVE_EVERY_SECONDS = 5.0
_SILENCE_RMS = 2.0**-15


@dataclass
class Harvest:
    bank: Bank
    seconds: Counter[str] = field(default_factory=Counter)
    """Whole seconds of the recordings by outcome: `KEPT`, `KNOWN` or a reason to drop."""
    errors: list[str] = field(default_factory=list)
    """A line for each file that could not be used."""
    out_of_time: bool = False


def harvest(
    recordings: Iterable[PathLike],
    out: PathLike,
    preset: str = "default",
    reading: Reading | None = None,
    deadline: float = float("inf"),
) -> Harvest:
    """Add recordings, folders of them and other banks to the bank in `out`.

    It stops early once `time.monotonic()` passes `deadline`.
    """
    settings, given = named_preset(preset), [Path(path) for path in recordings]
    result = Harvest(Bank(make_folder(out)))
    bank, saved = result.bank, time.monotonic()
    files = expand_inputs(path for path in given if not is_bank(path))
    # A bank's own audio is no recording, wherever the bank lies.
    files = [path for path in files if not (path.parent.parent / MANIFEST).exists()
             or path.parent.name != "audio"]  # fmt: skip
    try:
        for path in filter(is_bank, given):
            bank.absorb(Bank(path))
        for path in tqdm(files, desc="Harvesting", unit="file", disable=None, leave=False):
            try:
                for outcome, seconds in _clips(open_recording(path, reading), bank, settings):
                    result.seconds[outcome] += round(seconds)
                    if time.monotonic() > deadline:
                        result.out_of_time = True
                        return result
                    if time.monotonic() > saved + _SAVE_EVERY_SECONDS:
                        bank.save()
                        saved = time.monotonic()
            except InputError as error:
                result.errors.append(str(error))
    finally:
        bank.save()
    return result


def _clips(recording: Recording, bank: Bank, settings: Settings) -> Iterable[tuple[str, float]]:
    """Bank what passes, and yield each clip's outcome and length."""
    rate, start = recording.sample_rate, 0.0
    for piece in cut(recording.blocks(), round(CLIP_SECONDS * rate)):
        name, seconds = clip_name(piece), piece.shape[-1] / rate
        if name in bank:
            yield KNOWN, seconds
        else:
            audible = np.std(piece, axis=1).max() > _SILENCE_RMS
            clip = resample(piece, rate, SAMPLE_RATE)
            found = cluster(clip, settings) if audible else Dropped.SILENT
            if not isinstance(found, Dropped):
                bank.add(name, found, str(recording.path), start)
            yield (found.value if isinstance(found, Dropped) else KEPT), seconds
        start += seconds
