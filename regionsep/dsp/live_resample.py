"""Sample-rate conversion for live sound, with a short delay that is known exactly.

soxr's streams hold back tens of milliseconds, by an amount that varies from block to block.
"""

from functools import lru_cache, partial
from math import gcd

import numpy as np

HALF_WIDTH = 16
"""The filter's reach to either side, in samples at the lower rate: 1 ms at 16 kHz."""
_CUTOFF = 0.93
"""As a share of the lower rate's Nyquist frequency."""
_KAISER_BETA = 7.0
"""Of the filter's window, which gives a stop band about 70 dB down."""
_MOST_OUTPUTS = 512
"""Computed by one matrix, which bounds its size."""
_KEPT_MATRICES = 16
"""In the cache. A steady stream needs only a few."""


class LiveResampler:
    """Output sample n lies at time n / new_rate, and comes once the filter's reach has arrived."""

    def __init__(self, rate: int, new_rate: int) -> None:
        self.up, self.down = (one // gcd(rate, new_rate) for one in (new_rate, rate))
        stride = max(self.up, self.down)
        self.reach = HALF_WIDTH * stride
        times = np.arange(-self.reach, self.reach + 1)
        taps = np.sinc(_CUTOFF * times / stride) * np.kaiser(len(times), _KAISER_BETA)
        taps /= taps.sum()
        taps = np.pad(self.up * taps, (0, -len(taps) % self.up)).astype(np.float32)
        self._phases = taps.reshape(-1, self.up).T.copy()
        # A steady stream needs the same few matrices again and again.
        self._matrix = lru_cache(_KEPT_MATRICES)(partial(_matrix, self._phases, self.down))
        self._most = _MOST_OUTPUTS // self.up * self.up or _MOST_OUTPUTS
        self._history: np.ndarray | None = None
        self._taken = self._given = 0

    def __call__(self, block: np.ndarray) -> np.ndarray:
        """(..., time) in, and as many samples out as are ready."""
        width = self._phases.shape[1]
        if self._history is None:
            self._history = np.zeros((*block.shape[:-1], width), dtype=np.float32)
        audio = np.concatenate([self._history, block], axis=-1)
        first = self._taken - width
        self._taken = self._taken + block.shape[-1]
        ready = max(-((self.reach - self._taken * self.up) // self.down), 0)
        parts = [audio[..., :0]]
        for start in range(self._given, ready, self._most):
            newest, phase = divmod(start * self.down + self.reach, self.up)
            matrix = self._matrix(phase, min(self._most, ready - start))
            oldest = newest - width + 1
            parts.append(audio[..., oldest - first :][..., : len(matrix)] @ matrix)
        self._history = audio[..., -width:]
        self._given = ready
        return np.concatenate(parts, axis=-1)


def _matrix(taps: np.ndarray, down: int, phase: int, count: int) -> np.ndarray:
    """(input, output) weights from (phase, tap) taps, for `count` outputs from this phase on."""
    up, width = taps.shape
    steps, phases = np.divmod(phase + down * np.arange(count), up)
    matrix = np.zeros((steps[-1] + width, count), dtype=np.float32)
    matrix[steps[:, None] + np.arange(width)[::-1], np.arange(count)[:, None]] = taps[phases]
    return matrix
