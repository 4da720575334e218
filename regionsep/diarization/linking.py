"""Agglomerative clustering, in which a logistic model says whether two clusters are one person.

Its evidence saturates as clusters grow. A likelihood would not, and any misfit of the model would
then pay for one more talker, given enough minutes.
"""

import numpy as np

from regionsep.diarization.table import Table

WEIGHTS = {
    "constant": 0.94,
    "clearness": 8.82,
    "reliability": -2.36,
    "likeness": 5.03,
    "reliable_likeness": 5.28,
    "reliable_distance": -5.33,
    "likeness_to_all": -2.02,
    "seats_apart_if_calm": -2.47,
    "calm": 1.61,
    "reliable_seats_apart": -2.38,
    "reliable_angles_apart": 0.3,
    "one_may_be_wearer": -1.38,
    "one_after_the_other": 1.26,
    "goes_on": 2.23,
    "overlap": 1.52,
    "sure_overlap": -3.9,
}
"""Of each kind of `evidence`. `benchmarks/clustering.py --fit` fits them on validation."""
_BLOCK, _KEPT_OF_BLOCK = 150, 30
_SAME_DEG, _NEAR_SECONDS, _HALF_RELIABLE, _USUAL_AGREEMENT = 7.0, 0.5, 2.0, 0.3
_NO_SIGN = 0.3
"""A likeness that leaves the decision to the directions."""
_APART_DEG, _LEAST_VARIANCE, _CLEAR = 10.0, 30.0, 0.91


