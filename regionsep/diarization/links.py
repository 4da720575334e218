"""The chances that two segments are one person's, for a recording of any length.

The linker takes only so many segments at once. So they are cut into chunks in the order of time,
and it is given two chunks at a time: neighbours, and a few that are far apart. The work thus grows
with the length alone.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from regionsep.diarization.local import Segment

FACTS = (
    "start_seconds",
    "stop_seconds",
    "angle_deg",
    "turn_deg",
    "confidence",
    "level_db",
    "dryness_db",
)
"""The fields of a `Segment` that the linker reads."""
CHUNK = 48
"""The most segments in a chunk, which is about 35 s of talk. The linker trains on up to two."""
_STRIDES = (1, 2, 3, 5, 8)
"""Each chunk is compared with those that come so many chunks later."""
_FAR_MATCHES = 2
"""And with this many others, in which its rarest voices seem to come again."""
_NEIGHBOURS = 4
"""How many of the next segments may be the one in which a voice goes on."""
_GOES_ON_SECONDS = 0.3
"""The spread of the pause, where a voice goes on from one segment to another."""
_GOES_ON_DEG = 6.0
"""The spread of the jump in its angle."""
_USUAL_COSINE = 0.5
"""Between two segments of one turn. It counts as one pair, so only the briefest sound needs it."""
_USUAL_SPREAD = 0.1
"""The standard deviation of that cosine. It counts as two pairs."""
_LIKENESS_LIMITS = (-8.0, 3.0)
"""Past these, a likeness says nothing more. A sound that is played again would be far above."""

Outputs = tuple[np.ndarray, np.ndarray]
"""The linker's logits for a block, as `Linker.forward` describes them."""


class Block(NamedTuple):
    """What the linker is given."""

    facts: np.ndarray
    """(segment, fact), in the order of `FACTS`."""
    likeness: np.ndarray
    """(segment, segment), of their voices."""


class Links(NamedTuple):
    segments: list[Segment]
    """In the order of their middles."""
    pairs: np.ndarray
    """(2, link): positions in `segments`. A pair comes once at most."""
    same: np.ndarray
    """(link,): the chance that the two are one person's."""
    wearer: np.ndarray
    """(segment,): the chance that it is the wearer's."""
    nobody: np.ndarray
    """(segment,): the chance that it is no speech, but a cough or some other sound."""


class Heard:
    """Segments as arrays, in the order of time, with a scale for the likeness of their voices.

    Encoders differ in how high their cosines are, and so do rooms. But where a voice goes on from
    one segment to the next, the recording itself shows what cosines one person gives. A likeness is
    a cosine's distance from those, in standard deviations.
    """

    def __init__(self, facts: np.ndarray, voices: np.ndarray) -> None:
        self.facts = facts
        self.voices = voices
        self.first, self.second = neighbours(len(facts))
        self.goes_on = goes_on(facts[self.first], facts[self.second])
        seconds = facts[:, 1] - facts[:, 0]
        weights = self.goes_on * np.minimum(seconds[self.first], seconds[self.second])
        cosines = (voices[self.first] * voices[self.second]).sum(1)
        self._mean = (weights @ cosines + _USUAL_COSINE) / (weights.sum() + 1)
        squares = weights @ (cosines - self._mean) ** 2 + 2 * _USUAL_SPREAD**2
        self._spread = np.sqrt(squares / (weights.sum() + 2))

    @classmethod
    def of(cls, segments: Sequence[Segment]) -> "Heard":
        return cls(facts_of(segments), np.array([one.voice for one in segments]))

    def block(self, members: np.ndarray) -> Block:
        facts = self.facts[members]
        facts[:, :2] -= facts[0, 0]  # hours would cost a single-precision time its milliseconds
        cosines = self.voices[members] @ self.voices[members].T
        likeness = ((cosines - self._mean) / self._spread).clip(*_LIKENESS_LIMITS)
        return Block(facts.astype(np.float32), likeness.astype(np.float32))

    def voices_in_context(self) -> np.ndarray:
        """Each voice, averaged with those in which it goes on, at unit length."""
        sums = self.voices.copy()
        for own, other in ((self.first, self.second), (self.second, self.first)):
            np.add.at(sums, own, self.goes_on[:, None] * self.voices[other])
        return np.asarray(sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-9))


