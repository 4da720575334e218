"""A talker's mood changes their pitch and pace, and leaves their formants."""

import numpy as np
import pytest
from scipy.signal import lfilter, periodogram

from regionsep.data.delivery import raised

RATE, PITCH_HZ, FORMANT_HZ = 16_000, 100, 1500


@pytest.mark.parametrize("factor", [0.8, 1.25])
def test_a_raised_vowel_has_a_new_pitch_and_its_old_formant(factor):
    pulses = np.arange(2 * RATE) % (RATE // PITCH_HZ) == 0
    poles = 0.95 * np.exp(2j * np.pi * FORMANT_HZ / RATE * np.array([1, -1]))
    vowel = raised(lfilter([1], np.poly(poles).real, pulses).astype("f"), factor, RATE)
    hertz, power = periodogram(vowel, RATE, "hann")
    period = 60 + np.fft.irfft(power)[60:240].argmax()
    assert RATE / period == pytest.approx(factor * PITCH_HZ, rel=0.01)
    assert np.average(hertz, weights=power**2) == pytest.approx(FORMANT_HZ, rel=0.1)


@pytest.mark.parametrize("samples", [1, 7, 100, 513])
@pytest.mark.parametrize("factor", [0.8, 1.25])
def test_a_turn_may_be_shorter_than_a_window(samples, factor):
    result = raised(np.random.default_rng(0).normal(size=samples).astype("f"), factor, RATE)
    assert len(result) == round(samples / factor)
    assert np.isfinite(result).all()
