"""Talkers' delays from the onsets of their speech, which reach the ears before any echo does.

Each frame votes for the one delay that best fits the phases of its rising bins. A vote across many
bins needs no unwrapping, and averages out what reverberation is left. Delays are on the scale of
`regionsep.classical.delays`. The constants were chosen on the validation split.
"""

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from regionsep.classical.cue_model import CueModel, average_cues
from regionsep.classical.delays import HISTOGRAM_SECONDS, SAMPLE_RATE, smoothed
from regionsep.dsp.stft import Stft

STFT = Stft(512, 128)
"""Frames of 32 ms, every 8 ms."""
_BAND_HZ = (200.0, 3200.0)
"""Where speech is loud enough for its onsets to show a delay."""
_ECHO_SECONDS = 0.05
"""The time constant of a bin's recent power, which stands for the echoes that it may hold."""
_POOLED_FRAMES = 3
"""How many frames vote together for one delay."""
_PEAK_REACH_SECONDS = 101e-6
"""Votes within 100 µs of the peak are its own. The extra microsecond allows for rounding."""


def onset_weights(power: np.ndarray) -> np.ndarray:
    """Toward one where a (frequency, frame) bin of `STFT` rises far above its recent power."""
    decay = np.exp(-STFT.hop / SAMPLE_RATE / _ECHO_SECONDS)
    recent = lfilter([0, 1 - decay], [1, -decay], power, axis=1)
    return np.asarray((power / (power + 3 * recent + 1e-300)) ** 1.5)


class OnsetVotes:
    def __init__(self, cues: CueModel | None = None) -> None:
        cues = cues or average_cues()
        hertz = STFT.frequencies_hz(SAMPLE_RATE).numpy()
        self._band = (hertz > _BAND_HZ[0]) & (hertz < _BAND_HZ[1])
        turns = (hertz * np.interp(hertz, cues.frequencies_hz, cues.beta))[self._band]
        self._steering = np.exp(-2j * np.pi * np.outer(HISTOGRAM_SECONDS.numpy(), turns))

    def __call__(self, audio: np.ndarray, trust: np.ndarray | None = None) -> np.ndarray:
        """(2, time) audio at 16 kHz → a histogram over `HISTOGRAM_SECONDS`.

        `trust` has a weight for each (frequency, frame) bin of `STFT`.
        """
        left, right = STFT(torch.from_numpy(audio).double()).numpy()[:, self._band]
        power = np.abs(left) ** 2 + np.abs(right) ** 2
        cross = left * right.conj()
        # The slight weight on level lets speech outvote the hiss of a long pause.
        weights = onset_weights(power) * power**0.05 * (1 if trust is None else trust[self._band])
        fits = (self._steering @ (weights * cross / (np.abs(cross) + 1e-300))).real
        fits, totals = (uniform_filter1d(x, _POOLED_FRAMES) for x in (fits, weights.sum(0)))
        agreement = (fits.max(0) / np.maximum(totals, 1e-12)).clip(0, 1)
        return np.bincount(fits.argmax(0), agreement**2 * totals, len(HISTOGRAM_SECONDS))


def main_delay(votes: np.ndarray) -> tuple[float, float]:
    """The delay at the highest peak, and the share of all votes that lie near it."""
    delays = HISTOGRAM_SECONDS.numpy()
    peak = delays[smoothed(votes).argmax()]
    near = np.where(np.abs(delays - peak) < _PEAK_REACH_SECONDS, votes, 0) + 1e-300
    return float(near @ delays / near.sum()), float(near.sum() / max(votes.sum(), 1e-12))
