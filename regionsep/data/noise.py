"""Background noise: recorded ambiences, and noise and crowds made on the spot."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import fft

from regionsep.data.clips import ClipCache
from regionsep.data.curves import amplitude, equalized, log_uniform, white
from regionsep.data.routes import convolved
from regionsep.data.sounds import Sounds
from regionsep.data.voices import Voices
from regionsep.dsp.resample import resample
from regionsep.errors import InputError
from regionsep.io.read import read_audio

_RECORDED_SHARE = 0.5
"""Of noises, which come from a file. The others are made on the spot."""
_CROWD_SIZES = (6, 30)
"""The range of the number of people in a made-up crowd."""
_LOG_1000 = np.log(1000)  # 60 dB of amplitude


class Noises:
    """All that a split's scenes can hold besides their talkers."""

    def __init__(
        self,
        files: Sequence[Path] = (),
        cache: ClipCache | None = None,
        generate: bool = True,
        sound_files: Sequence[Path] = (),
        two_ear_files: Sequence[Path] = (),
    ) -> None:
        """With `generate`, half of the noise is made up; without files, all of it is."""
        self.files = files
        self._cache = cache
        self._generate = generate
        self.sounds = Sounds(sound_files, cache, generate)
        self.two_ear_files = two_ear_files

    @property
    def paths(self) -> list[Path]:
        """Every file that it may read."""
        return [*self.files, *self.sounds.files, *self.two_ear_files]

    def draw(self, rng: np.random.Generator, samples: int, voices: Voices) -> np.ndarray:
        """(2, samples): two unrelated segments of one kind of noise, at one level."""
        if self._cache and self.files and (not self._generate or rng.random() < _RECORDED_SHARE):
            clip = self._cache.get(self.files[int(rng.integers(len(self.files)))], True)
            starts = rng.integers(len(clip)) + np.array([[0], [len(clip) // 2]])
            pair = np.take(clip, starts + np.arange(samples), mode="wrap")
        elif rng.random() < 0.5:
            talkers = min(int(rng.integers(4, 9)), voices.most_talkers)
            pair = np.stack([voices.draw(rng, talkers, samples).sum(0) for _ in range(2)])
        else:
            pair = _coloured(rng, samples)
        return np.asarray(pair / (pair.std(axis=1, keepdims=True) + 1e-12), dtype=np.float32)

    def two_ear_excerpt(self, rng: np.random.Generator, samples: int) -> np.ndarray:
        """(2, samples) of a recording that was made at two ears, as it is."""
        if not (self._cache and self.two_ear_files):
            raise InputError(
                "data.world.recorded_share needs two-ear recordings of noise. "
                "Put them in worn/<split> in the data folder, or name them in data.recorded."
            )
        path = self.two_ear_files[int(rng.integers(len(self.two_ear_files)))]
        audio, rate = read_audio(path)
        if len(audio) != 2 or not audio.any():
            raise InputError(f"{path}: is not a two-ear recording. Remove it from data.recorded.")
        audio = resample(audio, rate, self._cache.sample_rate)
        start = rng.integers(max(audio.shape[1] - samples, 0) + 1)
        return np.take(audio, start + np.arange(samples), axis=1, mode="wrap")


def crowd(rng: np.random.Generator, samples: int, rate: int, voices: Voices) -> np.ndarray:
    """(2, samples): two unrelated hearings of many talkers, far off in a large room."""
    lead = rate // 2
    talkers = round(log_uniform(rng, *_CROWD_SIZES))
    babble = np.zeros((2, lead + samples), np.float32)
    for _ in range(2):
        group = np.stack([voices.draw(rng, 1, lead + samples)[0] for _ in range(talkers // 2)])
        babble += smeared(rng, amplitude(rng.normal(0, 3, len(group))) @ group, rate)
    high_hz = log_uniform(rng, 1000, 16_000)
    return equalized(rng, babble[:, lead:], rate, 3, high_hz=high_hz, db_per_octave=6)


def smeared(rng: np.random.Generator, dry: np.ndarray, rate: int) -> np.ndarray:
    """(time,) → (2, time) through two unrelated reverberant tails."""
    t60_seconds = log_uniform(rng, 0.15, 1.8)
    seconds = np.arange(round(0.7 * t60_seconds * rate), dtype=np.float32) / rate
    tails = white(rng, 2, len(seconds)) * np.exp(np.float32(-_LOG_1000 / t60_seconds) * seconds)
    return convolved(dry, tails / tails.std() / len(seconds) ** 0.5)[:, : len(dry)]


def _coloured(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Between white and brown, with bumps in its spectrum and a slow swell."""
    size = fft.next_fast_len(samples, real=True)
    octaves = np.log2(np.maximum(np.linspace(0, 128, size // 2 + 1), 1))
    decibels = rng.uniform(-7, 0) * octaves + np.interp(octaves, range(8), rng.normal(0, 4, 8))
    spectra = fft.rfft(rng.standard_normal((2, size), dtype=np.float32)) * amplitude(decibels)
    swell_db = np.interp(
        np.linspace(0, 9, samples), range(10), rng.normal(0, rng.uniform(0, 4), 10)
    )
    return np.asarray(fft.irfft(spectra, size)[:, :samples] * amplitude(swell_db))
