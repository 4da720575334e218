"""Noise that arises at the microphones, and so passes through no head or room.

Each maker gives (2, samples) at any level.
"""

import numpy as np
from scipy.signal import fftconvolve

from regionsep.data.curves import amplitude, equalized, log_uniform, unit_rms, wander, white
from regionsep.data.synthesis import knock, periodic, strikes


def wind(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Turbulence is unrelated at the two ears, though gusts reach both. A gust is brighter too."""
    corner_hz = log_uniform(rng, 40, 500)
    slope = rng.uniform(6, 18)
    low_hz = rng.choice([0, rng.uniform(20, 100)])
    body, hiss = (
        unit_rms(
            equalized(
                rng, white(rng, 2, samples), rate, 2, low_hz=low_hz, high_hz=hz, db_per_octave=slope
            )
        )
        for hz in (corner_hz, 3 * corner_hz)
    )
    turns_hz = log_uniform(rng, 0.5, 5)
    depth_db = rng.uniform(2, 9)
    both, left, right = (wander(rng, samples, rate, turns_hz) for _ in range(3))
    shared = rng.random()
    gusts_db = depth_db * (shared**0.5 * both + (1 - shared) ** 0.5 * np.stack([left, right]))
    flutter_db = rng.uniform(0, 4) * np.stack([wander(rng, samples, rate, 25) for _ in range(2)])
    sound = body + rng.uniform(0, 0.4) * hiss * amplitude(gusts_db / 2)
    return np.asarray(sound * amplitude(gusts_db + flutter_db + rng.normal(0, 2.5, (2, 1))))


def rumble(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Waves so long that both ears get nearly the same: engines, air conditioning, footfall."""
    common, difference = white(rng, 2, samples)
    ears = common + np.array([[1], [-1]], "f") * log_uniform(rng, 0.005, 0.3) * difference
    corner_hz = log_uniform(rng, 20, 200)
    ears = equalized(
        rng,
        ears,
        rate,
        3,
        low_hz=corner_hz * rng.choice([0, rng.uniform(0.1, 0.7)]),
        high_hz=corner_hz,
        db_per_octave=rng.uniform(9, 36),
    )
    swell_db = rng.uniform(0, 5) * wander(rng, samples, rate, log_uniform(rng, 0.3, 3))
    return np.asarray(ears * amplitude(swell_db))


def hum(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    mains_hz = rng.choice([50, 60, 100, 120]) * rng.normal(1, 0.002)
    tone = periodic(rng, np.full(samples, mains_hz), rate, round(log_uniform(rng, 1, 60)))
    return np.asarray(tone * amplitude(rng.normal(0, 3, (2, 1))))


def offset(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    levels = rng.normal(size=(int(rng.integers(1, 3)), 1))
    return np.asarray(levels * np.ones((2, samples)))


def handling(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Thumps and rubbing from a cable, a collar or a finger, mostly at one ear."""
    ears = []
    for _ in range(2):
        thump = knock(rng, rate, log_uniform(rng, 40, 600), log_uniform(rng, 0.005, 0.06))
        thumps = fftconvolve(strikes(rng, samples, rate, log_uniform(rng, 0.4, 4)), thump)[:samples]
        grain = white(rng, samples) * amplitude(6 * wander(rng, samples, rate, 150))
        rubs = equalized(rng, grain, rate, 4, high_hz=log_uniform(rng, 200, 5000))
        rubs *= np.maximum(wander(rng, samples, rate, 4) - 0.3, 0)
        ears.append(unit_rms(thumps) + amplitude(rng.uniform(-20, 6)) * unit_rms(rubs))
    return np.asarray(np.stack(ears) * amplitude(rng.normal(0, 10, (2, 1))))


DISTURBANCES = {"wind": wind, "rumble": rumble, "hum": hum, "dc": offset, "handling": handling}