class Clusters:
    """Sums over each cluster's segments and over each pair of clusters, which a merge only adds."""

    def __init__(
        self, table: Table, labels: np.ndarray, yaws_deg: np.ndarray, fixed: int = 0
    ) -> None:
        """A label of -1 leaves a segment out. The first `fixed` clusters are different people."""
        self.table, self.labels, self._fixed = table, labels.copy(), fixed
        count, weights, angles = max(labels.max() + 1, fixed), table.weights, table.angles_deg
        own = np.c_[
            np.ones(len(labels)), weights, weights * np.square(table.voices).sum(1),
            angles, angles**2, angles + yaws_deg, table.dryness_db, table.times, table.times**2,
            table.voices,
        ]  # fmt: skip
        sums, pairs = np.zeros((count + 1, own.shape[1])), np.zeros((count + 1, count + 1, 3))
        np.add.at(sums, labels, (weights * table.novelty)[:, None] * own)
        both = np.stack([table.first, table.second])
        same = np.exp(-0.5 * (table.jumps_deg / _SAME_DEG) ** 2)
        near = np.sqrt(weights[both].prod(0)) * np.exp(-table.pauses.clip(0) / _NEAR_SECONDS)
        overlap = (-table.pauses).clip(0) * (1 - same)
        shared = np.c_[near * same, overlap, overlap * table.confidence[both].min(0) ** 4]
        np.add.at(pairs, (*labels[both],), table.novelty[both].max(0)[:, None] * shared)
        self._sums, self._pairs = sums[:-1], (pairs + pairs.swapaxes(0, 1))[:-1, :-1]

    def __len__(self) -> int:
        return len(self._sums)

    def evidence(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """(row, cluster). Reliability grows from zero to one with the smaller cluster's speech."""
        sizes = self._sums[:, 0] + 1e-9
        means = self._sums[:, 1:] / sizes[:, None]
        weights, lengths, angles, squares, seats, dryness, times, square_times = means[:, :8].T
        goes_on, overlap, sure_overlap = np.moveaxis(self._pairs[rows], -1, 0)
        smaller = np.minimum.outer(sizes[rows], sizes)
        reliability, ones = smaller / (smaller + _HALF_RELIABLE), np.ones_like(smaller)

        def summed(values: np.ndarray) -> np.ndarray:
            return np.asarray(values[rows, None] + values)

        def apart(values: np.ndarray) -> np.ndarray:
            return np.asarray(np.abs(values[rows, None] - values))

        voices = means[:, 8:]
        units = voices / (np.linalg.norm(voices, axis=1, keepdims=True) + 1e-9)
        likeness = _NO_SIGN + self.table.trust * (units[rows] @ units.T - _NO_SIGN)
        counted = sizes / (sizes + 2 * _HALF_RELIABLE)
        to_all = (units @ (counted @ units) - counted) / (counted.sum() - counted + 1)
        # A mean's own length is taken from pairs of different segments, which leaves out its noise.
        agreement = sizes * (sizes * np.square(voices).sum(1) - lengths) + _USUAL_AGREEMENT / 2
        agreement /= sizes * (sizes - weights) + 1 / 2
        distance = summed(agreement) - 2 * voices[rows] @ voices.T

        seats_apart = np.log1p(apart(seats) / _APART_DEG)
        angles_apart = apart(angles) ** 2 / (summed(squares - angles**2) + _LEAST_VARIANCE)
        in_turn = apart(times) ** 2 / (apart(times) ** 2 + 4 * summed(square_times - times**2) + 1)
        ahead = np.exp(-0.5 * squares / _SAME_DEG**2)
        return {
            "constant": ones,
            "clearness": ones * min(self.table.confidence.mean() - _CLEAR, 0),
            "calm": ones * self.table.calm,
            "reliability": reliability,
            "likeness": likeness,
            "reliable_likeness": reliability * likeness,
            "reliable_distance": reliability * distance,
            "likeness_to_all": summed(to_all),
            "seats_apart_if_calm": self.table.calm * seats_apart,
            "reliable_seats_apart": reliability * seats_apart,
            "reliable_angles_apart": reliability * np.log1p(angles_apart),
            "one_after_the_other": reliability * seats_apart * in_turn,
            "one_may_be_wearer": reliability
            * np.maximum.outer(ahead[rows], ahead)
            * apart(dryness),
            "goes_on": (goes_on / (smaller + 0.5)).clip(max=1),
            "overlap": np.log1p(overlap),
            "sure_overlap": np.log1p(3 * sure_overlap),
        }

    def logits(self, rows: np.ndarray | None = None) -> np.ndarray:
        """(row, cluster): the log odds that the two are one person."""
        everyone = np.arange(len(self))
        rows = everyone if rows is None else rows
        evidence = self.evidence(rows)
        logits = sum(weight * evidence[name] for name, weight in WEIGHTS.items())
        is_barred = (rows[:, None] == everyone) | (np.maximum.outer(rows, everyone) < self._fixed)
        return np.where(is_barred, -np.inf, logits)

    def merged_to(self, most: int) -> np.ndarray:
        """The labels, once the likeliest pairs are merged until `most` clusters are left."""
        logits = self.logits()
        while len(self) > max(most, self._fixed):
            kept, gone = likeliest_pair(logits)
            self._sums[kept] += self._sums[gone]
            self._pairs[kept] += self._pairs[gone]
            self._pairs[:, kept] += self._pairs[:, gone]
            self._sums = np.delete(self._sums, gone, 0)
            self._pairs, logits = (
                np.delete(np.delete(x, gone, 0), gone, 1) for x in (self._pairs, logits)
            )
            self.labels = np.where(self.labels == gone, kept, self.labels - (self.labels > gone))
            logits[kept] = logits[:, kept] = self.logits(np.array([kept]))[0]
        return self.labels


def likeliest_pair(logits: np.ndarray) -> list[int]:
    return sorted(divmod(int(logits.argmax()), len(logits)))


def first_clusters(table: Table, labels: np.ndarray, most: int, fixed: int = 0) -> np.ndarray:
    """Neighbours in time are merged first, block by block, so the time grows as the length does."""
    still = np.zeros(len(labels))
    while labels.max() >= fixed + _BLOCK:
        merged, count = labels.copy(), fixed
        for first in range(fixed, labels.max() + 1, _BLOCK):
            inside = (first <= labels) & (labels < first + _BLOCK)
            own = Clusters(table, np.where(inside, labels - first, -1), still).merged_to(
                _KEPT_OF_BLOCK
            )
            merged[inside], count = own[inside] + count, count + own.max() + 1
        labels = merged
    return Clusters(table, labels, still, fixed).merged_to(most)
