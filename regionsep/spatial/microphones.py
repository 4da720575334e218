"""Two microphones that do not match."""

from dataclasses import replace

import numpy as np
from scipy import fft

from regionsep.spatial.head import Head

_MARGIN_TAPS = 16
"""Padding on both sides of a response, into which its delay and its ringing can spread."""


def with_odd_microphone(
    head: Head, gain_db: float = 3.0, delay_seconds: float = 100e-6, tilt_db_per_octave: float = 1.0
) -> Head:
    """The head with a right microphone that is louder, late, and tilted about 1 kHz."""
    size = fft.next_fast_len(head.hrirs.shape[-1] + 2 * _MARGIN_TAPS, real=True)
    frequencies = fft.rfftfreq(size, 1 / head.sample_rate)
    decibels = gain_db + tilt_db_per_octave * np.log2(np.maximum(frequencies, 125) / 1000)
    spectra = fft.rfft(np.pad(head.hrirs, [(0, 0), (0, 0), (_MARGIN_TAPS, 0)]), size)
    spectra[:, 1] *= 10 ** (decibels / 20) * np.exp(-2j * np.pi * frequencies * delay_seconds)
    return replace(head, hrirs=fft.irfft(spectra, size).astype(np.float32))
