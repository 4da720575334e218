"""A device with four microphones, of which channels 3 and 1 are the ears."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import regionsep
from regionsep.dsp.resample import resample
from regionsep.models import architectures
from tests.helpers import SHORT_RUN, TINY_WIENER, logged, snr

NETWORK = '''
import torch


class Array(torch.nn.Module):
    """Its two other microphones hear the left talker's ears, so it can be perfect."""

    def __init__(self, sample_rate, stems, microphones):
        super().__init__()
        self.sample_rate, self.stems, self.microphones = sample_rate, stems, microphones
        self.unused = torch.nn.Parameter(torch.zeros(()))

    def forward(self, mixture):
        ears, left = mixture.split(2, 1)
        return torch.stack([left, 0 * left * self.unused, ears - left], 1)
'''
PAIRS = ["data=pairs", "data.train=list.csv", "data.validation=list.csv", *SHORT_RUN]


@pytest.fixture(autouse=True)
def device(scene, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(architectures, "_registered", {})
    left, _, right = scene.targets
    ears = left + right
    soundfile.write("mix.wav", np.stack([left[0], ears[1], left[1], ears[0]], 1), 16_000, "FLOAT")
    soundfile.write("left.wav", left.T, 16_000, "FLOAT")
    soundfile.write(
        "right.wav", np.stack([right[1], right[1], right[0], right[0]], 1), 16_000, "FLOAT"
    )
    Path("list.csv").write_text("id,mixture,left,right\na,mix.wav,left.wav,right.wav\n")
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/array.yaml").write_text("_target_: array_net.Array\n")
    Path("array_net.py").write_text(NETWORK)


def test_a_network_with_four_microphones_trains_scores_and_separates(cli, scene, clip):
    own = ["--config-dir", "conf"]
    assert cli("train", *own, "model=array", *PAIRS, "data.ears=[3,1]", "--out", "run")[0] == 0
    assert logged("run", "val/loss")[-1] < -29
    models = ["--model", "run", "--model", "duet"]
    assert cli("evaluate", *own, *models, "--out", "scores", "pairs=list.csv", "stoi=false")[0] == 0
    systems = json.loads(Path("scores/summary.json").read_text())["systems"]
    gains = [systems[name]["overall"]["snri_db"]["mean"] for name in ("run", "duet")]
    assert gains[0] > 55 and 3 < gains[1] < 40

    assert cli("separate", "mix.wav", *own, "--model", "run", "--out", "out", "--report")[0] == 0
    assert snr(scene.targets[2], soundfile.read("out/mix/right.wav")[0].T) > 60
    audio = resample(soundfile.read("mix.wav", dtype="f4")[0].T, 16_000, 48_000)
    stems = regionsep.separate(audio, 48_000, "run")
    assert snr(resample(scene.targets[0], 16_000, 48_000), stems["left"]) > 30

    code, _, (line,) = cli("separate", clip, *own, "--model", "run", "--out", "out")
    assert code == 1 and "has 2 channels, and the model takes 4" in line
    code, _, errors = cli("evaluate", *own, "--model", "run", "--out", "scores")
    assert code == 1 and "has 2 channels, and the model takes 4" in errors[-1]


def test_our_network_keeps_two_and_says_how_to_pick_them(cli):
    code, _, errors = cli("train", *TINY_WIENER, *PAIRS, "--out", "run")
    assert code == 1 and "data.ears=" in errors[-1]
    assert cli("train", *TINY_WIENER, *PAIRS, "data.ears=[3,1]", "--out", "run")[0] == 0
    assert logged("run", "val/snri_db")[-1] > 5 and regionsep.load("run").microphones == 2
    code, _, (line,) = cli("separate", "mix.wav", "--model", "run", "--out", "out")
    assert code == 1 and "--channels" in line
