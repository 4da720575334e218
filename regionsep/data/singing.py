"""A sung voice, made from a spoken one by a source-filter vocoder.

The filter is the speech's own spectral envelope, which lingers on its vowels. The source is a
train of pulses that follows a tune, with vibrato, jitter and some breath.
"""

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d

from regionsep.data.curves import log_uniform
from regionsep.dsp.stft import Stft

_WINDOW_SECONDS = 0.032
"""Of the vocoder's STFT."""
_HOPS_PER_WINDOW = 4
"""Its overlap."""
_ENVELOPE_SMOOTHING_HZ = 90.0
"""The standard deviation of the smoothing that removes the spoken voice's harmonics."""
_PITCH_HZ = (95.0, 480.0)
"""The range of a melody's middle note, from a bass to a soprano. Each range here is drawn from."""
_NOTE_SECONDS = (0.25, 2.0)
"""A melody's typical length of note."""
_GLIDE_SECONDS = 0.025
"""The standard deviation of the Gaussian that makes a step between notes into a glide."""
_VIBRATO_HZ = (4.5, 6.5)
"""The vibrato's rate."""
_VIBRATO_SEMITONES = (0.0, 0.8)
"""Its depth."""
_JITTER_SEMITONES = (0.0, 0.15)
"""The standard deviation of the pitch's random wobble."""
_VOWEL_SLOWING = (3.0, 60.0)
"""How many times longer a vowel is held than it was spoken."""
_BREATH = (0.005, 0.15)
"""The RMS of the breath noise, as a share of that of the pulses."""


def sung(rng: np.random.Generator, speech: np.ndarray, rate: int) -> np.ndarray:
    """As long and as loud as `speech`."""
    size = _HOPS_PER_WINDOW * round(_WINDOW_SECONDS * rate / _HOPS_PER_WINDOW)
    stft = Stft(size, size // _HOPS_PER_WINDOW)
    power = stft(torch.from_numpy(speech)).abs().square().numpy()
    envelope = np.sqrt(gaussian_filter1d(power, _ENVELOPE_SMOOTHING_HZ * size / rate, axis=0))
    level = power.sum(0) / (np.quantile(power.sum(0), 0.9) + 1e-30)
    vowelness = gaussian_filter1d((level > 0.25).astype(float), 1.5)
    ends = np.cumsum(1 + log_uniform(rng, *_VOWEL_SLOWING) * vowelness**2)
    frames = np.arange(len(ends))
    places = np.interp(frames + rng.uniform(0, ends[-1] - len(ends)), ends, frames)
    earlier = envelope[:, places.astype(int)]
    later = envelope[:, np.ceil(places).astype(int)]
    held = torch.from_numpy(earlier + (later - earlier) * (places % 1)).float()
    source = torch.from_numpy(_pulses(rng, len(speech), rate)).float()
    song = stft.inverse(stft(source) * held, len(speech)).numpy()
    return np.asarray(song * (speech.std() / (song.std() + np.float32(1e-20))))


def _pulses(rng: np.random.Generator, samples: int, rate: int) -> np.ndarray:
    """Every harmonic below half the rate, at equal strength."""
    times = np.arange(samples) / rate
    ticks = np.arange(0, times[-1] + _GLIDE_SECONDS, _GLIDE_SECONDS / 2)
    ends = np.cumsum(log_uniform(rng, *_NOTE_SECONDS) * rng.uniform(0.5, 2, len(ticks)))
    notes = rng.integers(-4, 5, len(ticks) + 1)[np.searchsorted(ends, ticks)]
    jitter = rng.normal(0, rng.uniform(*_JITTER_SEMITONES), len(ticks))
    semitones = np.interp(times, ticks, gaussian_filter1d(notes.astype(float), 2) + jitter)
    vibrato = np.sin(2 * np.pi * (rng.uniform(*_VIBRATO_HZ) * times + rng.random()))
    semitones += rng.uniform(*_VIBRATO_SEMITONES) * vibrato
    pitch_hz = log_uniform(rng, *_PITCH_HZ) * 2 ** (semitones / 12)
    phase = 2 * np.pi * np.cumsum(pitch_hz) / rate
    harmonics = int(rate / 2 / pitch_hz.max())
    pulses = np.sin((harmonics + 0.5) * phase) / (2 * np.sin(phase / 2) + 1e-12) - 0.5
    return np.asarray(pulses / pulses.std() + rng.normal(0, log_uniform(rng, *_BREATH), samples))
