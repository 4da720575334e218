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
from regionsep.personal.check import Exam, set_exam
from regionsep.personal.fine_tune import RECIPE, fine_tune
from regionsep.personal.harvest import harvest
from regionsep.personal.lessons import Lessons, plan_lessons
from regionsep.personal.module import require_three_regions
from regionsep.personal.workspace import Workspace, save_beside_earlier
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import AMBIENT

_CHECK_SHARE, _HARVEST_SHARE = 0.05, 0.3
"""The most of the budget that each of the four checks, and the harvest, may take."""
_LEAST_HARVEST_SECONDS, _LEAST_TRAINING_SECONDS = 15.0, 5.0
_CLEAR_GAIN_DB, _CLEAR_DELAY_SECONDS = 2.0, 110e-6
"""Microphones that differ by more are worth calibrating even where no check can confirm it."""
Say = Callable[[str], object]


@dataclass(frozen=True)
class Personalized:
    path: Path
    before_db: float
    """The base model's mean SNRi on mixtures of held-back sources; NaN if it cannot be told."""
    after_db: float
    """The same for the model in `path`, less the standard error of its gain."""
    improved: bool
    """If not, `path` holds the base model."""
    errors: tuple[str, ...] = ()
    """A line for each recording that could not be read."""


@dataclass(frozen=True, eq=False)
class _Candidate:
    network: Network
    scores_db: np.ndarray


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
    best = calibrated if _is_clear(bank.calibration) else base
    if problem and best is base:
        work.remove()
        raise InputError(f"{', '.join(map(str, given[:3]))}: {problem}")
    lessons = None if problem else plan_lessons(bank)
    exam = lessons and set_exam(base, lessons, _CHECK_SHARE * budget)
    before_db = after_db = math.nan
    if found.estimate and found.estimate.is_mixed:
        say("Cannot tell what would help this wearer, so nothing was trained.")
    elif lessons and exam:
        winner = _best(base, calibrated, lessons, exam, started + budget, work.folder, say)
        best, before_db = winner.network, float(exam.base_db.mean())
        after_db = before_db + exam.verdict(winner.scores_db).sure_gain_db
    else:
        lack = problem or "too little speech that is clearly in one region. Record more."
        say(f"Cannot tell whether training would help, so there was none: there is {lack}")
    if earlier := save_beside_earlier(best, out):
        say(f"The model that was in {out} is now {earlier}.")
    work.remove()
    return Personalized(out, before_db, after_db, best is not base, tuple(found.errors))


def _best(
    base: Network,
    calibrated: Network,
    lessons: Lessons,
    exam: Exam,
    deadline: float,
    folder: Path,
    say: Say,
) -> _Candidate:
    """Each step starts from the best so far, and is kept only if it clearly beats the base."""
    best = _Candidate(base, exam.base_db)
    say(f"Before: {exam.base_db.mean():.1f} dB SNRi on {len(exam.scenes)} held-back mixtures.")

    def consider(network: Network, name: str, is_trusted: bool = False) -> float:
        nonlocal best
        scores_db = exam.scores_db(network)
        verdict = exam.verdict(scores_db)
        say(
            f"{name}: {verdict.snri_db:.1f} dB, a change of {verdict.gain_db:+.1f} "
            f"with a standard error of {verdict.standard_error_db:.1f}."
        )
        is_better = verdict.is_clear_gain and verdict.snri_db > best.scores_db.mean()
        if is_better or (is_trusted and verdict.gain_db > -verdict.standard_error_db):
            best = _Candidate(network, scores_db)
        return verdict.snri_db

    start, start_db = calibrated, float(exam.base_db.mean())
    if calibrated is not base:
        start_db = consider(calibrated, "Calibrated", _is_clear(calibrated.calibration))
    if base.uses_head and lessons.head:
        fitted = copy.deepcopy(calibrated)
        fitted.adopt_heads([lessons.head])
        fitted.provenance = {"head": "estimated from recordings", "base": base.provenance}
        start = fitted if consider(fitted, "Started from your head") > start_db else start
    seconds = deadline - time.monotonic() - 1.3 * exam.seconds
    if seconds < _LEAST_TRAINING_SECONDS:
        say("No time was left to fine-tune; allow more minutes.")
        return best
    say(f"Fine-tuning for {seconds / 60:.1f} min. After Ctrl-C, the same command resumes.")
    scenes = lessons.training_scenes(RECIPE, AMBIENT in base.stems, seed=0)
    tuned = fine_tune(start, scenes, seconds, folder)
    steps = tuned.provenance.get("steps")
    tuned.provenance = {"experiment": "personalize", "steps": steps, "base": base.provenance}
    consider(tuned, "Fine-tuned")
    return best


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
