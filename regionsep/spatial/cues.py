"""Interaural time and level differences. Both are positive for a sound on the left."""

import numpy as np

MAX_ITD_SECONDS = 1e-3
"""Longer than any head gives, which is about 0.7 ms."""
ITD_BAND_HZ = 1500.0
"""The ITD is measured below this, where people hear it and its phase is unambiguous."""
_LAGS_SECONDS = np.linspace(-MAX_ITD_SECONDS, MAX_ITD_SECONDS, 101)
"""The lags that are tried, 20 µs apart. A parabola then refines the peak."""


def itd_seconds(ears: np.ndarray, sample_rate: int) -> np.ndarray:
    """The peak of the ears' cross-correlation below 1.5 kHz, for (..., 2, time) audio.

    The correlation is band-limited, so a parabola through a 20 µs grid finds the peak to well
    under a microsecond.
    """
    from scipy import fft

    # The padding keeps lags from wrapping, and gives a short response enough bins.
    size = fft.next_fast_len(ears.shape[-1] + sample_rate // 8, real=True)
    bins = int(ITD_BAND_HZ * size / sample_rate) + 1
    spectrum = fft.rfft(ears.astype(np.float64), size)[..., :bins]
    cross = spectrum[..., 0, :] * spectrum[..., 1, :].conj()
    # Sum neighbouring bins (up to 2 Hz apart) first, so that long audio costs no more.
    group = max(int(2 * size / sample_rate), 1)
    cross = cross[..., : bins // group * group].reshape(*cross.shape[:-1], -1, group).sum(-1)
    frequencies = (np.arange(cross.shape[-1]) * group + (group - 1) / 2) * sample_rate / size
    correlation = (cross @ np.exp(-2j * np.pi * np.outer(frequencies, _LAGS_SECONDS))).real
    peak = np.clip(correlation.argmax(-1), 1, len(_LAGS_SECONDS) - 2)
    before, at, after = (
        np.take_along_axis(correlation, np.asarray(peak + i)[..., None], -1)[..., 0]
        for i in (-1, 0, 1)
    )
    offset = 0.5 * (before - after) / np.minimum(before - 2 * at + after, -1e-300)
    step = _LAGS_SECONDS[1] - _LAGS_SECONDS[0]
    return np.asarray(_LAGS_SECONDS[peak] + np.clip(offset, -1, 1) * step)


def ild_db(ears: np.ndarray) -> np.ndarray:
    """The broadband energy ratio of (..., 2, time) audio."""
    energy = np.square(ears, dtype=np.float64).sum(-1) + 1e-30
    return np.asarray(10 * np.log10(energy[..., 0] / energy[..., 1]))
