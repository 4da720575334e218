"""Which known person a talker is, if any. A wrong name is worse than none.

A cosine between two embeddings means nothing until it is judged against a cohort of other people.
That gives a likeness, which a fitted line turns into log odds. A name's chance then comes from its
odds, those of every other stored person, and those of a stranger.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from regionsep.diarization.local import Segment

_NEAREST = 50
"""How many of the cohort a voice is judged against."""
_USUAL_MEAN = 0.29
"""Of the cosines with the nearest of the shipped cohort, for an encoder that has none."""
_USUAL_DEVIATION = 0.1
"""Of the same cosines."""
_LIKELY = 0.1
"""The least chance for a name to be suggested."""
_MOST_LIKELY = 3
"""Names that are suggested for one talker."""


class Calibration(NamedTuple):
    """What a likeness is worth. `benchmarks/known_voices.py --fit 1` fits it on validation."""

    slope: float
    """Log odds for each unit of likeness."""
    constant: float
    least_chance: float
    """For a name. At this limit, about 1% of the tracks get a wrong one."""
    least_own_likeness: float
    """`voices add` takes speech that is less like a profile for another person's."""


OF_OWN_ENCODER = Calibration(1.27, -2.75, least_chance=0.7, least_own_likeness=-0.5)
OF_SPEAKER_MODELS = Calibration(3.47, -7.12, least_chance=0.65, least_own_likeness=1.0)


class VoiceSpace(Protocol):
    """How an encoder's embeddings are compared between recordings."""

    @property
    def calibration(self) -> Calibration: ...

    def likeness(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(first, second), from two sets of (voice, dimension) mean embeddings."""


class PlainSpace(NamedTuple):
    """That of a user's speaker model: cosines as z-scores, against those within a cohort."""

    mean: float
    deviation: float
    calibration: Calibration = OF_SPEAKER_MODELS

    @classmethod
    def of(cls, voices: np.ndarray, people: np.ndarray) -> "PlainSpace":
        """From a cohort's (voice, dimension) mean embeddings, and whose each one is."""
        cosines = (_units(voices) @ _units(voices).T)[people[:, None] != people]
        return cls(float(cosines.mean()), float(cosines.std()) + 1e-9)

    def likeness(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.asarray((_units(first) @ _units(second).T - self.mean) / self.deviation)


class CohortSpace(NamedTuple):
    """That of our own encoder, by adaptive symmetric normalization (Matějka et al., 2017).

    Some voices are a little like everyone's, so each is judged against its nearest in the cohort.
    """

    whitening: np.ndarray
    """(dimension, dimension)"""
    cohort: np.ndarray
    """(2, person, dimension) mean embeddings of training speakers, dry and then in a room.

    Rows of zeros are nobody's.
    """
    calibration: Calibration = OF_OWN_ENCODER

    def likeness(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(first, second), in standard deviations above the nearest of the cohort.

        Both are (voice, dimension) mean embeddings. Any two dry voices are alike in being dry, so
        such a pair is judged against the dry cohort. Other pairs are judged against that in a room.
        """
        dry, in_rooms = (kind[kind.any(1)] for kind in self.cohort)
        as_in_rooms = self._against(in_rooms, first, second)
        if len(dry) < _NEAREST:
            return as_in_rooms
        dryness = (self._dryness(voices, dry, in_rooms) for voices in (first, second))
        both_dry = np.minimum.outer(*dryness)
        as_dry = self._against(dry, first, second)
        return np.asarray(both_dry * as_dry + (1 - both_dry) * as_in_rooms)

    def _against(self, cohort: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        centre = cohort.mean(0) if len(cohort) else 0
        first, second, cohort = (self._directions(x - centre) for x in (first, second, cohort))
        cosines = first @ second.T
        by_first = _normalized(cosines, first @ cohort.T)
        by_second = _normalized(cosines.T, second @ cohort.T).T
        return np.asarray((by_first + by_second) / 2)

    def _dryness(self, voices: np.ndarray, dry: np.ndarray, in_rooms: np.ndarray) -> np.ndarray:
        """(voice,): the share of dry ones among each voice's nearest in the whole cohort."""
        cohort = np.concatenate([dry, in_rooms])
        centre = cohort.mean(0)
        cosines = self._directions(voices - centre) @ self._directions(cohort - centre).T
        nearest = np.argsort(cosines)[:, -_NEAREST:]
        return np.asarray((nearest < len(dry)).mean(1))

    def _directions(self, voices: np.ndarray) -> np.ndarray:
        return _units(voices @ self.whitening)


def _units(voices: np.ndarray) -> np.ndarray:
    return np.asarray(voices / (np.linalg.norm(voices, axis=1, keepdims=True) + 1e-12))


def _normalized(cosines: np.ndarray, with_cohort: np.ndarray) -> np.ndarray:
    """Each row as z-scores, against the highest of the same row of `with_cohort`."""
    if with_cohort.shape[1] < _NEAREST:
        return (cosines - _USUAL_MEAN) / _USUAL_DEVIATION
    nearest = np.sort(with_cohort)[:, -_NEAREST:]
    deviations = nearest.std(1, keepdims=True) + 1e-12
    return np.asarray((cosines - nearest.mean(1, keepdims=True)) / deviations)


class Known(NamedTuple):
    names: list[str]
    voices: np.ndarray
    """Each person's mean embedding."""
    space: VoiceSpace


def mean_voice(segments: Sequence[Segment]) -> np.ndarray:
    """Long and sure segments count for much more, since the rest are often someone else's too."""
    weights = [(one.seconds * one.confidence**2) ** 2 for one in segments]
    return np.asarray(np.average([one.voice for one in segments], 0, weights))


def name_chances(likeness: np.ndarray, calibration: Calibration) -> np.ndarray:
    """(talker, person) likenesses → the chances that the two are one. The rest is a stranger's."""
    logits = calibration.slope * likeness + calibration.constant
    total = np.logaddexp.reduce(logits, axis=1, initial=0, keepdims=True)
    return np.asarray(np.exp(logits - total))


class Match(NamedTuple):
    name: str | None
    """If the match is clear."""
    likely_names: tuple[str, ...] = ()
    """If it is not: those of the few people whom they may well be, the likeliest first."""


def matches(voices: np.ndarray, known: Known, taken: Sequence[str] = ()) -> list[Match]:
    """For each of some talkers' mean voices. No name is given twice, and none that is `taken`."""
    calibration = known.space.calibration
    chances = name_chances(known.space.likeness(voices, known.voices), calibration)
    chances[:, np.isin([x.casefold() for x in known.names], [x.casefold() for x in taken])] = 0
    names = {}
    while chances.max() > calibration.least_chance:
        talker, person = divmod(int(chances.argmax()), len(known.names))
        names[talker] = known.names[person]
        chances[talker] = 0
        chances[:, person] = 0
    found = []
    for talker, row in enumerate(chances):
        likeliest = (i for i in np.argsort(-row)[:_MOST_LIKELY] if row[i] > _LIKELY)
        found.append(Match(names.get(talker), tuple(known.names[i] for i in likeliest)))
    return found
