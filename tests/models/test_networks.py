import copy

import numpy as np
import pytest
import torch

import regionsep
from regionsep.config.composition import build, compose, quoted
from regionsep.data.curves import unit_rms
from regionsep.data.disturbances import offset, rumble, wind
from regionsep.data.example import example_scene
from regionsep.data.module import SupervisedData
from regionsep.evaluation.snr import snr_scores
from regionsep.models.quick_layers import quicken
from regionsep.models.steered.offline import evidence
from regionsep.models.steered.offline.network import WienerNet
from regionsep.models.tasnet import TasNet
from regionsep.registry import load
from regionsep.spatial.covariance import covariance
from regionsep.spatial.regions import region_names
from regionsep.spatial.sphere import spherical_head
from tests.helpers import snr


def test_tasnet_has_the_papers_size_and_takes_a_step():
    network = TasNet()
    assert sum(p.numel() for p in network.parameters()) == pytest.approx(5.2e6, rel=0.01)
    network(torch.randn(1, 2, 800)).square().sum().backward()
    assert all(p.grad is not None for p in network.parameters() if p.requires_grad)


def test_tasnet_features_line_up_with_the_encoder():
    network, click = TasNet(blocks=1, repeats=1), torch.zeros(1, 2, 1000)
    click[0, 0, 480], click[0, 1, 481] = 1, 0.1
    encoded, features = network.encode(click)[0], network.interaural_features(click)[0]
    assert encoded.shape[-1] == features.shape[-1]
    assert encoded.abs().sum(0).nonzero().flatten().tolist() == [30, 31]
    assert network.stft(click)[0, 0].abs().sum(0).argmax() == 30
    cos, sin, level = features[:, 30].chunk(3)
    phase = torch.linspace(0, torch.pi, 129)
    torch.testing.assert_close(torch.complex(cos, sin), torch.exp(1j * phase), atol=1e-3, rtol=0)
    assert level.numpy() == pytest.approx(2, abs=0.01)


def test_slot_evidence_equals_the_matrix_formulas(monkeypatch):
    monkeypatch.setattr(evidence, "_SOFTENING", 1.0)
    mixing, x = torch.randn(4, 2, 1, 3, dtype=torch.cdouble), torch.randn(2, 1, dtype=torch.cdouble)
    slots = mixing[:, :, 0] @ mixing[:, :, 0].mH
    slots = slots / slots.diagonal(dim1=1, dim2=2).sum(1)[:, None, None]
    parts = covariance(mixing).sum((1, 2))
    points, shares = (parts[:, 1:] / parts[:, :1])[None, None], torch.rand(4).double().softmax(0)
    seen = evidence.observe(covariance(x[None, :, None]))

    solo = -slots.det().real.log() - 2 * (x.mH @ slots.inverse() @ x).real.flatten().log()
    found = evidence.solo_likelihood(seen, points, softening=1.0).flatten()
    torch.testing.assert_close(found.softmax(0), solo.softmax(0))

    inverse = (shares[:, None, None] * slots).sum(0).inverse()
    asked = (x.mH @ inverse @ slots @ inverse @ x).flatten() / (x.mH @ inverse @ x / 2).flatten()
    factor = (asked / (inverse @ slots).diagonal(dim1=1, dim2=2).sum(1)).real
    found = evidence.log_update_ratio(seen, points, shares.view(1, 1, 1, 4))[0].flatten()
    torch.testing.assert_close(found.exp(), factor + 0.02)


def test_training_trains_every_weight_and_its_stems_ignore_the_targets(scene):
    network = WienerNet(rounds=2)
    mixture, targets = torch.from_numpy(scene.mixture)[None], torch.from_numpy(scene.targets)[None]
    priors = [field[None] for field in network.head_prior(spherical_head())]
    stems, own_loss = network.training_forward(mixture, targets, priors)
    ((stems - targets).square().sum() + own_loss).backward()
    assert all(p.grad.isfinite().all() and p.grad.any() for p in network.parameters())
    network.adopt_heads([spherical_head()])
    torch.testing.assert_close(network(mixture), stems)


@torch.no_grad()
def scores(network, scene, mirrored=False):
    mixture, targets = torch.from_numpy(scene.mixture), torch.from_numpy(scene.targets)
    if mirrored:
        mixture, targets = mixture.flip(0), targets.flip(0, 1)
    return snr_scores(network(mixture[None])[0, :3], targets, mixture)


