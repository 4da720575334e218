import numpy as np
import pytest
import torch

import regionsep
from regionsep.evaluation.snr import snri_db
from regionsep.models.steered.bands import Bands
from regionsep.models.steered.live.filters import Filters
from regionsep.models.steered.live.network import LiveNet
from regionsep.models.steered.state import StreamState
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.covariance import covariance, split_complex
from tests.helpers import CHILD, snr


@pytest.mark.parametrize("frames", [1, 2, 7, 50])
@pytest.mark.parametrize("shape", ["each", "constant"])
def test_the_scan_and_its_gradient_are_those_of_a_plain_loop(frames, shape):
    values, before = torch.randn(frames, 2, 3, dtype=torch.double), torch.randn(2, 3).double()
    kept = torch.rand(values.shape if shape == "each" else (3,), dtype=torch.double)
    inputs, weights = (values.requires_grad_(), kept.requires_grad_()), torch.randn_like(values)
    expected = [before]
    for value, share in zip(values, kept.expand_as(values), strict=True):
        expected.append(share * expected[-1] + value)
    results = (
        StreamState({"x": before}, True).fading_sum("x", values, kept),
        torch.stack(expected[1:]),
    )
    torch.testing.assert_close(*results)
    torch.testing.assert_close(*(torch.autograd.grad(x, inputs, weights) for x in results))


def test_the_filters_are_the_textbook_wiener_filter():
    sources = torch.randn(3, 2, 5, 9, dtype=torch.cfloat)  # stem, ear, bin, frame
    ears, filters = torch.randn(2, 5, 1, dtype=torch.cfloat), Filters(Bands([[5, 1]], 5))
    matrices = torch.einsum("keft,kgft->kfeg", sources, sources.conj())
    expected = (matrices @ torch.linalg.solve(matrices.sum(0), ears.transpose(0, 1)))[:2, ..., 0].mT
    found = filters(filters.matrices(covariance(sources).sum(2).mT), split_complex(ears)[..., 0])
    torch.testing.assert_close(torch.complex(*found.chunk(2, -1)), expected.flatten(0, 1))


@pytest.mark.parametrize("sizes", [{}, {"hop": 48, "overlap": 16, "adaptations": 2}])
@torch.no_grad()
def test_hop_by_hop_is_the_same_as_all_at_once(scene, sizes):
    network, mixture = LiveNet(**sizes), torch.from_numpy(scene.mixture[:, 4000:7840])
    network.calibrate(Calibration((1, 2, 3, 3, 2, 1), 1e-4))
    state, pieces = {}, []
    for hop in mixture.split(network.hop, -1):
        stems, state = network.one_hop(hop, state)
        pieces.append(stems)
    late = torch.cat(pieces, -1)[..., network.delay :]
    assert snr(network(mixture[None])[0, ..., : late.shape[-1]], late) > 80


@torch.no_grad()
def test_it_separates_untrained_and_a_calibration_undoes_an_odd_device(scene):
    device, network = Calibration((6,) * 6, 250e-6), LiveNet()
    targets = torch.from_numpy(scene.targets)
    odd = device.as_recorded(targets, 16_000)

    def gain(truth):
        return snri_db(network(truth.sum(0)[None])[0, :3], truth, truth.sum(0)).mean().item()

    matched, lost = gain(targets), gain(odd)
    network.calibrate(device)
    assert matched > 8 > lost + 2 and np.isclose(gain(odd), matched, atol=1)


def test_an_adopted_head_takes_effect_at_once_and_after_loading(scene):
    network, mixture = regionsep.load("streaming"), torch.from_numpy(scene.mixture)[None]
    with torch.no_grad():
        before = network(mixture)
        network.adopt_heads([CHILD])
        loaded = regionsep.load("streaming")
        loaded.load_state_dict(network.state_dict())
        assert snr(before, network(mixture)) < 40 and snr(network(mixture), loaded(mixture)) > 100
