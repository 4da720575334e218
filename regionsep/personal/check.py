"""Whether a model beats the base, on mixtures of sources that training never sees."""

import time
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from regionsep.data.scenes import Scene
from regionsep.evaluation.snr import snr_scores
from regionsep.personal.bank_scenes import BankScenes, stretch
from regionsep.separator import Separator

_SCENES = 160
_LEAST_SCENES = 12


@dataclass(frozen=True)
class Verdict:
    snri_db: float
    gain_db: float
    standard_error_db: float

    @property
    def is_clear_gain(self) -> bool:
        return self.gain_db > self.standard_error_db


class Check:
    def __init__(self, base: Separator, held_back: BankScenes, most_seconds: float) -> None:
        """Scores the base on as many scenes as fit in the time."""
        started = time.monotonic()
        self.scenes: list[Scene] = []
        before, stretches = [], []
        for number in range(10 * _SCENES):
            scene = held_back.scene(number)
            if len(set(scene.region)) > 1:
                self.scenes.append(scene)
                before.append(_snri_db(base, scene))
                stretches.append({stretch(entry) for entry in held_back.sources(number)})
            self.seconds = time.monotonic() - started
            if len(before) >= (_LEAST_SCENES if self.seconds > most_seconds else _SCENES):
                break
        self._before, self.before_db = np.array(before), float(np.mean(before))
        everything = sorted(set().union(*stretches))
        self._uses = np.array([[one in own for own in stretches] for one in everything])

    def verdict(self, model: Separator) -> Verdict:
        scores = np.array([_snri_db(model, scene) for scene in self.scenes])
        gains = scores - self._before
        return Verdict(float(scores.mean()), float(gains.mean()), standard_error(gains, self._uses))


def standard_error(gains: np.ndarray, uses: np.ndarray) -> float:
    """Of the mean of `gains`, where `uses` says which (stretch of recording, scene) go together.

    Many scenes from a few recordings are no more evidence than those recordings. So this is the
    jackknife over stretches, unless the scenes' own standard error is larger.
    """
    without = np.array([gains[~used].mean() for used in uses if not used.all()])
    jackknife = np.sqrt((len(without) - 1) * without.var()) if len(without) else 0.0
    return float(max(jackknife, gains.std() / np.sqrt(len(gains))))


@torch.no_grad()
def _snri_db(model: Separator, scene: Scene) -> float:
    mixture = torch.from_numpy(scene.mixture)
    stems: Tensor = model(mixture[None])[0, : scene.regions]
    return snr_scores(stems, torch.from_numpy(scene.targets), mixture)["snri_db"]
