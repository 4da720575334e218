"""What one talker's sound shows of their direction."""

import numpy as np
import torch

from regionsep.classical.onsets import STFT, onset_weights
from regionsep.personal.clustering import SAMPLE_RATE
from regionsep.spatial.covariance import covariance
from regionsep.spatial.cues import ITD_BAND_HZ

FREQUENCIES_HZ = STFT.frequencies_hz(SAMPLE_RATE).numpy()
_ITD_BAND = (FREQUENCIES_HZ > 200) & (FREQUENCIES_HZ < ITD_BAND_HZ)
"""Which bins the ITD is measured in."""


def mean_points(audio: np.ndarray, has_echoes: bool) -> np.ndarray:
    """(frequency, 3) unit-trace covariance of a source, with loud frames counting more."""
    each = covariance(STFT(torch.from_numpy(audio))).numpy()
    weights = (each[..., 0] + 1e-12) ** -0.5
    if has_echoes:
        weights = weights * onset_weights(each[..., 0]) ** 2
    total = (weights[:, None] @ each)[:, 0]
    return np.asarray(total[:, 1:] / (total[:, :1] + 1e-12))


def wide_itd_seconds(points: np.ndarray, rough_seconds: float) -> float:
    """The mean phase delay up to 1.5 kHz, unwrapped about a rough ITD."""
    turns = 2 * np.pi * FREQUENCIES_HZ[_ITD_BAND]
    itd = rough_seconds
    cross = points[_ITD_BAND, 1] + 1j * points[_ITD_BAND, 2]
    for _ in range(2):
        itd += float(np.mean(np.angle(cross * np.exp(-1j * turns * itd)) / turns))
    return itd
