"""Who speaks when in a simulated conversation: made up, or as people did in a real meeting."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from regionsep.data.world import happens
from regionsep.dsp.turns import Turn, total_seconds
from regionsep.errors import InputError
from regionsep.io.rttm import read_rttm

# Fitted to 64 turns from nine excerpts of the AMI meeting corpus, in which a fifth of the speech
# overlaps.
_MEDIAN_TURN_SECONDS = 2.4
_TURN_LOG_SPREAD = 0.8
"""The standard deviation of the logarithm of a made-up turn's length."""
_TURN_RANGE_SECONDS = (0.6, 9.0)
"""Its length is clipped to this."""
_GAP_QUANTILES = (0, 0.1, 0.25, 0.5, 0.75, 1)
"""At which `_GAPS_SECONDS` gives the distribution of the gap between two turns."""
_GAPS_SECONDS = (-1.6, -1.2, -0.3, 0.0, 1.1, 2.4)
"""A negative gap is an overlap."""
_INTERJECTION_SHARE = 0.45
"""Of turns, during which someone else says something brief."""
_INTERJECTION_SECONDS = (0.4, 1.5)
"""The range of its length."""
_LEAST_SPEECH_SECONDS = 0.4
"""Someone who says less in a stretch of a real meeting is not one of its talkers."""
_LEAST_SPEECH_SHARE = 0.5
"""A stretch with less speech than this share of its length is drawn again."""
_ATTEMPTS = 2000
"""Stretches that are tried, before the request is refused."""


def made_up_turns(rng: np.random.Generator, count: int, seconds: float) -> list[list[Turn]]:
    """Whoever has spoken least is the likeliest to speak next, so that everyone does."""
    turns: list[list[Turn]] = [[] for _ in range(count)]

    def speak(start: float, length: float) -> None:
        free = [not own or own[-1][1] + 0.4 < start for own in turns]
        spoken = np.array([sum(stop - begin for begin, stop in own) for own in turns])
        odds = free * np.exp((spoken.min() - spoken).clip(-60) / (0.1 * seconds)) / (spoken + 0.5)
        if odds.any() and start < seconds - 0.3:
            turns[rng.choice(count, p=odds / odds.sum())].append(
                (start, min(start + length, seconds))
            )

    start = rng.uniform(0, 1)
    while start < seconds:
        length = _MEDIAN_TURN_SECONDS * np.exp(rng.normal(0, _TURN_LOG_SPREAD))
        length = float(np.clip(length, *_TURN_RANGE_SECONDS))
        speak(start, length)
        brief = rng.uniform(*_INTERJECTION_SECONDS)
        if happens(rng, _INTERJECTION_SHARE) and length > brief + 0.4:
            speak(start + rng.uniform(0.2, length - brief), brief)
        start += length + max(np.interp(rng.random(), _GAP_QUANTILES, _GAPS_SECONDS), -length / 2)
    return turns


class Meetings:
    def __init__(self, files: Sequence[Path]) -> None:
        """`files` are RTTM."""
        self.files = files
        self._name = files[0].parent
        self._meetings = [[*one.values()] for path in files for one in read_rttm(path).values()]

    def turns(self, rng: np.random.Generator, count: int, seconds: float) -> list[list[Turn]]:
        """A stretch of one meeting in which `count` people speak, however little."""
        for _ in range(_ATTEMPTS if self._meetings else 0):
            meeting = self._meetings[rng.integers(len(self._meetings))]
            people = _stretch(rng, meeting, seconds)
            # A meeting that is short of people hands half of its main speaker's turns to another.
            for _ in range(count - len(meeting)):
                most = people.pop(int(np.argmax([*map(len, people)])))
                people += [most[::2], most[1::2]]
            people = [one for one in people if total_seconds(one) > _LEAST_SPEECH_SECONDS]
            chosen = [people[i] for i in rng.permutation(len(people))[:count]]
            spoken = sum(map(total_seconds, chosen))
            if len(chosen) == count and spoken > _LEAST_SPEECH_SHARE * seconds:
                return chosen
        raise InputError(
            f"{self._name}: has no {seconds:g} s in which {count} people speak. Raise "
            "data.seconds, or lower data.talkers."
        )


def _stretch(
    rng: np.random.Generator, meeting: list[list[Turn]], seconds: float
) -> list[list[Turn]]:
    """A meeting that is too short starts again."""
    length = max(turns[-1][1] for turns in meeting) + 1
    start = rng.uniform(0, max(length - seconds, 0))
    shifts = np.arange(0, start + seconds, length)[:, None, None] - start
    clipped = ((np.array(turns) + shifts).reshape(-1, 2).clip(0, seconds) for turns in meeting)
    return [[(begin, end) for begin, end in turns.tolist() if end > begin] for turns in clipped]