class Linking:
    """The blocks that the linker must see for a recording, and the links from its outputs."""

    def __init__(self, segments: Iterable[Segment]) -> None:
        self._segments = sorted(segments, key=lambda one: one.middle_seconds)
        count = len(self._segments)
        self._chunks = np.array_split(np.arange(count), max(-(-count // CHUNK), 2))
        self._plan: list[tuple[int, int]] = []
        if count:
            self._heard = Heard.of(self._segments)
            self._plan = _chunk_pairs(self._heard, self._chunks)

    def blocks(self) -> Iterator[Block]:
        for first, second in self._plan:
            yield self._heard.block(np.r_[self._chunks[first], self._chunks[second]])

    def links(self, outputs: Iterable[Outputs]) -> Links:
        """From the outputs for each of `blocks`. What several of them say is averaged."""
        same = defaultdict(list)
        kinds = defaultdict(list)
        for (first, second), (logits, kind_logits) in zip(self._plan, outputs, strict=True):
            chances = sigmoid(logits).astype(np.float16)
            cut = len(self._chunks[first])
            same[first, first].append(chances[:cut, :cut])
            same[first, second].append(chances[:cut, cut:])
            same[second, second].append(chances[cut:, cut:])
            kinds[first].append(sigmoid(kind_logits[:cut]))
            kinds[second].append(sigmoid(kind_logits[cut:]))
        pairs = [np.zeros((2, 0), np.int32)]
        means = [np.zeros(0, np.float32)]
        for (first, second), found in same.items():
            grid = np.array(np.meshgrid(self._chunks[first], self._chunks[second], indexing="ij"))
            is_new = grid[0] < grid[1]
            pairs.append(grid[:, is_new].astype(np.int32))
            means.append(np.array(found, np.float32).mean(0)[is_new])
        by_segment = [np.zeros((0, 2)), *(np.mean(kinds[chunk], 0) for chunk in sorted(kinds))]
        wearer, nobody = np.concatenate(by_segment).T
        return Links(self._segments, np.hstack(pairs), np.hstack(means), wearer, nobody)


def link(segments: Iterable[Segment], linker: Callable[[Block], Outputs]) -> Links:
    linking = Linking(segments)
    return linking.links(map(linker, linking.blocks()))


def facts_of(segments: Sequence[Segment]) -> np.ndarray:
    """(segment, fact)"""
    rows = [[getattr(one, name) for name in FACTS] for one in segments]
    return np.array(rows, float).reshape(-1, len(FACTS))


def neighbours(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later position of each pair that is near in the order of time."""
    later = np.arange(count)[:, None] + np.arange(1, _NEIGHBOURS + 1)
    return np.nonzero(later < count)[0], later[later < count]


def goes_on(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """From two (pair, fact): near one if the later starts when and where the earlier stops."""
    pause = later[:, 0] - earlier[:, 1]
    jump_deg = later[:, 2] - earlier[:, 2] - (later[:, 3] + earlier[:, 3]) / 2
    return np.asarray(
        np.exp(-0.5 * np.hypot(pause / _GOES_ON_SECONDS, jump_deg / _GOES_ON_DEG) ** 2)
    )


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return np.asarray(0.5 + 0.5 * np.tanh(logits / 2))


def _chunk_pairs(heard: Heard, chunks: Sequence[np.ndarray]) -> list[tuple[int, int]]:
    count = len(chunks)
    pairs = {(i, i + stride) for stride in _STRIDES for i in range(count - stride)}
    if len(pairs) < count * (count - 1) // 2:
        voices = heard.voices_in_context()
        starts = [chunk[0] for chunk in chunks]
        for i, chunk in enumerate(chunks):
            # (segment, chunk): how much better than most chunks each one matches a voice.
            best = np.maximum.reduceat(voices[chunk] @ voices.T, starts, 1)
            rarity = (best - np.median(best, 1, keepdims=True)).max(0)
            others = ((min(i, j), max(i, j)) for j in np.argsort(-rarity).tolist() if j != i)
            pairs.update([pair for pair in others if pair not in pairs][:_FAR_MATCHES])
    return sorted(pairs)
