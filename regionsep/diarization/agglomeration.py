"""Average-linkage clustering of segments, on the chances that the linker gives.

Two clusters are as likely to be one person as their segments are, on average over those pairs that
have a link. A mean does not grow with the minutes, so a long file gets no more talkers for that.

A label is a cluster's number, or -1 for a segment that is left out.
"""

from collections.abc import Callable

import numpy as np

from regionsep.diarization.links import Links

_BLOCK = 96
"""The most clusters that are compared with each other at once."""
_KEPT_OF_BLOCK = 32
"""Where there are more, each block is first merged down to this many, well above any table."""


class Graph:
    """A recording's links, with a weight for each segment."""

    def __init__(self, links: Links) -> None:
        self._pairs = links.pairs
        self._same = links.same
        seconds = np.array([one.seconds for one in links.segments])
        self.speech_seconds = seconds * (1 - links.nobody)
        self.weights = self.speech_seconds.astype(np.float32) + 1e-3

    def between(self, labels: np.ndarray, size: int) -> np.ndarray:
        """(block, 2, cluster, cluster): the sums of the weighted chances, and of the weights.

        The clusters go in blocks of `size`, and only those of one block are compared.
        """
        first, second = labels[self._pairs]
        used = (first >= 0) & (first // size == second // size)
        places = first[used] * size + second[used] % size
        weights = self.weights[self._pairs[:, used]].prod(0)
        length = (max(labels.max(), 0) // size + 1) * size * size
        sums = [np.bincount(places, x, length) for x in (weights * self._same[used], weights)]
        halves = np.reshape(sums, (2, -1, size, size)).swapaxes(0, 1)
        return np.asarray(halves + halves.mT)

    def affinities(self, labels: np.ndarray, count: int) -> np.ndarray:
        """(segment, cluster): the mean chance that a segment is that cluster's person's."""
        sums = np.zeros((2, len(labels) * count))
        for own, other in (self._pairs, self._pairs[::-1]):
            used = labels[other] >= 0
            places = own[used] * count + labels[other[used]]
            weights = self.weights[other[used]]
            sums[0] += np.bincount(places, weights * self._same[used], sums.shape[1])
            sums[1] += np.bincount(places, weights, sums.shape[1])
        return np.asarray(sums[0] / (sums[1] + 1e-9)).reshape(len(labels), count)


class Clusters:
    """Labels whose clusters can be merged. The first `fixed` are known to be different people."""

    def __init__(
        self, sums: np.ndarray, labels: np.ndarray, seconds: np.ndarray, fixed: int = 0
    ) -> None:
        """`sums` are one block of `Graph.between`, and `seconds` are each segment's speech."""
        self.labels = labels.copy()
        self._seconds = seconds
        self._fixed = fixed
        count = max(labels.max(initial=-1) + 1, fixed)
        self._sums = sums[:, :count, :count].copy()

    @classmethod
    def of(cls, graph: Graph, labels: np.ndarray, fixed: int) -> "Clusters":
        return cls(
            graph.between(labels, max(labels.max() + 1, fixed, 1))[0],
            labels,
            graph.speech_seconds,
            fixed,
        )

    def __len__(self) -> int:
        return self._sums.shape[1]

    @property
    def speech_seconds(self) -> np.ndarray:
        return np.bincount(self.labels + 1, self._seconds, len(self) + 1)[1:]

    def closest(self, brief_seconds: float = 0.0) -> tuple[float, int, int]:
        """The chance that the likeliest two are one person, and which they are. -1 if none can.

        A little speech is more often someone's odd turn than a new person. So the chance of a
        cluster with `brief_seconds` of it is doubled, and that of a shorter one raised further.
        """
        chances = self._sums[0] / (self._sums[1] + 1e-9)
        if brief_seconds:
            spoken = self.speech_seconds + 1e-3
            chances *= 1 + brief_seconds / np.minimum.outer(spoken, spoken)
        chances[np.tri(len(self), dtype=bool)] = -1
        chances[:, : self._fixed] = -1
        first, second = divmod(int(chances.argmax()), len(self)) if len(self) else (0, 0)
        return float(chances.max(initial=-1)), first, second

    def merge_while(
        self, goes_on: Callable[[float, int], bool], brief_seconds: float = 0.0
    ) -> np.ndarray:
        """Merge the likeliest two while `goes_on(their chance, the count)`. Returns the labels."""
        while True:
            chance, kept, gone = self.closest(brief_seconds)
            if chance < 0 or not goes_on(chance, len(self)):
                return self.labels
            self._sums[:, kept] += self._sums[:, gone]
            self._sums[:, :, kept] += self._sums[:, :, gone]
            self._sums = np.delete(np.delete(self._sums, gone, 1), gone, 2)
            self.labels[self.labels == gone] = kept
            self.labels[self.labels > gone] -= 1


def first_clusters(graph: Graph, is_free: np.ndarray) -> np.ndarray:
    """Labels for the free segments, with few enough clusters to compare them all at once.

    Neighbours in time are merged first, block by block, so the work grows as the length does.
    """
    labels = np.where(is_free, is_free.cumsum() - 1, -1)
    while labels.max() >= _BLOCK:
        merged = np.full_like(labels, -1)
        for number, sums in enumerate(graph.between(labels, _BLOCK)):
            inside = labels // _BLOCK == number
            clusters = Clusters(sums, labels[inside] % _BLOCK, graph.speech_seconds[inside])
            own = clusters.merge_while(lambda _, count: count > _KEPT_OF_BLOCK)
            merged[inside] = own + merged.max() + 1
        labels = merged
    return labels
