"""Loudness and convolution from torchaudio, which is imported on first use."""

import math

import numpy as np
import torch
from scipy.fft import next_fast_len

from regionsep.dsp.resample import fit_length
from regionsep.system.optional import require


def loudness_lufs(mono: np.ndarray, sample_rate: int) -> float:
    """ITU-R BS.1770 loudness; minus infinity for silence."""
    peak = float(np.abs(mono).max())
    if peak == 0:
        return -math.inf
    # torchaudio's filters clip at full scale, and its gate needs one whole 400 ms block.
    gain = 0.25 / peak
    audio = torch.from_numpy(fit_length(mono * gain, max(len(mono), sample_rate // 2)))
    loudness = require("torchaudio.functional", "Scene synthesis").loudness
    return float(loudness(audio[None], sample_rate)) - 20 * math.log10(gain)


def spatialize(voices: np.ndarray, hrirs: np.ndarray) -> np.ndarray:
    """(talker, time) through (talker, 2, tap) → (talker, 2, time - tap + 1), with no onset."""
    length = voices.shape[-1]
    taps = hrirs.shape[-1]
    padded = fit_length(voices, next_fast_len(length + taps - 1, real=True) - taps + 1)
    convolve = require("torchaudio.functional", "Scene synthesis").fftconvolve
    images = convolve(torch.from_numpy(padded)[:, None], torch.from_numpy(hrirs))
    return np.asarray(images[..., taps - 1 : length].numpy())
