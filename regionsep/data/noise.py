"""Background noise: recorded ambiences, and noise and babble made on the spot."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import fft

from regionsep.data.voices import ClipCache, Voices

_RECORDED_SHARE = 0.5


class Noises:
    def __init__(
        self, files: Sequence[Path] = (), cache: ClipCache | None = None, generate: bool = True
    ) -> None:
        """With `generate`, half of the noise is made up; without files, all of it is."""
        self.files, self._cache, self._generate = files, cache, generate

    def draw(self, rng: np.random.Generator, samples: int, voices: Voices) -> np.ndarray:
        """(2, samples): two unrelated stretches of one kind of noise, at one level."""
        if self._cache and self.files and (not self._generate or rng.random() < _RECORDED_SHARE):
            clip = self._cache.get(self.files[int(rng.integers(len(self.files)))], True)
            starts = rng.integers(len(clip)) + np.array([[0], [len(clip) // 2]])
            pair = np.take(clip, starts + np.arange(samples), mode="wrap")
        elif rng.random() < 0.5:
            crowd = min(int(rng.integers(4, 9)), voices.most_talkers)
            pair = np.stack([voices.draw(rng, crowd, samples).sum(0) for _ in range(2)])
        else:
            pair = _coloured(rng, samples)
        return np.asarray(pair / (pair.std(axis=1, keepdims=True) + 1e-12), dtype=np.float32)


def _coloured(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Between white and brown, with bumps in its spectrum and a slow swell."""
    size = fft.next_fast_len(samples, real=True)
    octaves = np.log2(np.maximum(np.linspace(0, 128, size // 2 + 1), 1))
    decibels = rng.uniform(-7, 0) * octaves + np.interp(octaves, range(8), rng.normal(0, 4, 8))
    spectra = fft.rfft(rng.standard_normal((2, size), dtype=np.float32)) * 10 ** (decibels / 20)
    swell_db = np.interp(
        np.linspace(0, 9, samples), range(10), rng.normal(0, rng.uniform(0, 4), 10)
    )
    return np.asarray(fft.irfft(spectra, size)[:, :samples] * 10 ** (swell_db / 20))
