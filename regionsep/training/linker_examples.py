"""What the linker learns from: the true segments of simulated talks, varied anew for each batch.

Simulating and analysing a minute takes seconds, but its segments are only a table. So the rarer
ways of moving are added to that table, and most voices are made up. Those have any strength and
dimension, which keeps the linker from learning the habits of one voice encoder.
"""

from typing import NamedTuple

import numpy as np

from regionsep.data.curves import log_uniform
from regionsep.diarization.links import FACTS, Heard

START, STOP, ANGLE, TURN, CONFIDENCE, LEVEL, DRYNESS = range(len(FACTS))
_NOISE_WORTH = 0.15
"""A segment is nobody's only if the noise in it is this many times stronger than the speech."""
_WIDEST_DEG = 85.0
_REAL_VOICE_SHARE = 0.35
"""Of the examples: those that keep our own encoder's embeddings."""
_NEWEST = 4
"""So many segments at the end of a live example count for more, since a lock goes by those."""
_MOVES = {"none": 0.72, "swap": 0.1, "half_turn": 0.07, "new_seat": 0.06, "one_direction": 0.05}
"""How often each is added. These are the linker's prior, so more would cost seated people."""


class Talk(NamedTuple):
    """A conversation's segments in the order of time, with the truth."""

    facts: np.ndarray
    """(segment, fact)"""
    voices: np.ndarray
    """(segment, dimension), from our own encoder."""
    shares: np.ndarray
    """(segment, talker + 1): of its power, with the noise last."""
    has_wearer: bool
    """If so, that is the first talker."""
    is_live: bool

    def only(self, chosen: np.ndarray | slice) -> "Talk":
        arrays = {name: getattr(self, name)[chosen].copy() for name in self._fields[:3]}
        return self._replace(**arrays)

    @property
    def whose(self) -> np.ndarray:
        """(segment, talker + 1) soft labels, which favour the strongest."""
        squares = np.square(self.shares * np.r_[np.ones(self.shares.shape[1] - 1), _NOISE_WORTH])
        squares[:, -1] += 1e-12
        return np.asarray(squares / squares.sum(1, keepdims=True))


class Lesson(NamedTuple):
    facts: np.ndarray
    likeness: np.ndarray
    same: np.ndarray
    """(segment, segment): the true chances."""
    kinds: np.ndarray
    """(segment, 2): those of being the wearer's, and nobody's."""
    weights: np.ndarray
    """(segment,), in the loss."""


def lesson_of(talk: Talk, size: int, rng: np.random.Generator) -> Lesson:
    """A block of exactly `size` segments, of which the last may be padding."""
    talk = _with_move(_with_other_cast(_stretched(talk, rng), rng), rng)
    weights = (talk.facts[:, STOP] - talk.facts[:, START]) ** 0.5
    members = _members(len(weights), size, rng)
    if talk.is_live:
        talk = _cut_short(talk, members[-1], rng)
        weights[members[-_NEWEST:]] += 1
    talk = _with_other_voices(talk, rng)
    if members[-1] - members[0] >= len(members):
        later = members[np.diff(members).argmax() + 1]
        talk.facts[later:, [START, STOP]] += rng.choice([0, 30, 300]) * rng.random()
    if rng.random() < 0.3 or talk.is_live:  # the block is all that there is
        talk = talk.only(members)
        weights = weights[members]
        members = np.arange(len(members))
    facts, likeness = Heard(talk.facts, talk.voices).block(members)
    whose = talk.whose[members]
    same = whose[:, :-1] @ whose[:, :-1].T
    kinds = np.c_[whose[:, 0] * talk.has_wearer, whose[:, -1]]
    rows = (0, size - len(members))
    return Lesson(
        np.pad(facts, [rows, (0, 0)]),
        np.pad(likeness, rows),
        np.pad(same, rows),
        np.pad(kinds, [rows, (0, 0)]),
        np.pad(weights[members], rows),
    )


