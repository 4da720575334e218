"""The paths that a GPU takes, held to those of the CPU. Most can be forced on a CPU as well."""

from pathlib import Path

import numpy as np
import pytest
import torch

import regionsep
from regionsep.config.composition import build, compose
from regionsep.data.example import example_scene
from regionsep.dsp.resample import resample
from regionsep.evaluation import systems
from regionsep.models.quick_layers import WideNorm
from regionsep.models.steered.live.network import LiveNet
from regionsep.models.steered.offline.network import WienerNet
from regionsep.models.tasnet import TasNet
from regionsep.separation import any_rate
from regionsep.spatial.sphere import spherical_head
from regionsep.training.losses import RegionLoss
from regionsep.training.task import SeparationTask
from tests.helpers import SHORT_RUN, logged, snr

STEMS = ("left", "center", "right", "ambient")
NETWORKS = {
    "general": lambda: WienerNet(
        stems=STEMS, rounds=1, rooms=True, refinements=1, voice_channels=8
    ),
    "live": lambda: LiveNet(rounds=1, adaptations=1),
    "tasnet": lambda: TasNet(stems=STEMS, filters=16, hidden=8, blocks=2, repeats=1),
}


@pytest.fixture
def batches(monkeypatch):
    """Take the batched path, and note the size of each batch that a network gets."""
    for module in (any_rate, systems):
        monkeypatch.setattr(module, "takes_batches", lambda x: isinstance(x, WienerNet))
    sizes, forward = [], WienerNet.forward
    monkeypatch.setattr(WienerNet, "forward", lambda x, y: sizes.append(len(y)) or forward(x, y))
    return sizes


def test_pieces_in_batches_give_the_same_stems(request):
    audio = resample(example_scene(seconds=4.5).mixture, 16_000, 24_000)
    network = WienerNet(rounds=1).eval()
    network.piece_seconds = 1.5
    alone = any_rate.separate_array(network, audio, 24_000)
    sizes = request.getfixturevalue("batches")
    assert snr(alone, any_rate.separate_array(network, audio, 24_000)) > 80
    assert max(sizes) >= 3


def test_scenes_in_batches_get_the_same_scores(request):
    def scores(out):
        settings = ["data.test_scenes=5", "data.eval_seconds=1", "stoi=false", "references=false"]
        regionsep.evaluate(["anechoic", "duet"], out, settings)
        return np.genfromtxt(Path(out, "scenes.csv"), delimiter=",", names=True)[
            ["scene", "snri_db"]
        ]

    alone = scores("alone")
    sizes = request.getfixturevalue("batches")
    np.testing.assert_allclose(scores("batched").tolist(), alone.tolist(), atol=0.01)
    assert max(sizes) == 5


def test_the_wide_norm_is_group_norm():
    inputs = [torch.randn(x, dtype=torch.double, requires_grad=True) for x in ((2, 5, 9), 5, 5)]
    wanted = torch.nn.functional.group_norm(inputs[0] + 3, 1, *inputs[1:], eps=1e-8)
    torch.testing.assert_close(WideNorm.apply(inputs[0] + 3, *inputs[1:]), wanted)
    assert torch.autograd.gradcheck(WideNorm.apply, inputs)


def step(task, device="cpu"):
    """The loss of one batch with a known head and a grouped scene, and all the gradients."""
    torch.manual_seed(1)
    targets = torch.randn(2, 4, 2, 3000).to(device)
    network = task.to(device).network
    each = zip(network.head_prior(None), network.head_prior(spherical_head()), strict=True)
    is_grouped = torch.tensor([True, False], device=device) if network.trains_on_groups else None
    loss = sum(task.losses(targets.sum(1), targets, [*map(torch.stack, each)], is_grouped))
    trained = [x for x in network.parameters() if x.requires_grad]
    return loss.item(), torch.cat([x.flatten() for x in torch.autograd.grad(loss, trained)]).cpu()


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_and_its_loss_compile_as_one_graph(name):
    task = SeparationTask(NETWORKS[name](), RegionLoss(faint_db=18))
    loss, gradients = step(task)
    task.compile_losses(fullgraph=True, backend="eager")
    compiled_loss, compiled_gradients = step(task)
    assert compiled_loss == pytest.approx(loss, abs=1e-3)
    assert snr(gradients.numpy(), compiled_gradients.numpy()) > 50


@pytest.mark.parametrize("workers", [0, 2])
def test_workers_do_not_change_the_scenes(workers):
    data = build(
        compose("train", ["data=real_life", *SHORT_RUN, f"data.workers={workers}"]), "data"
    )
    seen = torch.cat([batch["mixture"] for batch in data.train_dataloader()])
    np.testing.assert_array_equal(seen, [data.scenes("train").scene(x).mixture for x in range(4)])


@pytest.mark.gpu
@pytest.mark.parametrize("model", ["general", "streaming", "tasnet"])
def test_a_gpus_stems_are_the_cpus(model):
    audio = resample(example_scene(seconds=40).mixture, 16_000, 48_000)
    cpu, gpu = (regionsep.separate(audio, 48_000, model, device=x) for x in ("cpu", "cuda"))
    assert all(snr(cpu[stem], gpu[stem]) > 30 for stem in STEMS[:3])


@pytest.mark.gpu
@pytest.mark.parametrize("name", NETWORKS)
def test_a_gpus_gradients_are_the_cpus(name):
    task = SeparationTask(NETWORKS[name]())
    assert snr(*(step(task, device)[1].numpy() for device in ("cpu", "cuda"))) > 30


@pytest.mark.gpu
def test_a_compiled_run_on_a_gpu(cli):
    settings = ["trainer=gpu", "compile=true", "data=table", "init=general", *SHORT_RUN]
    assert cli("train", *settings, "--out", "run")[0] == 0
    assert logged("run", "val/failed") == [0]
