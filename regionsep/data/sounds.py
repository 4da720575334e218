"""Dry sounds that are not voices, to be placed in a scene as a talker is."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from regionsep.data.clips import ClipCache
from regionsep.data.curves import equalized, log_uniform, unit_rms
from regionsep.data.synthesis import synthesize
from regionsep.dsp.resample import fit_length, resample
from regionsep.errors import InputError

_FILE_SHARE = 0.65
"""Of sounds, which come from a file. The others are made on the spot."""
_SPEEDS = (0.65, 1.5)
"""The range of speeds at which a file is played, so that few files give many sounds."""


class Sounds:
    def __init__(
        self, files: Sequence[Path] = (), cache: ClipCache | None = None, generate: bool = True
    ) -> None:
        """With `generate`, files are varied and a third is made up; without files, all of it is."""
        self.files = files
        self._cache = cache
        self._generate = generate
        # A folder is a kind of sound, and counts by the square root of its size.
        sizes = Counter(path.parent for path in files)
        weights = np.array([sizes[path.parent] ** -0.5 for path in files])
        self._odds = weights / weights.sum()

    def music(self, generate: bool = False) -> "Sounds":
        """Those in a folder named `music`."""
        files = [path for path in self.files if path.parent.name == "music"]
        return Sounds(files, self._cache, generate)

    def draw(self, rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
        """(samples,) at an RMS of one."""
        if not (self._cache and self.files) or (self._generate and rng.random() > _FILE_SHARE):
            return unit_rms(synthesize(rng, samples, rate))
        path = self.files[rng.choice(len(self.files), p=self._odds)]
        clip = self._cache.get(path)
        if not clip.any():
            raise InputError(f"{path}: is silent. Remove it from the folder of sounds.")
        if not self._generate:
            return unit_rms(_excerpt(rng, clip, samples))
        speed = log_uniform(rng, *_SPEEDS)
        sound = resample(_excerpt(rng, clip, round(samples * speed)), rate * speed, rate)
        high_hz = log_uniform(rng, 500, 40_000)  # far sounds are dull
        sound = equalized(
            rng, fit_length(sound, samples), rate, 4, high_hz=high_hz, db_per_octave=9
        )
        return unit_rms(sound)


def _excerpt(rng: np.random.Generator, clip: np.ndarray, samples: int) -> np.ndarray:
    """A segment around a loud moment, since clips are often padded. A short clip repeats."""
    if len(clip) < samples:
        clip = np.pad(clip, (0, int(rng.integers(len(clip) // 2 + samples // 8))))
    tries = rng.integers(len(clip), size=16)
    moment = tries[np.abs(clip[tries]).argmax()] if clip[tries].any() else np.abs(clip).argmax()
    start = moment - int(rng.uniform(0.3, 0.9) * samples)
    if len(clip) >= samples:
        start = np.clip(start, 0, len(clip) - samples)
    return np.take(clip, start + np.arange(samples), mode="wrap")
