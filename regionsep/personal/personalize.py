"""Both stages within a time budget, with a check on held-back recordings at the end."""

import copy
import hashlib
import shutil
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from regionsep.audio.recording import Reading
from regionsep.config import compose, quoted
from regionsep.errors import InputError
from regionsep.files import PathLike, refuse_overwrite, scratch_beside
from regionsep.inference.registry import CLASSICAL, DEFAULT_MODEL, checkpoint_path
from regionsep.models.checkpoint import load_network, save_network
from regionsep.models.network import Network
from regionsep.personal.account import advice, describe_harvest
from regionsep.personal.bank import MANIFEST
from regionsep.personal.check import Check
from regionsep.personal.harvest import harvest
from regionsep.personal.module import BankData, require_three_regions
from regionsep.spatial.regions import AMBIENT
from regionsep.training.run import train

_CHECK_SHARE, _HARVEST_SHARE = 0.07, 0.4
"""The most of the budget that each of the three checks, and the harvest, may take."""
_LEAST_TRAINING_SECONDS = 5.0
_SET_UP_SECONDS = 5.0


@dataclass(frozen=True)
class Personalized:
    path: Path
    before_db: float
    """The base model's mean SNRi on mixtures of held-back sources."""
    after_db: float
    """The same for the model in `path`."""
    improved: bool
    """If not, `path` holds the base model."""
    errors: tuple[str, ...] = ()
    """A line for each recording that could not be read."""


def personalize(
    recordings: Iterable[PathLike],
    out: PathLike,
    model: PathLike | None = None,
    minutes: float = 15.0,
    reading: Reading | None = None,
    say: Callable[[str], object] = lambda line: None,
    started: float | None = None,
) -> Personalized:
    """Work in progress lives in `<out>.work`, and the same call picks it up again."""
    if not 0 < minutes < 1e5:
        raise InputError(f"{minutes} is not a usable number of minutes. Give one above zero.")
    started, budget = time.monotonic() if started is None else started, 60 * minutes
    recordings, out = list(recordings), Path(out)
    base_path, base = _base_model(model)
    refuse_overwrite(out, [base_path, *recordings])
    with scratch_beside(out):  # an output that cannot be written should fail now, not at the end
        work = out.with_name(f"{out.name}.work")
    found = harvest(
        recordings, work / "bank", reading=reading, deadline=started + _HARVEST_SHARE * budget
    )
    if found.errors and not found.bank.entries:
        raise InputError(found.errors[0])
    for line in describe_harvest(found):
        say(line)
    if problem := advice(found.bank):
        raise InputError(f"{', '.join(map(str, recordings[:3]))}: {problem}")

    data, harvested = BankData(str(work / "bank"), second_opinion=str(base_path)), time.monotonic()
    held_back = data.held_back_scenes()
    set_up_seconds = _SET_UP_SECONDS + time.monotonic() - harvested  # training surveys it again
    check = Check(base, held_back, _CHECK_SHARE * budget)
    say(f"Before: {check.before_db:.1f} dB SNRi on {len(check.scenes)} held-back mixtures.")
    best, best_db = base, check.before_db

    def consider(candidate: Network, name: str) -> None:
        nonlocal best, best_db
        verdict = check.verdict(candidate)
        say(
            f"{name}: {verdict.snri_db:.1f} dB, a change of {verdict.gain_db:+.1f} "
            f"with a standard error of {verdict.standard_error_db:.1f}."
        )
        if verdict.snri_db > best_db and verdict.is_clear_gain:
            best, best_db = candidate, verdict.snri_db
            save_network(best, out)

    if base.uses_head:
        fitted = copy.deepcopy(base)
        fitted.adopt_heads(data.training_heads())
        fitted.provenance = {"head": "estimated from recordings", "base": base.provenance}
        consider(fitted, "Started from your head")
    seconds = started + budget - time.monotonic() - 1.3 * check.seconds - set_up_seconds
    if seconds >= _LEAST_TRAINING_SECONDS:
        say(f"Fine-tuning for {seconds / 60:.1f} min. After Ctrl-C, the same command resumes.")
        consider(_fine_tune(base_path, base, work, seconds), "Fine-tuned")
    else:
        say("No time was left to fine-tune; allow more minutes.")
    if best is base:
        save_network(base, out)
    shutil.rmtree(work)
    return Personalized(out, check.before_db, best_db, best is not base, tuple(found.errors))


def _base_model(model: PathLike | None) -> tuple[Path, Network]:
    if isinstance(model, str) and model in CLASSICAL:
        raise InputError(f"{model}: has no weights to personalize. Name a trained model.")
    path = checkpoint_path(DEFAULT_MODEL if model is None else model)
    base = load_network(path)
    require_three_regions(base, str(path))
    return path, base


def _fine_tune(base_path: Path, base: Network, work: Path, seconds: float) -> Network:
    # A run resumes only for the same model and the same sources.
    inputs = base_path.read_bytes() + (work / "bank" / MANIFEST).read_bytes()
    folder = work / f"run-{hashlib.blake2b(inputs, digest_size=6).hexdigest()}"
    config = compose(
        "train",
        [
            "experiment=personalize",
            f"init={quoted(base_path.absolute())}",
            f"data.bank={quoted((work / 'bank').absolute())}",
            f"trainer.max_time={{seconds: {seconds:.0f}}}",
            *([] if AMBIENT in base.stems else ["data.ambient=false", "loss=region_deep"]),
        ],
    )
    train(config, folder)
    tuned = load_network(folder / "model.ckpt")
    # The run's config names the wearer's folders, which a shared model should not.
    steps = tuned.provenance.get("steps")
    tuned.provenance = {"experiment": "personalize", "steps": steps, "base": base.provenance}
    return tuned
