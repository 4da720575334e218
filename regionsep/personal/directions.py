"""The directions that a bank has heard, and the region of each.

Sources that sound as if from one direction are pooled, so that the errors of their masks average
out and they all get one region. That region comes from the ITD up to 1.5 kHz, which tells the angle
better than the bank's ITD does. The bank's is needed to unwrap it.

Close to the boundary no ITD is sure. Training would learn a wrong region there, unseen by a check
with the same labels, so those directions stay where the base model already puts them.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.cluster.hierarchy import fclusterdata

from regionsep.classical.onsets import STFT, onset_weights
from regionsep.personal.bank import Bank, Entry, shuffled
from regionsep.personal.boundary import REACH_QUANTILE
from regionsep.personal.clustering import SAMPLE_RATE
from regionsep.separator import Separator
from regionsep.spatial.covariance import covariance
from regionsep.spatial.cues import ITD_BAND_HZ

FREQUENCIES_HZ = STFT.frequencies_hz(SAMPLE_RATE).numpy()
_ITD_BAND = (FREQUENCIES_HZ > 200) & (FREQUENCIES_HZ < ITD_BAND_HZ)
_MOST_PER_REGION = 1000
_MASKED_WEIGHT = 0.1
_SAME_DIRECTION = 0.3
"""The RMS distance between two sources' covariances below which they are pooled."""
_CENTER_END = 0.70
"""As a share of the way to the largest ITDs. Like the table, it is from the training heads."""
_DOUBTFUL = (0.65, 0.73)
_MOST_ASKED = 3
_SHARES = (0.0, 0.21, 0.44, 0.65, 0.80, 0.91, 1.0)
_LATERAL_DEG = (0.0, 15.0, 30.0, 45.0, 55.0, 65.0, 80.0)
_LATERAL_RANGE_DEG = {"left": (55, 90), "center": (-45, 45), "right": (-90, -55)}


@dataclass(frozen=True, eq=False)
class Direction:
    points: np.ndarray
    """(frequency, 3) unit-trace covariances; see `regionsep.spatial.covariance`."""
    itd_seconds: float
    lateral_deg: float
    is_clean: bool = False
    """Whether a lone talker spoke from it."""


class Survey:
    """Where the cleanest sources of a bank came from. It needs some on each side."""

    def __init__(self, bank: Bank, second_opinion: Separator | None = None) -> None:
        entries = _cleanest(bank.entries)
        self._points = np.stack([_mean_points(bank.audio(e), e.has_echoes) for e in entries])
        self._weights = np.array([1.0 if e.talkers == 1 else _MASKED_WEIGHT for e in entries])
        features = self._points.reshape(len(entries), -1) / np.sqrt(len(FREQUENCIES_HZ))
        self._groups = fclusterdata(features, _SAME_DIRECTION, "distance", method="average")
        self._itds = np.array([1e-6 * entry.itd_us for entry in entries])
        groups = self._members(np.ones(len(entries), dtype=bool))
        for members in groups:
            self._itds[members] = _wide_itd(*self._pooled(members))
        regions = np.array([entry.region for entry in entries])
        left = np.quantile(self._itds[regions == "left"], REACH_QUANTILE)
        right = np.quantile(self._itds[regions == "right"], 1 - REACH_QUANTILE)
        self._middle, self._reach = float(left + right) / 2, float(left - right) / 2
        for members in groups:
            indices = np.flatnonzero(members)
            share = (self._itds[indices[0]] - self._middle) / self._reach
            side, is_side = "left" if share > 0 else "right", abs(share) > _CENTER_END
            if second_opinion is not None and _DOUBTFUL[0] < abs(share) < _DOUBTFUL[1]:
                asked = [bank.audio(entries[i]) for i in indices[:_MOST_ASKED]]
                is_side = _is_heard_at(side, asked, second_opinion)
            for index in indices:
                entries[index] = replace(entries[index], region=side if is_side else "center")
        self.entries = entries
        """The sources, each with its direction's region."""

    def directions(self, entries: Sequence[Entry]) -> list[Direction]:
        """What `entries` alone show of each direction."""
        files = {entry.file for entry in entries}
        chosen = np.array([entry.file in files for entry in self.entries])
        regions, found = np.array([entry.region for entry in self.entries]), []
        for region, limits in _LATERAL_RANGE_DEG.items():
            groups = self._members(chosen & (regions == region))
            # A masked source that resembles no other is more likely a failed split.
            for members in [g for g in groups if self._weights[g].sum() > _MASKED_WEIGHT] or groups:
                points, itd = self._pooled(members)
                share = (itd - self._middle) / self._reach
                lateral = np.sign(share) * np.interp(abs(share), _SHARES, _LATERAL_DEG)
                is_clean = bool(self._weights[members].max() > _MASKED_WEIGHT)
                found.append(Direction(points, itd, float(np.clip(lateral, *limits)), is_clean))
        return found

    def itd_seconds(self, lateral_deg: float) -> float:
        """This wearer's ITD at an angle that may not have been heard."""
        share = np.sign(lateral_deg) * np.interp(abs(lateral_deg), _LATERAL_DEG, _SHARES)
        return float(self._middle + share * self._reach)

    def _members(self, chosen: np.ndarray) -> list[np.ndarray]:
        return [chosen & (self._groups == group) for group in np.unique(self._groups[chosen])]

    def _pooled(self, members: np.ndarray) -> tuple[np.ndarray, float]:
        weights = self._weights[members]
        itd = np.average(self._itds[members], weights=weights)
        return np.average(self._points[members], 0, weights), float(itd)


def _cleanest(entries: Sequence[Entry]) -> list[Entry]:
    """Lone talkers first. Pooling compares every pair of sources, so their number is bounded."""
    counts: Counter[str] = Counter()
    kept = []
    for entry in sorted(shuffled(entries), key=lambda entry: entry.talkers):
        counts[entry.region] += 1
        if counts[entry.region] <= _MOST_PER_REGION:
            kept.append(entry)
    return kept


@torch.no_grad()
def _is_heard_at(side: str, sources: Sequence[np.ndarray], model: Separator) -> bool:
    """Whether the model puts more of these sources at `side` than in the center."""
    energies = [model(torch.from_numpy(one)[None])[0].square().sum((1, 2)) for one in sources]
    shares = torch.stack([each / each.sum() for each in energies]).sum(0)
    return bool(shares[model.stems.index(side)] > shares[model.stems.index("center")])


def _mean_points(audio: np.ndarray, has_echoes: bool) -> np.ndarray:
    """(frequency, 3) unit-trace covariance of a source, with loud frames counting more."""
    each = covariance(STFT(torch.from_numpy(audio))).numpy()
    weights = (each[..., 0] + 1e-12) ** -0.5
    if has_echoes:
        weights = weights * onset_weights(each[..., 0]) ** 2
    total = (weights[:, None] @ each)[:, 0]
    return np.asarray(total[:, 1:] / (total[:, :1] + 1e-12))


def _wide_itd(points: np.ndarray, rough_seconds: float) -> float:
    """The mean phase delay over the band, unwrapped about a rough ITD."""
    turns, itd = 2 * np.pi * FREQUENCIES_HZ[_ITD_BAND], rough_seconds
    cross = points[_ITD_BAND, 1] + 1j * points[_ITD_BAND, 2]
    for _ in range(2):
        itd += float(np.mean(np.angle(cross * np.exp(-1j * turns * itd)) / turns))
    return itd
