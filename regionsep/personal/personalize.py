"""From recordings to a personal checkpoint, within a time budget.

recordings → calibration → labelled sources → bank → scenes → tuned model → verdict → checkpoint
"""

import copy
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regionsep.audio.recording import Reading
from regionsep.errors import InputError
from regionsep.files import PathLike, refuse_overwrite, scratch_beside
from regionsep.inference.registry import CLASSICAL, DEFAULT_MODEL, checkpoint_path
from regionsep.models.checkpoint import load_network
from regionsep.models.network import Network
from regionsep.personal.account import advice, describe_harvest
from regionsep.personal.check import CALIBRATION_CEILING_DB, Exam, Verdict, set_exam
from regionsep.personal.fine_tune import RECIPE, fine_tune
from regionsep.personal.harvest import harvest
from regionsep.personal.lessons import Lessons, plan_lessons
from regionsep.personal.module import require_three_regions
from regionsep.personal.workspace import Workspace, save_beside_earlier
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import AMBIENT

_CHECK_SHARE, _HARVEST_SHARE = 0.05, 0.3
"""The most of the budget that each of up to five passes over a check, and the harvest, may take."""
_LEAST_HARVEST_SECONDS, _LEAST_TRAINING_SECONDS = 15.0, 5.0
_CLEAR_GAIN_DB, _CLEAR_DELAY_SECONDS = 2.0, 110e-6
"""Microphones that differ by more are worth calibrating even where no check can confirm it."""
_CANNOT_TELL = "Cannot tell whether training would help, so there was none: there is"
Say = Callable[[str], object]


@dataclass(frozen=True)
class Personalized:
    path: Path
    before_db: float
    """The base model's mean SNRi on mixtures of the wearer's sources; NaN if it cannot be told."""
    after_db: float
    """That, plus the least that the model in `path` was found to gain."""
    improved: bool
    """If not, `path` holds the base model."""
    errors: tuple[str, ...] = ()
    """A line for each recording that could not be read."""


@dataclass(frozen=True, eq=False)
class _Best:
    """The best model so far, the base's score, and what the one surely gains over the other."""

    network: Network
    before_db: float = math.nan
    gain_db: float = 0.0


def personalize(
    recordings: Iterable[PathLike],
    out: PathLike,
    model: PathLike | None = None,
    minutes: float = 15.0,
    reading: Reading | None = None,
    say: Say = lambda line: None,
    started: float | None = None,
) -> Personalized:
    """Work in progress lives in `<out>.work`, and the same call picks it up again."""
    if not 0 < minutes < 1e5:
        raise InputError(f"{minutes} is not a usable number of minutes. Give one above zero.")
    started, budget = time.monotonic() if started is None else started, 60 * minutes
    given, out = [Path(one) for one in recordings], Path(out)
    base_path, base = _base_model(model)
    refuse_overwrite(out, [base_path, *given])
    with scratch_beside(out):  # an output that cannot be written should fail now, not at the end
        work = Workspace(out, [*given, base_path], reading)
    seconds = max(_HARVEST_SHARE * budget, _LEAST_HARVEST_SECONDS)
    found = harvest(given, work.folder / "bank", reading=reading, seconds=seconds)
    bank, problem = found.bank, advice(found.bank)
    if found.errors and not found.seconds and not bank.entries:
        work.remove()
        raise InputError(found.errors[0])
    for line in describe_harvest(found):
        say(line)
    calibrated = _calibrated(base, bank.calibration)
    best = _Best(calibrated if _is_clear(bank.calibration) else base)
    if problem and best.network is base:
        work.remove()
        raise InputError(f"{', '.join(map(str, given[:3]))}: {problem}")
    if found.estimate and found.estimate.is_mixed:
        say("Cannot tell what would help this wearer, so nothing was trained.")
    elif problem:
        say(f"{_CANNOT_TELL} {problem}")
    else:
        lessons, seconds = plan_lessons(bank), _CHECK_SHARE * budget
        # A calibration has learned nothing from the labels, so all sources can judge it.
        if calibrated is not base and (exam := set_exam(base, lessons, lessons.others, seconds)):
            best = _with_calibration(base, calibrated, exam, say)
        if exam := set_exam(best.network, lessons, lessons.held_back, seconds):
            best = _with_training(best, lessons, exam, started + budget, work.folder, say)
        else:
            say(f"{_CANNOT_TELL} too little speech that is clearly in one region. Record more.")
    if earlier := save_beside_earlier(best.network, out):
        say(f"The model that was in {out} is now {earlier}.")
    work.remove()
    after_db, improved = best.before_db + best.gain_db, best.network is not base
    return Personalized(out, best.before_db, after_db, improved, tuple(found.errors))


