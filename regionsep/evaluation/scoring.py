"""Every score of every system on the same scenes, one row per pair.

A system fails on a scene if it raises an error, or its output is silent or not finite. It then gets
the worst value of each score, so that failing never pays.
"""

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from regionsep.data.scenes import Scene, SceneSource
from regionsep.errors import InputError, first_line, warn_of_each
from regionsep.evaluation.metrics import Metric
from regionsep.evaluation.sir import SIR_SCORES, scene_sir_scores, sir_scores
from regionsep.evaluation.snr import CAP_DB, active_stems, snr_scores, snri_db
from regionsep.evaluation.systems import System
from regionsep.spatial.cues import MAX_ITD_SECONDS, ild_db, itd_seconds

Row = dict[str, Any]


def score_scenes(
    systems: Mapping[str, System],
    source: SceneSource,
    count: int,
    sample_rate: int,
    tolerance_deg: float | None = None,
    metrics: Mapping[str, Metric] | None = None,
) -> Iterator[Row]:
    """With no tolerance, the SIR scores are left out. Each system's first failure is warned of."""
    warned = set()
    for number in tqdm(range(count), desc="Scenes", disable=None, leave=False):
        scene = source.scene(number)
        if not scene.targets.any():  # nothing here has a score without speech
            continue
        facts = _facts(number, scene)
        seconds = scene.images.shape[-1] / sample_rate
        for name, system in systems.items():
            started = time.process_time()
            estimates, failure = _attempt(system, scene)
            cost = {"cpu_seconds_per_second": (time.process_time() - started) / seconds}
            if failure and name not in warned:
                warned.add(name)
                warn_of_each([f"{name} fails on scene {number}, and scores the worst: {failure}"])
            scores = _scores(estimates, scene, sample_rate, tolerance_deg, metrics or {})
            yield {"system": name, **facts, "failed": int(bool(failure)), **cost, **scores}


def _facts(number: int, scene: Scene) -> Row:
    active = int(active_stems(torch.from_numpy(scene.targets)).sum())
    facts: Row = {"scene": number, "talkers": scene.talkers, "active": active, "room": scene.room}
    if scene.name:
        facts["id"] = scene.name
    if scene.azimuth_deg is not None:
        facts["head"] = scene.head.name if scene.head else ""
        facts["azimuths_deg"] = " ".join(f"{round(angle) % 360}" for angle in scene.azimuth_deg)
    return facts


def _attempt(system: System, scene: Scene) -> tuple[Tensor, str]:
    """The regions' stems; or NaN in their place, and why."""
    try:
        stems = system(scene)
        failure = "" if stems.isfinite().all() else "its output is not finite."
        failure = failure if stems.any() else "its output is silent."
    except InputError as error:
        failure = str(error)
    except (ArithmeticError, ValueError, RuntimeError) as error:
        failure = f"{type(error).__name__}: {first_line(error)}."
    if failure:
        return torch.full(scene.targets.shape, math.nan), failure
    return stems[: scene.regions], ""


def _scores(
    estimates: Tensor,
    scene: Scene,
    sample_rate: int,
    tolerance_deg: float | None,
    metrics: Mapping[str, Metric],
) -> Row:
    mixture = torch.from_numpy(scene.mixture)
    targets = torch.from_numpy(scene.targets)
    active = active_stems(targets)
    heard = estimates[active].numpy(), targets[active].numpy()
    row: Row = snr_scores(estimates, targets, mixture) | cue_errors(*heard, sample_rate)
    row |= {name: one.mean(*heard, scene.mixture, sample_rate) for name, one in metrics.items()}
    gains = snri_db(estimates, targets, mixture)
    if scene.regions == 1:  # one target, against everything else in its mixture
        row["snri_db"] = float(gains[0])
    per_stem = {
        "snri_db": torch.where(
            active & (active.sum() > 1 or scene.regions == 1), gains, math.nan
        ).numpy()
    }
    if tolerance_deg is not None:
        sirs = sir_scores(estimates, targets, sample_rate, tolerance_deg)
        row |= scene_sir_scores(sirs)
        per_stem |= {score: sirs[score] for score in SIR_SCORES}
    for score, values in per_stem.items():
        pairs = zip(scene.layout.names, values, strict=True)
        row |= {f"{stem}_{score}": float(value) for stem, value in pairs}
    return row


def cue_errors(estimates: np.ndarray, targets: np.ndarray, sample_rate: int) -> dict[str, float]:
    if not (np.isfinite(estimates).all() and estimates.any((1, 2)).all()):
        return {"itd_error_us": 2e6 * MAX_ITD_SECONDS, "ild_error_db": CAP_DB}
    both = np.stack([estimates, targets])
    return {
        "itd_error_us": 1e6 * float(np.abs(np.diff(itd_seconds(both, sample_rate), axis=0)).mean()),
        "ild_error_db": float(np.abs(np.diff(ild_db(both), axis=0)).mean()),
    }
