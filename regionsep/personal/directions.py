"""The directions that some sources came from.

Sources that sound as if from one direction are pooled, so that their errors average out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import fclusterdata

from regionsep.personal.bank import Bank, Entry, shuffled
from regionsep.personal.source_cues import FREQUENCIES_HZ, mean_points

_MOST_PER_REGION = 400
"""Sources that are pooled. The time grows with the square of their number."""
_SEPARATED_WEIGHT = 0.3
"""Of a source that was split from another talker, where a lone talker has one."""
_SAME_DIRECTION = 0.3
"""The RMS distance between two sources' covariances below which they are pooled."""
_LATERAL_RANGE_DEG = {"left": (55, 90), "center": (-45, 45), "right": (-90, -55)}
"""An estimated direction is kept within its region's range."""


@dataclass(frozen=True, eq=False)
class Direction:
    points: np.ndarray
    """(frequency, 3) unit-trace covariances; see `regionsep.spatial.covariance`."""
    itd_seconds: float
    lateral_deg: float
    is_clean: bool = False
    """Whether a lone talker spoke from it."""


def find_directions(bank: Bank, entries: Sequence[Entry]) -> list[Direction]:
    """As matched microphones would have heard them."""
    boundary = bank.boundary()
    found = []
    for region, limits in _LATERAL_RANGE_DEG.items():
        own = _cleanest([entry for entry in entries if entry.region == region])
        if not own:
            continue
        points = np.stack([mean_points(bank.matched_audio(e), e.has_echoes) for e in own])
        weights = np.array([1.0 if entry.talkers == 1 else _SEPARATED_WEIGHT for entry in own])
        itds = np.array([1e-6 * entry.wide_itd_us for entry in own])
        groups = _alike(points)
        # A separated source that resembles no other is more likely a failed split.
        for members in [g for g in groups if weights[g].sum() > _SEPARATED_WEIGHT] or groups:
            itd = float(np.average(itds[members], weights=weights[members]))
            lateral = float(np.clip(boundary.lateral_deg(itd), *limits))
            pooled = np.average(points[members], 0, weights[members])
            found.append(Direction(pooled, itd, lateral, bool(weights[members].max() == 1)))
    return found


def _cleanest(entries: Sequence[Entry]) -> list[Entry]:
    """Lone talkers first. Pooling compares every pair of sources, so their number is bounded."""
    return sorted(shuffled(entries), key=lambda entry: entry.talkers)[:_MOST_PER_REGION]


def _alike(points: np.ndarray) -> list[np.ndarray]:
    """A mask over the sources for each group."""
    if len(points) == 1:
        return [np.ones(1, dtype=bool)]
    features = points.reshape(len(points), -1) / np.sqrt(len(FREQUENCIES_HZ))
    labels = fclusterdata(features, _SAME_DIRECTION, "distance", method="average")
    return [labels == label for label in np.unique(labels)]
