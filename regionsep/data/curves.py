"""Random curves over time and frequency, from which made-up sounds are built."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

_LOWEST_HZ = 15.0
"""Where the scale of octaves starts. Lower bins share its gain."""


def log_uniform(rng: np.random.Generator, lowest: float, highest: float) -> float:
    return float(np.exp(rng.uniform(np.log(lowest), np.log(highest))))


def wander(rng: np.random.Generator, samples: int, rate: int, turns_hz: float) -> np.ndarray:
    """(samples,) a line through `turns_hz` standard normal values a second."""
    places = rng.random() + np.arange(samples) * (turns_hz / rate)
    knots = int(places[-1]) + 2
    return np.interp(places, np.arange(knots), rng.normal(size=knots)).astype(np.float32)


def amplitude(decibels: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.exp(np.float32(np.log(10) / 20) * np.asarray(decibels, np.float32)))


def equalized(
    rng: np.random.Generator,
    audio: np.ndarray,
    rate: int,
    bumps_db: float,
    *,
    low_hz: float = 0.0,
    high_hz: float = np.inf,
    db_per_octave: float = 12.0,
    bumps_per_octave: float = 1.0,
) -> np.ndarray:
    """(..., time) through one random filter: a band with sloping skirts, and bumps of this RMS."""
    size = fft.next_fast_len(audio.shape[-1], real=True)
    hertz, octaves = _frequencies(size, rate)
    places = octaves * bumps_per_octave + rng.random()
    knots = int(places[-1]) + 2
    below = np.square(np.square(np.float32(low_hz) / hertz))
    above = np.square(np.square(hertz / np.float32(high_hz)))
    outside = np.log2(1 + below + above) / 4
    decibels = np.interp(places, np.arange(knots), rng.normal(0, bumps_db, knots))
    gains = amplitude(decibels - db_per_octave * outside)
    return np.asarray(fft.irfft(fft.rfft(audio, size) * gains, size)[..., : audio.shape[-1]])


@lru_cache(maxsize=8)
def _frequencies(size: int, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Of an FFT's bins, in Hz and in octaves above the lowest."""
    hertz = np.maximum(fft.rfftfreq(size, 1 / rate).astype(np.float32), _LOWEST_HZ)
    return hertz, np.log2(hertz / _LOWEST_HZ)


def white(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.standard_normal(shape, dtype=np.float32)


def unit_rms(audio: np.ndarray) -> np.ndarray:
    rms = math.sqrt(np.mean(np.square(audio, dtype=np.float64)))
    return np.asarray(audio / max(rms, 1e-20), dtype=np.float32)
