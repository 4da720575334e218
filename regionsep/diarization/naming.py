"""Which known person a talker is, if any. A wrong name is worse than none."""

from typing import NamedTuple

import numpy as np

WEIGHTS = {"constant": -0.67, "lead": 12.65, "lead_at_table": 2.4}
"""Of each kind of `evidence`. `benchmarks/known_voices.py --fit 1` fits them on validation."""
LEAST_LOGIT = 1.3
_USUAL_RIVAL = 0.4


class Known(NamedTuple):
    names: list[str]
    voices: np.ndarray
    """Each person's mean embedding."""
    whitening: np.ndarray
    """Of the encoder that made them."""


def evidence(voices: np.ndarray, known: Known) -> dict[str, np.ndarray]:
    """(talker, person), from each talker's mean embedding."""
    heard, stored = (x @ known.whitening for x in (voices, known.voices))
    lengths = np.outer(*(np.linalg.norm(x, axis=1) for x in (heard, stored)))
    likeness = heard @ stored.T / (lengths + 1e-12)
    return {
        "constant": np.ones_like(likeness),
        "lead": _lead(likeness),
        "lead_at_table": _lead(likeness.T).T,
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
