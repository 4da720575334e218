import numpy as np
import pytest
import torch
from scipy import signal

import regionsep
from regionsep.classical import geometric
from regionsep.classical.cue_model import fit_cues
from regionsep.classical.duet import Duet
from regionsep.classical.plain_duet import PlainDuet
from regionsep.classical.sparse_l1 import SparseL1
from regionsep.data.example import example_scene
from regionsep.errors import InputError
from regionsep.evaluation.snr import snri_db
from regionsep.registry import load
from regionsep.spatial.head import Head
from regionsep.spatial.room import Room, head_in_room
from regionsep.spatial.sphere import spherical_head, woodworth_itd_seconds
from tests.helpers import snr


@pytest.fixture(scope="module")
def pair():
    scene = example_scene([65.0, -10.0], seconds=2.0)
    return torch.from_numpy(scene.mixture), torch.from_numpy(scene.images)


@pytest.mark.parametrize("name", ["duet", "duet-soft", "geometric", "sparse-l1"])
@torch.no_grad()
def test_two_talkers_are_found_and_sent_to_their_regions(name, pair):
    mixture, images = pair
    separator = load(name)
    separator.adopt_heads([spherical_head()])
    assert sorted(separator.sources(mixture[None]).azimuth_deg[0]) == pytest.approx(
        [-10, 65], abs=9
    )
    stems = separator(mixture[None])[0]
    assert snri_db(stems[:2], images, mixture).min() > 8
    assert not stems[2].any()


@pytest.mark.parametrize("name", ["auxiva", "fastmnmf2"])
def test_blind_methods_find_the_regions_and_repeat_exactly(name, pair):
    mixture, images = pair
    np.random.seed(1)  # noqa: NPY002
    stems = load(name)(mixture[None])[0]
    assert np.random.random() == np.random.RandomState(1).random()  # noqa: NPY002
    assert snri_db(stems[:2], images, mixture).min() > 8
    assert torch.equal(stems, load(name)(mixture[None])[0])


@torch.no_grad()
def test_plain_duet_tells_sources_apart_by_level_too():
    """Above 1.5 kHz these two have the same wrapped phases over and over, but never one level."""
    scene = example_scene([60.0, -60.0], seconds=2.0)
    mixture, images = torch.from_numpy(scene.mixture), torch.from_numpy(scene.images)

    def gain(**settings):
        duet = PlainDuet(**settings)
        duet.aim([60, -60])
        return snri_db(duet.sources(mixture[None]).audio[0], images, mixture).mean()

    assert gain() > gain(us_per_db=0) + 1


@pytest.mark.parametrize("level", [1, 1e-6])
def test_talkers_are_located_in_a_room(level):
    azimuths = [40.0, -20.0]
    head = head_in_room(spherical_head(), azimuths, Room(0.5, directivity_db=6))
    mixture = level * example_scene(azimuths, 4, head=head).mixture
    assert regionsep.locate(mixture, 16_000) == pytest.approx(azimuths, abs=5)


def test_the_cue_fit_recovers_a_head_made_from_the_model():
    azimuth, frequencies = np.arange(-80.0, 81, 10), np.fft.rfftfreq(512, 1 / 16_000)
    level = 10 ** (np.outer(np.sin(np.radians(azimuth)), frequencies / 500) / 20)
    left = level * np.exp(2j * np.pi * np.outer(1.2 * woodworth_itd_seconds(azimuth), frequencies))
    hrirs = np.roll(np.fft.irfft(np.stack([left, np.ones_like(left)], axis=1)), 256, axis=-1)
    fit = fit_cues([Head("model", 16_000, hrirs, azimuth, 0 * azimuth)])
    np.testing.assert_allclose(fit.alpha_db, fit.frequencies_hz / 500, atol=0.01)
    np.testing.assert_allclose(fit.beta, 1.2)


def test_geometric_gradients_equal_autograd_on_the_papers_costs():
    unmixing = torch.randn(2, 2, dtype=torch.cdouble, requires_grad=True)
    x, sensors = torch.randn(2, 9, dtype=torch.cdouble), torch.randn(2, 2, dtype=torch.cdouble)
    y = unmixing @ x
    s_yy = y @ y.mH
    normalized = torch.diag(1 / s_yy.diagonal()) @ s_yy
    (expected,) = torch.autograd.grad(torch.trace(normalized @ normalized).real, unmixing)
    torch.testing.assert_close(geometric.coherence_gradient(s_yy, y @ x.mH), expected)
    penalty = (unmixing @ sensors - torch.eye(2)).abs().square().sum()
    (expected,) = torch.autograd.grad(penalty, unmixing)
    torch.testing.assert_close(geometric.geometry_gradient(unmixing, sensors), expected)


def test_overlap_save_is_a_linear_convolution():
    taps, audio = torch.randn(32, 2, 2), torch.randn(1, 2, 300)
    matrix = torch.fft.rfft(torch.cat([taps[16:], torch.zeros(32, 2, 2), taps[:16]]), dim=0)
    found = geometric.Geometric(taps=32).filter(audio, [matrix[None]] * 10)[0]
    expected = signal.fftconvolve(audio.numpy(), taps.permute(1, 2, 0).numpy(), axes=-1).sum(1)
    assert snr(expected[:, 16:316], found) > 100


@torch.no_grad()
def test_geometric_adapts_past_its_start_when_the_directions_are_off(pair):
    mixture, images = pair

    def gain(step):
        separator = geometric.Geometric(step=step, rehearsals=4)
        separator.aim([50, -25])
        return snri_db(separator.sources(mixture[None]).audio[0], images, mixture).mean()

    assert gain(0.001) > gain(1e-9) + 1


def test_geometric_refuses_three_directions():
    with pytest.raises(InputError, match="at most 2 directions"):
        load("geometric", directions=[0, 60, -60])


METHODS = {
    "geometric": lambda: geometric.Geometric(taps=16, rehearsals=0, step=0.01),
    "duet": lambda: Duet(soft=True, width_us=900.0),
    "sparse-l1": lambda: SparseL1(iterations=3, noise=10.0),
}


@pytest.mark.parametrize("name", METHODS)
def test_gradients_check_against_finite_differences(name):
    separator = METHODS[name]().double()
    ((key, parameter),) = separator.named_parameters()
    separator.forward = lambda mixture: separator.split(mixture, np.array([[60.0, -10.0]]))

    def run(mixture, value):
        return torch.func.functional_call(separator, {key: value}, (mixture,))

    mixture = torch.randn(1, 2, 64, dtype=torch.double, requires_grad=True)
    assert torch.autograd.gradcheck(run, (mixture, parameter), eps=1e-7, atol=1e-4, fast_mode=True)


@pytest.mark.parametrize("name", METHODS)
def test_a_parameter_is_learned_through_the_method(name, pair):
    mixture, images = (x[..., :24_000] for x in pair)
    separator = geometric.Geometric(step=1e-4) if name == "geometric" else METHODS[name]()
    separator.aim([65, -10])
    optimizer, gains = torch.optim.Adam(separator.parameters(), 0.4), []
    for _ in range(8):
        gains.append(snri_db(separator(mixture[None])[0, :2], images, mixture).mean())
        optimizer.zero_grad()
        (-gains[-1]).backward()
        optimizer.step()
    assert gains[-1] > gains[0] + 1