def test_the_shipped_model_leaves_a_lone_talker_alone():
    result = scores(load("anechoic"), example_scene([10.0], seconds=2))
    assert result["s_snr_db"] > 35 and result["leakage_db"] < -35


def test_the_shipped_model_beats_the_papers_best_on_real_speech_and_is_symmetric(real):
    source = SupervisedData(str(real("cipic").parent), talkers=[3, 4]).scenes("validation")
    network, scenes = load("anechoic"), [source.scene(number) for number in range(20)]
    plain, mirrored = (
        np.nanmean([scores(network, one, flip)["snri_db"] for one in scenes]) for flip in (0, 1)
    )
    assert plain > 16.8
    assert mirrored == pytest.approx(plain, abs=1.0)


@pytest.mark.parametrize(("name", "least_db"), [("general", 10), ("streaming", 7)])
def test_the_models_for_rooms_separate_in_measured_ones(real, name, least_db):
    root = quoted(real("rooms").parent)
    with pytest.warns(UserWarning, match="mirrored"):
        data = build(compose("evaluate", ["data=measured_rooms", f"data.root={root}"]), "data")
        source = data.scenes("validation")
    network = load(name)
    assert np.mean([scores(network, source.scene(i))["snri_db"] for i in range(12)]) > least_db


def test_the_networks_for_voices_train_every_weight(scene):
    network = WienerNet(
        stems=(*region_names(), "ambient"), rounds=1, rooms=True, refinements=1, voice_channels=8
    )
    targets = torch.cat([torch.from_numpy(scene.targets), 0.01 * torch.randn(1, 2, 32_000)])[None]
    priors = [field[None] for field in network.head_prior(spherical_head())]
    stems, own_loss = network.training_forward(targets.sum(1), targets, priors)
    ((stems - targets).square().sum() + own_loss).backward()
    assert all(p.grad.isfinite().all() and p.grad.any() for p in network.parameters())


@pytest.mark.parametrize("maker", [wind, rumble, offset])
def test_the_default_model_gives_disturbances_to_ambient(scene, maker):
    noises = (maker(np.random.default_rng(seed), 32_000, 16_000) for seed in range(4))
    as_loud = [unit_rms(noise) * scene.mixture.std() for noise in noises]
    found = [regionsep.separate(scene.mixture + noise, 16_000)["ambient"] for noise in as_loud]
    assert snr(as_loud, found) > 8


def test_a_tune_with_a_direction_is_ambient_and_no_talker():
    head, seconds = spherical_head(), np.arange(48_000) / 16_000
    notes = 330 * 2 ** (np.array([0, 4, 7, 12, 5, 2]).repeat(8000) / 12)
    tune = sum(np.sin(2 * np.pi * k * notes * seconds) / k**2 for k in range(1, 6))
    ears = 0.03 * np.stack(
        [np.convolve(tune, ear, "same") for ear in head.hrirs[head.nearest(-60)]]
    )
    talker = example_scene([30.0], 3).mixture
    assert snr(ears, regionsep.separate(ears, 16_000)["ambient"]) > 10
    assert regionsep.locate(ears, 16_000) == []
    assert regionsep.locate(ears + talker, 16_000) == pytest.approx([30], abs=5)


def test_quick_layers_give_asteroids_results_and_gradients():
    from asteroid.masknn import TDConvNet

    theirs = TDConvNet(6, 2, n_blocks=3, n_repeats=1, bn_chan=4, hid_chan=8, skip_chan=0).double()
    for parameter in theirs.parameters():
        torch.nn.init.normal_(parameter)
    ours, features = copy.deepcopy(theirs), torch.randn(2, 6, 20, dtype=torch.double)
    quicken(ours)
    assert not any(isinstance(layer, torch.nn.Conv1d) for layer in ours.modules())
    results = [network(features) for network in (ours, theirs)]
    torch.testing.assert_close(*results)
    sum(results).square().sum().backward()
    torch.testing.assert_close(
        *({k: x.grad for k, x in one.named_parameters()} for one in (ours, theirs))
    )


def test_a_fourier_start_decodes_what_it_encodes():
    network, audio = (
        TasNet(filters=48, blocks=1, repeats=1, fourier_start=True),
        torch.randn(1, 2, 999),
    )
    assert snr(audio[0], network.decode(network.encode(audio))[:, :999].detach()) > 100
