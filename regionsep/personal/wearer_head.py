"""The wearer's head, as far as the bank shows it: an interaural filter per direction heard.

Masked sources are too dirty to train on, but their errors average out. Sources that sound as if
from one direction are pooled, and the principal axis of their covariance is that direction's pair
of ear responses, up to a filter that both ears share and that separation does not need.
"""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.cluster.hierarchy import fclusterdata
from scipy.signal.windows import tukey

from regionsep.classical.onsets import STFT, onset_weights
from regionsep.personal.bank import Bank, Entry
from regionsep.personal.clustering import SAMPLE_RATE
from regionsep.spatial.covariance import covariance
from regionsep.spatial.head import Head
from regionsep.spatial.regions import region_names

_TAPS = 192
_MOST_SOURCES = 3000
_MASKED_WEIGHT = 0.1
_SAME_DIRECTION = 0.3
"""The RMS distance between two sources' covariances below which they are pooled."""
_LATERAL_RANGE_DEG = {"left": (55, 90), "center": (-45, 45), "right": (-90, -55)}


def estimate_head(bank: Bank, entries: Sequence[Entry]) -> Head:
    """The angles come from the bank's ITDs and regions. Every direction is taken as in front."""
    entries = sorted(entries, key=lambda entry: entry.talkers)[:_MOST_SOURCES]
    boundary, hrirs, angles = bank.boundary(), [], []
    for region in region_names(3):
        own = [entry for entry in entries if entry.region == region]
        if not own:
            continue
        points = np.stack([_mean_points(bank.audio(entry), entry.has_echoes) for entry in own])
        weights = np.array([1.0 if entry.talkers == 1 else _MASKED_WEIGHT for entry in own])
        itds = np.array([1e-6 * entry.itd_us for entry in own])
        features = points.reshape(len(own), -1) / np.sqrt(points.shape[1])
        groups = (
            fclusterdata(features, _SAME_DIRECTION, "distance", method="average")
            if len(own) > 1
            else np.ones(1)
        )
        members = [groups == group for group in np.unique(groups)]
        # A masked source that resembles no other is more likely a failed split than a direction.
        for member in [one for one in members if weights[one].sum() > _MASKED_WEIGHT] or members:
            itd = np.average(itds[member], weights=weights[member])
            hrirs.append(_ear_filters(np.average(points[member], 0, weights[member]), itd))
            angles.append(np.clip(boundary.lateral_deg(itd), *_LATERAL_RANGE_DEG[region]))
    azimuth = np.array(angles) % 360
    return Head("wearer", SAMPLE_RATE, np.stack(hrirs), azimuth, np.zeros_like(azimuth))


def _mean_points(audio: np.ndarray, has_echoes: bool) -> np.ndarray:
    """(frequency, 3) unit-trace covariance of a source, with loud frames counting more."""
    each = covariance(STFT(torch.from_numpy(audio))).numpy()
    weights = (each[..., 0] + 1e-12) ** -0.5
    if has_echoes:
        weights = weights * onset_weights(each[..., 0]) ** 2
    total = (weights[:, None] @ each)[:, 0]
    return np.asarray(total[:, 1:] / (total[:, :1] + 1e-12))


def _ear_filters(points: np.ndarray, itd_seconds: float) -> np.ndarray:
    """(2, tap) filters with the given covariance, in which the nearer ear has no delay."""
    level = points[:, 0] / (np.linalg.norm(points, axis=1) + 1e-12)
    turn = np.exp(1j * np.arctan2(points[:, 2], points[:, 1]))
    phases = [np.ones_like(turn), turn.conj()] if itd_seconds >= 0 else [turn, np.ones_like(turn)]
    responses = np.sqrt(np.stack([1 + level, 1 - level])) * phases
    filters = np.roll(np.fft.irfft(responses), _TAPS // 2, axis=-1)[:, :_TAPS] * tukey(_TAPS)
    return np.asarray(filters, dtype=np.float32)
