"""A voice's loudness, from torchaudio, which is imported on first use."""

import math

import numpy as np
import torch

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
