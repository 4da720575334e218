"""Checks of the samples and the rate that a caller hands in."""

import numpy as np

from regionsep.errors import InputError

MIN_RATE = 8_000
"""In Hz. Telephone sound is the least in which speech can be separated."""
MAX_RATE = 384_000
"""In Hz. It is the highest that recorders offer."""


def as_ears(audio: object) -> np.ndarray:
    array = np.asarray(audio.detach().cpu() if hasattr(audio, "detach") else audio)
    if array.ndim != 2 or array.shape[0] != 2 or array.dtype.kind not in "fi":
        raise InputError(
            f"The audio has shape {array.shape} and type {array.dtype}. "
            "Pass real samples of shape (2, time), left ear first."
        )
    return np.ascontiguousarray(array, dtype=np.float32)


def check_rate(sample_rate: float) -> int:
    if not MIN_RATE <= sample_rate <= MAX_RATE or sample_rate % 1:
        raise InputError(
            f"The sample rate is {sample_rate} Hz. Use whole Hz, {MIN_RATE} to {MAX_RATE}."
        )
    return int(sample_rate)
