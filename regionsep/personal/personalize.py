"""From recordings to a personal checkpoint, within a time budget.

recordings → calibration → labelled sources → bank → scenes → tuned model → comparison → checkpoint
"""

import copy
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from regionsep.data.scenes import SceneSource
from regionsep.errors import InputError
from regionsep.io.recording import Reading
from regionsep.models.checkpoint import load_network
from regionsep.models.network import Network
from regionsep.personal.adaptation_set import AdaptationSet, make_adaptation_set
from regionsep.personal.bank import shuffled
from regionsep.personal.calibrating import is_borne_out
from regionsep.personal.clustering import SAMPLE_RATE
from regionsep.personal.comparison import (
    CALIBRATION_CEILING_DB,
    Comparison,
    ValidationSet,
    make_validation_set,
)
from regionsep.personal.fine_tune import fine_tune, scene_recipe
from regionsep.personal.harvest import Harvest, harvest
from regionsep.personal.harvest_summary import advice, describe_harvest
from regionsep.personal.workspace import Workspace, save_beside_earlier
from regionsep.registry import CLASSICAL, DEFAULT_MODEL, checkpoint_path
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import AMBIENT, THREE_REGIONS
from regionsep.system.device import choose_device
from regionsep.system.files import PathLike, refuse_overwrite, scratch_beside

_CHECK_SHARE = 0.05
"""Of the time budget, which one comparison of two models may take."""
_HARVEST_SHARE = 0.3
"""The most of the budget that each of up to five passes over a check, and the harvest, may take."""
_LEAST_HARVEST_SECONDS = 15.0
"""The harvest gets this long, however small the budget is."""
_LEAST_TRAINING_SECONDS = 5.0
"""With less time left, fine-tuning is not started."""
_CHECKED_SOURCES = 100
"""Of a bank's, on which its calibration is checked."""
_CANNOT_TELL = "Cannot tell whether training would help, so there was none: there is"
Say = Callable[[str], object]
Tune = Callable[[Network, SceneSource, float], Network]


@dataclass(frozen=True)
class Personalized:
    path: Path
    before_db: float
    """The base model's mean SNRi on mixtures of the wearer's sources; NaN if it cannot be told."""
    after_db: float
    """That, plus a cautious estimate of what the model in `path` gains."""
    improved: bool
    """If not, `path` holds the base model."""
    errors: tuple[str, ...] = ()
    """A line for each recording that could not be read."""


@dataclass(frozen=True, eq=False)
class _Best:
    """The best model so far, the base's score, and the estimated gain over that."""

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
    device: str = "auto",
) -> Personalized:
    """Work in progress lives in `<out>.work`, and the same call picks it up again."""
    if not 0 < minutes < 1e5:
        raise InputError(f"{minutes} is not a usable number of minutes. Give one above zero.")
    started = time.monotonic() if started is None else started
    budget = 60 * minutes
    given = [Path(one) for one in recordings]
    out = Path(out)
    base_path, base = _base_model(model)
    refuse_overwrite(out, [base_path, *given])
    device = str(choose_device(device))
    with scratch_beside(out):  # an output that cannot be written should fail now, not at the end
        work = Workspace(out, [*given, base_path], reading)
    with work:
        seconds = max(_HARVEST_SHARE * budget, _LEAST_HARVEST_SECONDS)
        found = harvest(given, work.folder / "bank", reading=reading, seconds=seconds)
        if found.errors and not found.seconds and not found.bank.entries:
            work.remove()
            raise InputError(found.errors[0])
        for line in describe_harvest(found):
            say(line)
        if _has_false_calibration(found):
            say(
                "The talkers' cues do not bear out the bank's calibration, and its labels rest on "
                "that, so nothing was changed. Personalize from the recordings themselves."
            )
            best = _Best(base)
        else:
            calibrated = _calibrated(base, found.bank.calibration)
            if (problem := advice(found.bank)) and calibrated is base:
                work.remove()
                raise InputError(f"{', '.join(map(str, given[:3]))}: {problem}")
            tune = partial(fine_tune, folder=work.folder, device=device)
            best = _improved(base, calibrated, found, tune, started, budget, say)
        if earlier := save_beside_earlier(best.network, out):
            say(f"The model that was in {out} is now {earlier}.")
        work.remove()
    after_db = best.before_db + best.gain_db
    improved = best.network is not base
    return Personalized(out, best.before_db, after_db, improved, tuple(found.errors))


