"""Sample-rate conversion through soxr, along the last axis and without delay."""

from collections.abc import Iterable, Iterator

import numpy as np


def resample(audio: np.ndarray, rate: float, new_rate: float) -> np.ndarray:
    """(..., time) at the new rate. Both rates are in Hz, and need not be whole."""
    if rate == new_rate:
        return audio
    import soxr  # which the browser's page lacks, and does not need

    columns = np.ascontiguousarray(audio.reshape(-1, audio.shape[-1]).T)
    result = soxr.resample(columns, rate, new_rate, quality="HQ")
    return np.ascontiguousarray(result.T).reshape(*audio.shape[:-1], len(result))


def resampled_blocks(
    blocks: Iterable[np.ndarray], rate: int, new_rate: int, channels: int
) -> Iterator[np.ndarray]:
    """(channel, time) blocks."""
    if rate == new_rate:
        yield from blocks
        return
    import soxr

    stream = soxr.ResampleStream(rate, new_rate, channels, quality="HQ")
    for block in blocks:
        yield stream.resample_chunk(np.ascontiguousarray(block.T)).T
    yield stream.resample_chunk(np.zeros((0, channels), np.float32), last=True).T


def fit_length(audio: np.ndarray, length: int) -> np.ndarray:
    """Cut or zero-pad the end."""
    missing = max(length - audio.shape[-1], 0)
    return np.pad(audio[..., :length], [(0, 0)] * (audio.ndim - 1) + [(0, missing)])
