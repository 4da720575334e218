"""Sound that arrives from everywhere at once, as a given head hears it."""

from functools import cache

import numpy as np
from scipy import fft

from regionsep.spatial.head import Head

_DIRECTIONS = 400
"""Spread evenly over the sphere, which leaves about 10° between neighbours."""
_FILTER_SECONDS = 0.016
"""Of each response that is used. It holds the head's own part, and little of any room."""


class DiffuseField:
    """The ears' mean covariance over a whole sphere of directions, as a 2x2 filter."""

    def __init__(self, head: Head) -> None:
        size = 2 * round(_FILTER_SECONDS * head.sample_rate / 2)
        chosen = head.nearest_on_cone(_even_directions())
        weights = np.bincount(chosen, minlength=len(head.hrirs)) / _DIRECTIONS
        left, right = fft.rfft(head.direct_part(size), size).swapaxes(0, 1)
        left_power, right_power = (weights @ np.abs(ear) ** 2 + 1e-20 for ear in (left, right))
        cross = weights @ (right * left.conj())
        # Cholesky's factor of the covariance.
        shared = cross / np.sqrt(left_power)
        own = np.sqrt(np.maximum(right_power - np.abs(shared) ** 2, 0))
        self._factor = np.sqrt(left_power), shared, own
        self._latest: list[np.ndarray] = []

    def spectra(self, independent: np.ndarray) -> np.ndarray:
        """Two independent (..., 2, frequency) spectra from 0 Hz to Nyquist → the two ears'."""
        left, shared, own = self._factor_at(independent.shape[-1])
        first = independent[..., 0, :]
        second = independent[..., 1, :]
        return np.stack([left * first, shared * first + own * second], axis=-2)

    def render(self, independent: np.ndarray) -> np.ndarray:
        """The same for (2, time) signals."""
        size = fft.next_fast_len(independent.shape[-1], real=True)
        ears = fft.irfft(self.spectra(fft.rfft(independent, size)), size)
        return np.asarray(ears[..., : independent.shape[-1]], dtype=np.float32)

    def _factor_at(self, bins: int) -> list[np.ndarray]:
        """It is kept, since all the sources of a scene ask for the same."""
        factor = self._latest
        if not factor or len(factor[0]) != bins:
            positions = np.linspace(0, 1, bins)
            factor = self._latest = [
                np.interp(positions, np.linspace(0, 1, len(part)), part).astype(np.complex64)
                for part in self._factor
            ]
        return factor


@cache
def _even_directions() -> np.ndarray:
    """A Fibonacci spiral about the interaural axis."""
    index = np.arange(_DIRECTIONS) + 0.5
    leftward = 2 * index / _DIRECTIONS - 1
    turn = np.pi * (1 + 5**0.5) * index
    ring = np.sqrt(1 - leftward**2)
    return np.stack([ring * np.cos(turn), leftward, ring * np.sin(turn)], axis=-1)
