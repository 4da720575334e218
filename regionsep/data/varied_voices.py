"""More kinds of voice than a corpus of read speech has."""

from functools import cached_property

import numpy as np

from regionsep.data.curves import equalized, log_uniform
from regionsep.data.singing import sung
from regionsep.data.voices import Voices
from regionsep.data.world import happens
from regionsep.dsp.resample import fit_length, resample

_SPEEDS = (0.85, 1.25)
"""The range of speeds at which a voice is played."""


class VariedVoices:
    def __init__(
        self,
        voices: Voices,
        others: Voices | None,
        other_share: float,
        changed_share: float,
        sample_rate: int,
        sung_share: float = 0.0,
    ) -> None:
        """A share of the talkers comes from `others`, a share is changed, and a share sings."""
        self.name = voices.name
        self.most_talkers = voices.most_talkers
        self.speakers = voices.speakers | (others.speakers if others else set())
        self.paths = voices.paths + (others.paths if others else [])
        self._voices = voices
        self._others = others
        self._rate = sample_rate
        self._other_share = other_share
        self._changed_share = changed_share
        self._sung_share = sung_share

    @cached_property
    def background(self) -> "VariedVoices":
        """The same people as they are. In a crowd a change cannot be heard, and it takes time."""
        return VariedVoices(self._voices, self._others, self._other_share, 0.0, self._rate)

    def draw(self, rng: np.random.Generator, talkers: int, samples: int) -> np.ndarray:
        longest = int(samples * _SPEEDS[1]) + 1 if self._changed_share else samples
        speech = self._voices.draw(rng, talkers, longest)
        if self._others:
            count = min(rng.binomial(talkers, self._other_share), self._others.most_talkers)
            if count:
                speech[rng.permutation(talkers)[:count]] = self._others.draw(rng, count, longest)
        return np.stack([self._changed(rng, voice, samples) for voice in speech])

    def _changed(self, rng: np.random.Generator, voice: np.ndarray, samples: int) -> np.ndarray:
        if happens(rng, self._sung_share):
            voice = sung(rng, voice, self._rate)
        if not happens(rng, self._changed_share):
            return voice[:samples]
        # As a tape at another speed: pitch, formants and pace all move.
        speed = log_uniform(rng, *_SPEEDS)
        needed = voice[: int(samples * speed) + 1]
        played = fit_length(resample(needed, self._rate * speed, self._rate), samples)
        coloured = equalized(rng, played, self._rate, 3.5, low_hz=log_uniform(rng, 20, 200))
        return np.asarray(coloured * (played.std() / (coloured.std() + np.float32(1e-20))))
