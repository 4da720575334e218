"""The band above 8 kHz, which the models do not hear."""

import numpy as np
from scipy.signal import butter, sosfiltfilt

import regionsep
from regionsep.data.example import example_scene
from regionsep.dsp.resample import resample
from tests.helpers import snr

RATE = 48_000


def high(audio):
    return sosfiltfilt(butter(8, 9000, "highpass", fs=RATE, output="sos"), audio)


def test_steady_hiss_goes_to_ambient_and_the_talker_keeps_their_treble():
    rng = np.random.default_rng(0)
    voice = resample(example_scene([70.0], 4).mixture, 16_000, RATE)
    # The talker's own treble is their sound above 5 kHz, mirrored about 8 kHz.
    upper = sosfiltfilt(butter(8, 5000, "highpass", fs=RATE, output="sos"), voice)
    treble = high(upper * np.cos(2 * np.pi * 16_000 / RATE * np.arange(voice.shape[1])))
    hiss = 0.3 * treble.std() * high(rng.normal(size=voice.shape))
    left = regionsep.separate(np.float32(voice + treble + hiss), RATE)["left"]
    assert snr(treble, high(left)) > snr(treble, treble + hiss) + 2
    left = regionsep.separate(np.float32(voice + 10 * hiss), RATE)["left"]
    assert high(left).std() < 0.3 * 10 * hiss.std()