def _members(count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """One stretch of the segments, or two with a gap between them."""
    size = min(size, count)
    first, second = np.sort(rng.integers(count - size + 1, size=2))
    if rng.random() < 0.5:
        second = first = rng.choice([first, second])
    cut = round(size * rng.uniform(0.15, 0.6))
    return np.r_[first : first + cut, second + cut : second + size]


def _stretched(talk: Talk, rng: np.random.Generator) -> Talk:
    """Mirrored or not, a little wider or narrower, and with the errors of other heads and rooms."""
    talk = talk.only(slice(None))
    facts = talk.facts
    facts[:, [ANGLE, TURN]] *= rng.choice([-1, 1]) * rng.uniform(0.8, 1.15)
    facts[:, [START, STOP]] *= rng.uniform(0.9, 1.1)
    errors = rng.normal(size=(len(facts), 4)) * [1.5, 1.0, 0.02, 1.5] * rng.random()
    facts[:, [ANGLE, TURN, CONFIDENCE, LEVEL]] += errors
    facts[:, LEVEL] += rng.uniform(0, 5) * _smooth_in(rng, facts[:, START] / 3, 1)[:, 0]
    facts[:, CONFIDENCE] -= 0.06 * rng.random() ** 2
    if not talk.is_live:
        facts[:, DRYNESS] += rng.normal(0, 1.5) + rng.normal(0, rng.random(), len(facts))
    return talk


def _with_other_cast(talk: Talk, rng: np.random.Generator) -> Talk:
    """Now and then one talker is left out, but for a few seconds or altogether."""
    labels = talk.whose.argmax(1)
    starts = talk.facts[:, START]
    one = rng.integers(len(labels))
    is_kept = (labels != labels[one]) | (np.abs(starts - starts[one]) < rng.uniform(-4, 5))
    return talk.only(is_kept) if rng.random() < 0.2 and is_kept.any() else talk


def _with_move(talk: Talk, rng: np.random.Generator) -> Talk:
    """At some moment two guests swap seats, one moves, or the wearer turns round."""
    labels = talk.whose.argmax(1)
    guests = [k for k in range(talk.has_wearer, talk.shares.shape[1] - 1) if k in labels]
    move = rng.choice([*_MOVES], p=[*_MOVES.values()])
    angles = talk.facts[:, ANGLE]
    is_later = np.arange(len(labels)) > rng.uniform(0.15, 0.85) * len(labels)
    if move == "half_turn":
        talk.facts[is_later, ANGLE : TURN + 1] *= -1
    elif len(guests) > 1:
        is_first, is_second = (labels == k for k in rng.choice(guests, 2, replace=False))
        seat_deg = np.median(angles[is_first])
        apart_deg = np.median(angles[is_second]) - seat_deg
        if move == "swap":
            angles[is_first & is_later] += apart_deg
            angles[is_second & is_later] -= apart_deg
        elif move == "new_seat":
            angles[is_first & is_later] += rng.uniform(-70, 70) - seat_deg
        elif move == "one_direction":
            angles[is_first] += apart_deg + rng.normal(0, 4)
    talk.facts[:, ANGLE] = angles.clip(-_WIDEST_DEG, _WIDEST_DEG)
    return talk


def _cut_short(talk: Talk, last: int, rng: np.random.Generator) -> Talk:
    """A lock has often heard only the start of its newest segment."""
    facts = talk.facts
    seconds = facts[last, STOP] - facts[last, START]
    heard_seconds = rng.uniform(0.14, 1.6)
    if heard_seconds < seconds:
        facts[last, STOP] = facts[last, START] + heard_seconds
        facts[last, TURN] *= heard_seconds / seconds
        blur = rng.normal(0, talk.voices.shape[1] ** -0.5, talk.voices.shape[1])
        talk.voices[last] += 0.5 * np.sqrt(seconds / heard_seconds - 1) * blur
    return talk


def _with_other_voices(talk: Talk, rng: np.random.Generator) -> Talk:
    if rng.random() < _REAL_VOICE_SHARE:
        # The encoder trained on these speakers, and does less well on strangers.
        blur = _random_vectors(rng, len(talk.voices), talk.voices.shape[1], 24)
        moods = _moods(talk, rng, talk.voices.shape[1])
        voices = talk.voices + rng.uniform(0, 0.5) * blur + rng.uniform(0, 0.45) * moods
    else:
        voices = _made_up_voices(talk, rng)
    return talk._replace(voices=voices / (np.linalg.norm(voices, axis=1, keepdims=True) + 1e-9))


def _made_up_voices(talk: Talk, rng: np.random.Generator) -> np.ndarray:
    """(segment, dimension): a sum of the person, their mood, their place, the room and chance."""
    facts = talk.facts
    count, sources = talk.shares.shape
    size = int(log_uniform(rng, 20, 128))
    # The fewer the ways in which people differ, the likelier it is that two sound alike.
    people = _random_vectors(rng, sources, size, int(log_uniform(rng, 4, 40)))
    strength = log_uniform(rng, 0.55, 2.0) if rng.random() < 0.96 else 0
    mix = talk.shares ** rng.uniform(0.6, 1.5) + 1e-9
    mix /= mix.sum(1, keepdims=True)
    voices = strength * mix @ people
    voices += strength * log_uniform(rng, 0.3, 1.1) * _moods(talk, rng, size)
    voices += rng.uniform(0, 0.45) * _smooth_in(rng, facts[:, ANGLE] / rng.uniform(15, 50), size)
    seconds = facts[:, STOP] - facts[:, START]
    unclear = ((seconds + 0.1) ** -rng.uniform(0.2, 0.6))[:, None]
    room, briefness = _random_vectors(rng, 2, size, size)
    voices += rng.uniform(0, 1.2) * room + rng.uniform(0, 0.6) * unclear * briefness
    luck = np.exp(rng.normal(0, 0.2, (count, 1)))
    return np.asarray(voices + unclear * luck * _random_vectors(rng, count, size, size))


def _moods(talk: Talk, rng: np.random.Generator, size: int) -> np.ndarray:
    """(segment, size): how each voice strays from turn to turn, mostly a little and seldom far."""
    rank = int(log_uniform(rng, 1, 12))
    scale_seconds = log_uniform(rng, 1.5, 8)
    moods = np.zeros((len(talk.facts), size))
    for own in talk.whose.T:
        wander = _smooth_in(rng, talk.facts[:, START] / scale_seconds, rank)
        moods += own[:, None] * wander @ _random_vectors(rng, rank, size, size)
    return moods


def _random_vectors(rng: np.random.Generator, count: int, size: int, rank: int) -> np.ndarray:
    """(count, size), each of about unit length, and all within `rank` dimensions."""
    return rng.normal(0, rank**-0.5, (count, rank)) @ rng.normal(0, size**-0.5, (rank, size))


def _smooth_in(rng: np.random.Generator, places: np.ndarray, size: int) -> np.ndarray:
    """(place, size) random vectors that are alike where the places are within one of each other."""
    waves = np.cos(places[:, None] * rng.normal(size=12) + rng.uniform(0, 2 * np.pi, 12))
    return np.asarray(waves @ _random_vectors(rng, 12, size, size) / np.sqrt(6))