def _has_false_calibration(found: Harvest) -> bool:
    """A bank may come from a release that did not check its calibration."""
    bank = found.bank
    if found.estimate or not (bank.calibration and bank.entries):
        return False
    return not is_borne_out(
        bank.calibration, map(bank.audio, shuffled(bank.entries)[:_CHECKED_SOURCES])
    )


def _improved(
    base: Network,
    calibrated: Network,
    found: Harvest,
    tune: Tune,
    started: float,
    budget: float,
    say: Say,
) -> _Best:
    best = _Best(calibrated)
    estimate = found.estimate
    if estimate and (estimate.is_mixed or estimate.seems_matched is False):
        say("Cannot tell what would help this wearer, so nothing was trained.")
        return best
    if problem := advice(found.bank):
        say(f"{_CANNOT_TELL} {problem}")
        return best
    adaptation = make_adaptation_set(found.bank)
    seconds = _CHECK_SHARE * budget
    if calibrated is not base and (
        validation := make_validation_set(base, adaptation, adaptation.others, seconds)
    ):
        # These sources were separated under the calibration, so they cannot speak for it. The
        # talkers' cues have done that. They only show the size of its gain, and may veto it.
        comparison = validation.compare(calibrated, CALIBRATION_CEILING_DB)
        say(f"Calibrating {comparison}, on {len(validation.scenes)} mixtures of your recordings.")
        if comparison.is_clear_harm:
            return _Best(base, float(validation.base_db.mean()))
        best = _Best(calibrated, float(validation.base_db.mean()), comparison.sure_gain_db)
    if validation := make_validation_set(best.network, adaptation, adaptation.held_back, seconds):
        return _with_training(best, adaptation, validation, started + budget, tune, say)
    say(f"{_CANNOT_TELL} too little speech that is clearly in one region. Record more.")
    return best


def _with_training(
    best: _Best,
    adaptation: AdaptationSet,
    validation: ValidationSet,
    deadline: float,
    tune: Tune,
    say: Say,
) -> _Best:
    """`validation` is on the held-back sources, and its base is the best model so far."""
    start = best.network
    gains_db = {best.network: 0.0}

    def consider(network: Network, name: str) -> Comparison:
        comparison = validation.compare(network)
        say(f"{name} {comparison}, on {len(validation.scenes)} held-back mixtures.")
        gains_db[network] = comparison.sure_gain_db
        return comparison

    if start.uses_head and adaptation.head:
        fitted = copy.deepcopy(start)
        fitted.adopt_heads([adaptation.head])
        fitted.provenance = {"head": "estimated from recordings", "base": start.provenance}
        start = fitted if consider(fitted, "Starting from your head").change_db > 0 else start
    seconds = deadline - time.monotonic() - 1.3 * validation.seconds
    if seconds < _LEAST_TRAINING_SECONDS:
        say("No time was left to fine-tune; allow more minutes.")
    else:
        say(f"Fine-tuning for {seconds / 60:.1f} min. After Ctrl-C, the same command resumes.")
        scenes = adaptation.training_scenes(scene_recipe(), AMBIENT in start.stems, seed=0)
        tuned = tune(start, scenes, seconds)
        steps = tuned.provenance.get("steps")
        base = best.network.provenance
        tuned.provenance = {"experiment": "personalize", "steps": steps, "base": base}
        consider(tuned, "Fine-tuning")
    winner = max(gains_db, key=gains_db.__getitem__)
    before_db = float(validation.base_db.mean()) if math.isnan(best.before_db) else best.before_db
    return _Best(winner, before_db, best.gain_db + gains_db[winner])


def _base_model(model: PathLike | None) -> tuple[Path, Network]:
    if isinstance(model, str) and model in CLASSICAL:
        raise InputError(f"{model}: has no weights to personalize. Name a trained model.")
    path = checkpoint_path(DEFAULT_MODEL if model is None else model)
    base = load_network(path)
    base.require_trainable()
    if (base.sample_rate, base.layout) != (SAMPLE_RATE, THREE_REGIONS):
        raise InputError(
            f"{path}: is not a three-region model at 16 kHz, with boundaries at 45 degrees. "
            "Name one that is."
        )
    return path, base


def _calibrated(base: Network, calibration: Calibration) -> Network:
    if not calibration or calibration == base.calibration:
        return base
    network = copy.deepcopy(base)
    network.calibrate(calibration)
    return network
