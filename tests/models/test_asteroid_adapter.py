import asteroid.models
import pytest
import torch

import regionsep
from regionsep.models.asteroid_adapter import UNUSABLE, Asteroid, in_order_of
from regionsep.models.checkpoint import save_network
from tests.helpers import SHORT_RUN

SMALL = {
    "ConvTasNet": {"n_blocks": 1, "n_repeats": 1},
    "DPRNNTasNet": {"n_repeats": 1},
    "DPTNet": {"n_repeats": 1},
    "LSTMTasNet": {"n_layers": 1, "hid_size": 8},
    "SuDORMRFNet": {"num_blocks": 1},
    "SuDORMRFImprovedNet": {"num_blocks": 1},
    "FasNetTAC": {"n_layers": 1},
    "DCUNet": {"architecture": "mini", "fix_length_mode": "pad"},
}


def test_every_separator_of_asteroid_is_tried():
    assert {x for x in asteroid.models.__all__ if x[0].isupper()} == {*SMALL, *UNUSABLE}


@pytest.mark.parametrize("name", SMALL)
def test_a_separator_gives_binaural_stems_that_train_and_reload(name):
    network = Asteroid(separator=name, microphones=3, **SMALL[name])
    mixture = torch.randn(2, 3, 4001)
    stems = network(mixture)
    stems.square().mean().backward()
    assert stems.shape == (2, 3, 2, 4001) and any(x.grad is not None for x in network.parameters())
    save_network(network, "saved.ckpt")
    torch.testing.assert_close(regionsep.load("saved.ckpt")(mixture), network.eval()(mixture))


@pytest.mark.parametrize("name", ["ConvTasNet", "FasNetTAC"])
def test_each_ear_is_what_asteroid_gives_with_that_ear_first(name):
    network = Asteroid(separator=name, **SMALL[name]).eval()
    mixture = torch.randn(1, 2, 4000)
    mixture /= mixture.square().mean().sqrt()
    channels = 1 if name == "ConvTasNet" else 2
    ears = [network.separator(x[:, :channels]) for x in (mixture, mixture.flip(1))]
    torch.testing.assert_close(network(mixture), torch.stack(ears, 2), atol=1e-4, rtol=1e-3)


def test_the_right_ears_talkers_take_the_order_of_the_lefts(scene):
    left, right = torch.from_numpy(scene.images)[None].unbind(2)
    assert torch.equal(in_order_of(left, right[:, [1, 2, 0]]), right)


def test_a_mono_baseline_is_a_row_by_config_alone(cli):
    model = ["model=asteroid", "+model.n_blocks=1", "+model.n_repeats=1"]
    by_talker = ["loss=pit", "data.per_talker=true", "data.talkers=[2]"]
    assert cli("train", *model, *by_talker, *SHORT_RUN, "--out", "run")[0] == 0
    scenes = ["data.talkers=[2]", "data.test_scenes=1", "data.eval_seconds=1", "stoi=false"]
    assert regionsep.evaluate("run", "scores", scenes)["run (best order)"]["failures"] == 0
    code, _, errors = cli("train", "model=asteroid", "model.separator=upload_publishable")
    assert code == 1 and "ConvTasNet" in errors[-1]
