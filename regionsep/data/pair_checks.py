"""What is wrong with a list of pairs, found before the work starts."""

import os
import time

import numpy as np
from scipy import fft

from regionsep.data.pair_list import Pair, PairList
from regionsep.data.pairs import read_pair

_BUDGET_SECONDS = 4.0
"""How long files are opened for, once the fewest have been."""
_FEWEST_OPENED = 64
"""Pairs that are opened however slow the disk is."""
_EXCERPT_SECONDS = 4.0
"""Of each pair that is opened."""
_RATE = 16_000
"""In Hz, at which the excerpts are compared."""
_MOST_LAG_SECONDS = 0.001
"""A target within this of its mixture is on time, since an ITD can be nearly as long."""
_SEARCHED_SECONDS = 0.5
"""The longest lag that is looked for."""
_CLEARLY_ELSEWHERE = 3.0
"""A peak of the correlation is a lag if it is this many times the peak that is on time."""
_ABOVE_CHANCE = 12.0
"""It must also be this many times the correlation's mean size."""


def check_pairs(listed: PairList) -> None:
    """Every file must exist. As many rows are opened as a few seconds allow, the odd ones first.

    A row is odd if its uncompressed files differ in size, as a mono or a short one makes them.
    """
    deadline = time.monotonic() + _BUDGET_SECONDS
    odd = []
    for pair in listed.pairs:
        sizes = [_size(pair, path) for path in listed.paths(pair)]
        if pair.mixture.lower().endswith(".wav") and max(sizes) > 1.02 * min(sizes):
            odd.append(pair)
    spread = np.random.default_rng(0).permutation(len(listed.pairs))
    for number, pair in enumerate([*odd[:_FEWEST_OPENED], *(listed.pairs[i] for i in spread)]):
        if number >= 2 * _FEWEST_OPENED and time.monotonic() > deadline:
            break
        mixture, targets = read_pair(listed, pair, _RATE, _EXCERPT_SECONDS, 0.5)
        for file, target in zip(pair.targets, targets, strict=True):
            if lag := _lag_seconds(mixture[:2], target):
                way = "late" if lag > 0 else "early"
                cause = f"{file} is {1000 * abs(lag):.1f} ms {way} against its mixture"
                raise pair.error(cause, "Align them")


def _size(pair: Pair, path: str) -> int:
    try:
        return os.stat(path).st_size  # noqa: PTH116
    except (OSError, ValueError):
        raise pair.error(f"{path} does not exist", "Give paths relative to the list") from None


def _lag_seconds(mixture: np.ndarray, target: np.ndarray) -> float:
    """By GCC-PHAT. Zero unless the target is clearly in the mixture at another time."""
    size = fft.next_fast_len(2 * mixture.shape[1], True)
    reach = round(_SEARCHED_SECONDS * _RATE)
    cross = (fft.rfft(target, size) * fft.rfft(mixture, size).conj()).sum(0)
    correlation = np.abs(fft.irfft(cross / (np.abs(cross) + 1e-20), size))
    lags = np.arange(-min(reach, size // 2), min(reach, size // 2))
    values = correlation[lags]
    on_time = values[np.abs(lags) <= _MOST_LAG_SECONDS * _RATE].max()
    is_elsewhere = values.max() > max(_CLEARLY_ELSEWHERE * on_time, _ABOVE_CHANCE * values.mean())
    return float(lags[values.argmax()] / _RATE) if is_elsewhere else 0.0
