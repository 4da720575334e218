"""Which known person a talker is, if any. A wrong name is worse than none.

Some voices are a little like everyone's. So a cosine between two embeddings is judged against
those that each has with a cohort of other people, by adaptive symmetric normalization (Matějka et
al., 2017).
"""

from typing import NamedTuple

import numpy as np

WEIGHTS = {"constant": -0.85, "lead": 1.13, "log_stored": -0.27}
"""Of each kind of `evidence`. `benchmarks/known_voices.py --fit 1` fits them on validation."""
LEAST_LOGIT = 2.1
"""For a name. At this limit, under 1.5% of strangers' tracks get one on validation."""
LEAST_OWN_LIKENESS = -0.5
"""Speech that is less like a profile is another person's. `benchmarks/enrolment.py` fits it."""
_USUAL_RIVAL = 0.0
"""The likeness of a rival who is not stored, and is as near as the nearest of the cohort."""
_NEAREST = 50
"""How many of the cohort a voice is judged against."""
_USUAL_MEAN = 0.29
"""Of the cosines with the nearest of the shipped cohort, for an encoder that has none."""
_USUAL_DEVIATION = 0.1
"""Of the same cosines."""


class VoiceSpace(NamedTuple):
    """How an encoder's embeddings are compared."""

    whitening: np.ndarray
    """(dimension, dimension)"""
    cohort: np.ndarray
    """(2, person, dimension) mean embeddings of training speakers, dry and then in a room.

    Rows of zeros are nobody's.
    """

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
        whitened = voices @ self.whitening
        return np.asarray(whitened / (np.linalg.norm(whitened, axis=1, keepdims=True) + 1e-12))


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


def evidence(voices: np.ndarray, known: Known) -> dict[str, np.ndarray]:
    """(talker, person), from each talker's mean embedding."""
    likeness = known.space.likeness(voices, known.voices)
    return {
        "constant": np.ones_like(likeness),
        "lead": _lead(likeness),
        # Each stored voice is one more chance for a stranger to match by accident.
        "log_stored": np.full_like(likeness, np.log(len(known.names))),
    }


def _lead(likeness: np.ndarray) -> np.ndarray:
    """Over the best of the rest in its row. Someone unknown is always a rival too."""
    ranked = np.sort(np.c_[likeness, np.full(len(likeness), _USUAL_RIVAL)])
    second, first = ranked[:, -2:-1], ranked[:, -1:]
    return np.asarray(likeness - np.where(likeness == first, second, first))


def name_logits(voices: np.ndarray, known: Known | None) -> np.ndarray:
    """(talker, person): the log odds that the two are one."""
    if not (known and known.names):
        return np.zeros((len(voices), 0))
    found = evidence(voices, known)
    return np.asarray(sum(weight * found[name] for name, weight in WEIGHTS.items()))


def sure_pairs(logits: np.ndarray) -> dict[int, int]:
    """A person for some of the talkers, the surest first. Nobody is given twice."""
    pairs: dict[int, int] = {}
    for talker, person in sorted(
        np.argwhere(logits > LEAST_LOGIT).tolist(), key=lambda x: -logits[*x]
    ):
        if talker not in pairs and person not in pairs.values():
            pairs[talker] = person
    return pairs
