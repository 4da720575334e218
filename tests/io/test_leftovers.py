"""Commands seldom collect garbage, so what runs once a file or piece must leave no cycles."""

import gc

import numpy as np
import pytest

from regionsep.dsp.live_resample import LiveResampler
from regionsep.io.encode import encoded_bytes
from regionsep.io.read import AudioFile

AUDIO = np.random.default_rng(0).uniform(-0.1, 0.1, (2, 24_000)).astype(np.float32)


def encode(path):
    encoded_bytes(AUDIO, 48_000, ".mp3", 64_000)


def decode(path):
    with AudioFile(path) as file:
        list(file.blocks())


def resample(path):
    LiveResampler(44_100, 16_000)(AUDIO)


@pytest.mark.parametrize("step", [encode, decode, resample])
def test_a_step_leaves_nothing_to_the_garbage_collector(step, tmp_path):
    path = tmp_path / "talk.m4a"
    path.write_bytes(encoded_bytes(AUDIO, 48_000, ".m4a", 64_000))
    step(path)  # for its imports
    gc.collect()
    gc.disable()
    try:
        step(path)
        assert gc.collect() == 0
    finally:
        gc.enable()
