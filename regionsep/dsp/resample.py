"""Sample-rate conversion through soxr, along the last axis and without delay."""

import numpy as np
import soxr


def resample(audio: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    if rate == new_rate:
        return audio
    columns = np.ascontiguousarray(audio.reshape(-1, audio.shape[-1]).T)
    result = soxr.resample(columns, rate, new_rate, quality="HQ")
    return np.ascontiguousarray(result.T).reshape(*audio.shape[:-1], len(result))


def fit_length(audio: np.ndarray, length: int) -> np.ndarray:
    """Cut or zero-pad the end."""
    missing = max(length - audio.shape[-1], 0)
    return np.pad(audio[..., :length], [(0, 0)] * (audio.ndim - 1) + [(0, missing)])