def _with_calibration(base: Network, calibrated: Network, exam: Exam, say: Say) -> _Best:
    verdict = exam.verdict(calibrated, CALIBRATION_CEILING_DB)
    say(f"Calibrating {verdict}, on {len(exam.scenes)} mixtures of your recordings.")
    is_trusted = _is_clear(calibrated.calibration) and not verdict.is_clear_harm
    kept = calibrated if verdict.is_clear_gain or is_trusted else base
    return _Best(kept, float(exam.base_db.mean()), verdict.sure_gain_db)


def _with_training(
    best: _Best, lessons: Lessons, exam: Exam, deadline: float, folder: Path, say: Say
) -> _Best:
    """`exam` is on the held-back sources, and its base is the best model so far."""
    start, gains_db = best.network, {best.network: 0.0}

    def consider(network: Network, name: str) -> Verdict:
        verdict = exam.verdict(network)
        say(f"{name} {verdict}, on {len(exam.scenes)} held-back mixtures.")
        gains_db[network] = verdict.sure_gain_db
        return verdict

    if start.uses_head and lessons.head:
        fitted = copy.deepcopy(start)
        fitted.adopt_heads([lessons.head])
        fitted.provenance = {"head": "estimated from recordings", "base": start.provenance}
        start = fitted if consider(fitted, "Starting from your head").change_db > 0 else start
    seconds = deadline - time.monotonic() - 1.3 * exam.seconds
    if seconds < _LEAST_TRAINING_SECONDS:
        say("No time was left to fine-tune; allow more minutes.")
    else:
        say(f"Fine-tuning for {seconds / 60:.1f} min. After Ctrl-C, the same command resumes.")
        scenes = lessons.training_scenes(RECIPE, AMBIENT in start.stems, seed=0)
        tuned = fine_tune(start, scenes, seconds, folder)
        steps, base = tuned.provenance.get("steps"), best.network.provenance
        tuned.provenance = {"experiment": "personalize", "steps": steps, "base": base}
        consider(tuned, "Fine-tuning")
    winner = max(gains_db, key=gains_db.__getitem__)
    before_db = float(exam.base_db.mean()) if math.isnan(best.before_db) else best.before_db
    return _Best(winner, before_db, best.gain_db + gains_db[winner])


def _base_model(model: PathLike | None) -> tuple[Path, Network]:
    if isinstance(model, str) and model in CLASSICAL:
        raise InputError(f"{model}: has no weights to personalize. Name a trained model.")
    path = checkpoint_path(DEFAULT_MODEL if model is None else model)
    base = load_network(path)
    require_three_regions(base, str(path))
    return path, base


def _calibrated(base: Network, calibration: Calibration) -> Network:
    if not calibration or calibration == base.calibration:
        return base
    network = copy.deepcopy(base)
    network.calibrate(calibration)
    return network


def _is_clear(calibration: Calibration) -> bool:
    is_uneven = abs(float(np.mean(calibration.gains_db))) > _CLEAR_GAIN_DB
    return (
        calibration.inverted or is_uneven or abs(calibration.delay_seconds) > _CLEAR_DELAY_SECONDS
    )
