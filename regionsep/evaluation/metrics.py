"""The field's metrics, each from its own library. They take (2, time) stems."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch

from regionsep.config.user_code import imported, make_importable
from regionsep.dsp.resample import resample
from regionsep.errors import InputError
from regionsep.evaluation.snr import CAP_DB
from regionsep.system.optional import require

_STOI_RATE = 10_000
"""In Hz, as in the paper."""
_PESQ_RATE = 16_000
"""In Hz, which wideband PESQ needs."""


@dataclass(frozen=True)
class Metric:
    score: Callable[[np.ndarray, np.ndarray, int], float]
    """(estimate, target, sample rate) → the score, or NaN where the library cannot give one."""
    worst: float
    """What a failed output scores."""

    def mean(
        self, estimates: np.ndarray, targets: np.ndarray, mixture: np.ndarray, sample_rate: int
    ) -> float:
        """Over (stem, 2, time) stems; NaN if none of the targets can be scored at all.

        An estimate that cannot be scored where the mixture can, such as silence, scores the worst.
        """
        scores = []
        for estimate, target in zip(estimates, targets, strict=True):
            is_usable = np.isfinite(estimate).all() and estimate.any()
            score = self.score(estimate, target, sample_rate) if is_usable else math.nan
            if math.isfinite(score):
                scores.append(score)
            elif math.isfinite(self.score(mixture, target, sample_rate)):
                scores.append(self.worst)
        return float(np.mean(scores)) if scores else math.nan


@dataclass(frozen=True)
class OwnMetric(Metric):
    """A user's function. They need not say what its worst is, unless an output fails."""

    name: str

    @classmethod
    def named(cls, name: str, target: object) -> "OwnMetric":
        make_importable()
        function = imported(str(target), f"metrics.{name}")
        if not callable(function):
            raise InputError(f"Config 'metrics.{name}': {target} is no function. Name one.")
        return cls(function, getattr(function, "worst", math.inf), str(target))

    def mean(
        self, estimates: np.ndarray, targets: np.ndarray, mixture: np.ndarray, sample_rate: int
    ) -> float:
        score = super().mean(estimates, targets, mixture, sample_rate)
        if math.isinf(score):
            raise InputError(
                f"{self.name}: cannot score a failed or silent output, which must still count. "
                f"Give it a worst value, as in {self.name.rpartition('.')[2]}.worst = 0."
            )
        return score


def _at_louder_ear(
    estimate: np.ndarray, target: np.ndarray, rate: int, new_rate: int
) -> np.ndarray:
    ear = np.square(target).sum(-1).argmax()
    return resample(np.stack([target[ear], estimate[ear]]), rate, new_rate)


def stoi(estimate: np.ndarray, target: np.ndarray, sample_rate: int) -> float:
    """Taal et al. (2011), from pystoi. It needs 0.4 s of speech."""
    pair = _at_louder_ear(estimate, target, sample_rate, _STOI_RATE)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return float(require("pystoi", "STOI").stoi(*pair, _STOI_RATE))
        except RuntimeWarning:
            return math.nan


def pesq(estimate: np.ndarray, target: np.ndarray, sample_rate: int) -> float:
    """Wideband PESQ (ITU-T P.862.2), from the package around the ITU's own code."""
    library = require("pesq", "PESQ")
    pair = _at_louder_ear(estimate, target, sample_rate, _PESQ_RATE)
    try:
        return float(library.pesq(_PESQ_RATE, *pair, "wb"))
    except (library.PesqError, ValueError):  # no speech, or too little; NaN from near silence
        return math.nan


def si_sdr_db(estimate: np.ndarray, target: np.ndarray, sample_rate: int) -> float:
    """Le Roux et al. (2019), from torchmetrics, as the mean of the ears."""
    measure = require("torchmetrics.functional.audio", "SI-SDR")
    pair = (torch.from_numpy(x / np.abs(x).max()).double() for x in (estimate, target))
    ears = measure.scale_invariant_signal_distortion_ratio(*pair)
    return float(ears.clamp(-CAP_DB, CAP_DB).mean())


STOI = Metric(stoi, worst=0.0)
"""Short-time objective intelligibility (Taal et al., 2011), from 0 to 1."""
PESQ = Metric(pesq, worst=1.0)
"""Wideband PESQ (ITU-T P.862.2), from 1 to about 4.6."""
SI_SDR = Metric(si_sdr_db, worst=-CAP_DB)
