"""What a CPU can tell of other devices. torch's `meta` device stands in for them."""

import os
from contextlib import nullcontext

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import regionsep
from regionsep.models.tasnet import TasNet
from regionsep.registry import SHIPPED
from regionsep.spatial.sphere import spherical_head
from regionsep.system import device
from regionsep.training.losses import RegionLoss
from regionsep.training.muon import Muon
from tests.helpers import SHORT_RUN, TINY_WIENER


class LikeMps(TorchDispatchMode):
    """Fails on double precision off the CPU, and on an operation that mixes or changes devices."""

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        result = operation(*arguments, **(keywords or {}))
        inputs, outputs = (
            [one for one in tree_leaves(tree) if isinstance(one, torch.Tensor)]
            for tree in ((arguments, keywords), result)
        )
        assert len({one.device for one in (*inputs, *outputs) if one.ndim}) < 2, operation
        wide = (torch.float64, torch.complex128)
        assert not any(one.is_meta and one.dtype in wide for one in outputs), operation
        return result


@pytest.mark.parametrize("name", [*SHIPPED, "a new TasNet"])
def test_a_step_never_waits_for_the_host_and_needs_no_float64(monkeypatch, name):
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: nullcontext())  # meta has none
    network = (regionsep.load(name) if name in SHIPPED else TasNet(blocks=1, repeats=1)).to("meta")
    mixture = torch.zeros(2, 2, 4000, device="meta")
    targets = torch.zeros(2, len(network.stems), 2, 4000, device="meta")
    each = zip(network.head_prior(None), network.head_prior(spherical_head()), strict=True)
    priors = [torch.stack(field) for field in each]
    is_grouped = torch.ones(2, dtype=torch.bool, device="meta")
    optimizer = Muon(network.named_parameters(), convolutions=True)
    with LikeMps():  # `meta` has no values, so a step that read one on the host would fail too
        stems, own_loss = network.training_forward(mixture, targets, priors, is_grouped)
        (RegionLoss()(stems, targets, mixture).mean() + own_loss).backward()
        optimizer.step()
        with pytest.raises(AssertionError):
            stems.double()
    assert stems.is_meta and stems.shape == targets.shape


@pytest.mark.parametrize(("cuda", "mps", "kind"), [(1, 1, "cuda"), (0, 1, "mps"), (0, 0, "cpu")])
def test_auto_takes_a_gpu_if_there_is_one(monkeypatch, cuda, mps, kind):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: cuda)
    monkeypatch.setattr(device, "_failure", lambda name: None)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: bool(mps))
    assert device.choose_device("auto").type == kind


@pytest.mark.parametrize(
    "command", ["separate clip.wav --out o", "remix clip.wav --out o.wav", "evaluate --out o"]
)
def test_the_commands_run_the_model_on_the_device(cli, clip, monkeypatch, command):
    code, _, lines = cli(*command.split(), "--device", "cuda:99")
    assert code == 1 and "no cuda:99 device" in lines[-1]

    def stop(self, mixture):
        raise regionsep.InputError(f"ran on {mixture.device} and {self.bin_hz.device}")

    monkeypatch.setattr(device, "choose_device", lambda name: torch.device("meta"))
    monkeypatch.setattr(type(regionsep.load()), "forward", stop)
    extra = ["data.test_scenes=1", "references=false"] * command.startswith("evaluate")
    assert any("ran on meta and meta" in line for line in cli(*command.split(), *extra)[2])


def test_a_loaded_model_is_never_moved(monkeypatch):
    monkeypatch.setattr(device, "choose_device", lambda name: torch.device("meta"))
    model = regionsep.load("streaming")
    assert device.on_device(model, "any").bin_hz.is_meta and not model.bin_hz.is_meta


@pytest.fixture
def unusable_gpu(monkeypatch):
    """Counted as NVML counts it, but with no driver behind it."""
    if torch.cuda.is_available():
        pytest.skip("needs a machine with no GPU")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    monkeypatch.setattr(torch.cuda, "device_count", lambda: len(os.environ["CUDA_VISIBLE_DEVICES"]))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: torch.cuda.device_count() > 0)


def test_a_gpu_that_does_not_work_gives_way_to_the_cpu(cli, clip, unusable_gpu):
    code, _, (line,) = cli("separate", clip, "--out", "out")
    assert code == 0 and "runs on the CPU" in line
    for command in (["separate", clip], ["personalize", clip], ["demo"]):
        code, _, (line,) = cli(*command, "--out", "other", "--device", "cuda")
        assert code == 1 and "update its driver" in line


@pytest.mark.parametrize("accelerator", ["auto", "cpu"])
def test_lightning_trains_beside_a_gpu_that_does_not_work(cli, unusable_gpu, accelerator):
    settings = [*TINY_WIENER, *SHORT_RUN, f"trainer.accelerator={accelerator}"]
    code, _, lines = cli("train", "--out", "run", *settings)
    assert code == 0 and any("runs on the CPU" in x for x in lines) == (accelerator == "auto")
