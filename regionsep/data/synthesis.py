"""Made-up sounds that are not voices. Each maker gives (samples,) of one kind, at any level."""

import numpy as np
from scipy.signal import fftconvolve, lfilter

from regionsep.data.curves import amplitude, equalized, log_uniform, unit_rms, wander, white

_TABLE_SIZE = 2048
"""Samples in the one period that a tone is read from."""


def synthesize(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    makers = (_knocks, _knocks, _engine, _engine, _rush, _rush, _alarm, _chirps, _bells, _tune)
    return makers[int(rng.integers(len(makers)))](rng, samples, rate)


def periodic(
    rng: np.random.Generator, pitch_hz: np.ndarray, rate: int, harmonics: int
) -> np.ndarray:
    """A tone that follows `pitch_hz`, with random harmonics below the Nyquist frequency."""
    count = int(np.clip(rate / 2 / pitch_hz.max(), 1, harmonics))
    orders = np.arange(1, count + 1)
    sizes = orders ** -rng.uniform(0, 2) * amplitude(rng.normal(0, 6, count))
    table = np.fft.irfft(np.r_[0, sizes * np.exp(2j * np.pi * rng.random(count))], _TABLE_SIZE)
    cycles = np.cumsum(pitch_hz, dtype=np.float64) / rate % 1
    return unit_rms(np.interp(cycles * _TABLE_SIZE, range(_TABLE_SIZE + 1), np.r_[table, table[0]]))


def knock(rng: np.random.Generator, rate: int, center_hz: float, ring_seconds: float) -> np.ndarray:
    """One impact: noise that dies away through sharp resonances."""
    seconds = np.arange(round((6 * ring_seconds + 0.02) * rate), dtype=np.float32) / rate
    noise = equalized(
        rng,
        white(rng, len(seconds)),
        rate,
        rng.uniform(3, 10),
        low_hz=center_hz / rng.uniform(1, 6),
        high_hz=center_hz * rng.uniform(1, 6),
        bumps_per_octave=rng.uniform(2, 12),
    )
    return unit_rms(noise * np.exp(-seconds / ring_seconds))


def cough(rng: np.random.Generator, rate: int) -> np.ndarray:
    """One to three bursts of breath, each ending in a brief grunt, through three formants."""
    source = np.concatenate([_burst_of_breath(rng, rate) for _ in range(rng.choice([1, 1, 2, 3]))])
    sound = np.zeros(len(source))
    for hertz in rng.uniform([350, 1100, 2300], [800, 1900, 3400]):
        bandwidth_hz = rng.uniform(100, 350)
        pole = np.exp((2j * hertz - bandwidth_hz) * np.pi / rate)
        sound += lfilter([1 - abs(pole)], np.poly([pole, pole.conj()]).real, source)
    return unit_rms(sound)


def _burst_of_breath(rng: np.random.Generator, rate: int) -> np.ndarray:
    seconds = np.arange(round(rng.uniform(0.25, 0.55) * rate)) / rate
    breath = rng.normal(size=len(seconds)) * np.exp(-seconds / rng.uniform(0.04, 0.15))
    jitter = 1 + 0.1 * rng.normal(size=len(seconds))
    pitch_hz = rng.uniform(110, 320) * np.exp(-seconds) * jitter
    pulses = np.diff(np.floor(pitch_hz.cumsum() / rate), prepend=0)
    grunt = pulses * np.exp(-(((seconds - 0.7 * seconds[-1]) / 0.05) ** 2))
    return np.asarray(breath + rng.uniform(0, 6) * grunt)


def strikes(rng: np.random.Generator, samples: int, rate: int, per_second: float) -> np.ndarray:
    """Impulses of uneven size, from steady as a clock to random as rain."""
    count = int(samples / rate * per_second) + 2
    evenness = log_uniform(rng, 1, 1000)
    places = np.cumsum(rng.gamma(evenness, rate / per_second / evenness, count))
    sizes = amplitude(rng.normal(0, rng.uniform(1, 7), count))
    return np.bincount((places + rng.integers(samples)).astype(int) % samples, sizes, samples)


def _knocks(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Keys, steps, ticks, dishes and rattles."""
    per_second = log_uniform(rng, 0.4, 15)
    total = np.zeros(samples, np.float32)
    for _ in range(rng.integers(1, 4)):
        one = knock(rng, rate, log_uniform(rng, 80, 5000), log_uniform(rng, 0.002, 0.08))
        total += fftconvolve(strikes(rng, samples, rate, per_second).astype("f"), one)[:samples]
    return total


def _engine(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Motors, fans and grinders: a drifting buzz, and noise that beats with it."""
    drift = log_uniform(rng, 0.002, 0.15) * wander(rng, samples, rate, rng.uniform(0.3, 2))
    pitch_hz = log_uniform(rng, 12, 500) * np.exp(drift + 0.003 * wander(rng, samples, rate, 30))
    buzz = periodic(rng, pitch_hz, rate, 200)
    hiss = unit_rms(_rush(rng, samples, rate)) * (1 + rng.uniform(0, 0.7) * buzz)
    sound = buzz + amplitude(rng.uniform(-20, 10)) * hiss
    return equalized(rng, sound, rate, 6, high_hz=log_uniform(rng, 200, 8000), bumps_per_octave=2)


def _rush(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Tyres, jets, water and rustling: bands of noise that swell, each in its own time."""
    total = np.zeros(samples, np.float32)
    turns_hz = log_uniform(rng, 0.3, 12)
    swell_db = rng.uniform(0, 8)
    for _ in range(2):
        center_hz = log_uniform(rng, 60, 4000)
        band = equalized(
            rng,
            white(rng, samples),
            rate,
            rng.uniform(1, 6),
            low_hz=center_hz / rng.uniform(1, 8),
            high_hz=center_hz,
            db_per_octave=rng.uniform(4, 18),
            bumps_per_octave=rng.uniform(1, 5),
        )
        total += unit_rms(band) * amplitude(swell_db * wander(rng, samples, rate, turns_hz))
    return total


def _alarm(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Sirens, horns, beeps and squeals."""
    cycles = np.arange(samples) / rate * log_uniform(rng, 0.15, 5) + rng.random()
    shapes = (np.sin(2 * np.pi * cycles), cycles % 1, np.floor(2 * cycles) % 2, 0 * cycles)
    octaves = rng.uniform(-0.7, 0.7) * shapes[int(rng.integers(len(shapes)))]
    octaves += log_uniform(rng, 0.001, 0.03) * wander(rng, samples, rate, 3)
    pitch_hz = np.minimum(log_uniform(rng, 280, 3500) * 2**octaves, 0.45 * rate)
    tone = periodic(rng, pitch_hz, rate, int(rng.integers(1, 16)))
    if rng.random() < 0.3:
        tone += periodic(rng, pitch_hz * rng.uniform(0.6, 0.99), rate, 12)
    if rng.random() < 0.4:
        beats = (np.arange(samples) / rate * log_uniform(rng, 0.8, 8) + rng.random()) % 1
        tone *= np.clip(60 * np.minimum(beats, rng.uniform(0.2, 0.8) - beats), 0, 1)
    return tone


def _tune(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Notes in the range of a voice, but steadier than a voice can hold them."""
    beats = np.arange(samples) * (log_uniform(rng, 0.7, 7) / rate) + rng.random()
    semitones = rng.integers(13, size=int(beats[-1]) + 1)[beats.astype(int)]
    tone = periodic(
        rng, log_uniform(rng, 90, 700) * 2 ** (semitones / 12), rate, int(rng.integers(2, 30))
    )
    return np.asarray(tone * np.exp(-rng.choice([0, rng.uniform(0, 4)]) * (beats % 1)))


def _chirps(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Birds, insects and hinges."""
    turns_hz = log_uniform(rng, 4, 40)
    octaves = rng.uniform(0.05, 0.4) * wander(rng, samples, rate, turns_hz)
    pitch_hz = np.minimum(log_uniform(rng, 1100, 6000) * 2**octaves, 0.45 * rate)
    calls = np.maximum(wander(rng, samples, rate, turns_hz) - rng.uniform(-0.3, 0.6), 0.001)
    return np.asarray(periodic(rng, pitch_hz, rate, 3) * calls)


def _bells(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Struck metal, glass and wood, with partials that are harmonic or not."""
    seconds = np.arange(rate, dtype=np.float32) / rate
    total = np.zeros(samples, np.float32)
    ratios = np.arange(1, 7) ** rng.choice([1, rng.uniform(0.7, 1.8)])
    base_hz = log_uniform(rng, 150, 2500)
    ring_seconds = log_uniform(rng, 0.03, 0.4)
    sizes = amplitude(rng.normal(0, 6, len(ratios))) / ratios
    for _ in range(rng.integers(1, 6)):
        hertz = (base_hz * 2 ** rng.uniform(-0.6, 0.6) * ratios).astype("f")
        decays = np.exp(-np.sqrt(ratios, dtype="f")[:, None] * seconds / ring_seconds)
        partials = np.sin(2 * np.pi * hertz[:, None] * seconds) * decays
        note = np.where(hertz < rate / 2, sizes, 0) @ partials
        beats = strikes(rng, samples, rate, log_uniform(rng, 0.3, 2)).astype("f")
        total += fftconvolve(beats, (note * (1 - seconds)).astype("f"))[:samples]
    return total
