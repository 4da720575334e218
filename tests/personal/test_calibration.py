from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import regionsep
from regionsep.data.example import embedded_voices, example_scene
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.data.world import World
from regionsep.models.checkpoint import save_network
from regionsep.personal.calibrating import estimate_calibration
from regionsep.personal.clips import Clip
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.sphere import spherical_head
from tests.helpers import snr

STORED = Path(__file__).parents[1] / "formats"
ODD = Calibration((4.0, 5.0, 6.0, 7.0, 8.0, 9.0), 430e-6, inverted=True)


class MostlyLeft(SceneRecipe):
    def draw_regions(self, rng, number, usable):
        return np.zeros(2, dtype=int)


def recorded(audio, device):
    return device.as_recorded(torch.from_numpy(audio), 16_000).numpy()


def clips_of(mixtures, device):
    return [Clip(recorded(x, device), str(i), "day", 3.0 * i) for i, x in enumerate(mixtures)]


def mixtures_of(recipe, count):
    scenes = HeadScenes(embedded_voices(), [spherical_head()], recipe, [0])
    return [scenes.scene(number).mixture for number in range(count)]


@pytest.fixture(scope="module")
def day():
    """Two minutes in rooms, with every talker on the left."""
    world = World(room_share=1.0, noise_share=0.7, snr_db=(5, 20), pause_share=0.8)
    return mixtures_of(MostlyLeft(3.0, [2], world=world), 40)


def test_the_filter_is_the_gain_and_delay_that_it_names_and_undoes_itself():
    time = np.arange(16_000) / 16_000
    tone = np.sin(2 * np.pi * 1000 * np.stack([time, time]), dtype="f")
    late = -(10 ** (6 / 20)) * np.sin(2 * np.pi * 1000 * (time - 430e-6))
    assert snr([tone[0], late], recorded(tone, ODD)) > 60
    for length in (999, 1000):
        noise = torch.randn(3, 2, length)
        assert snr(noise, ODD.matched(ODD.as_recorded(noise, 16_000), 16_000)) > 100


@pytest.mark.parametrize("seed", range(4))
def test_any_device_is_found_though_all_talkers_are_on_one_side(day, seed):
    rng = np.random.default_rng(seed)
    gains_db = np.linspace(*rng.uniform(-10, 10) + rng.uniform(-2, 2, 2), 6)
    device = Calibration(tuple(gains_db), rng.uniform(-500e-6, 500e-6), bool(seed % 2))
    found = estimate_calibration(clips_of(day, device)).calibration
    assert found.gains_db == pytest.approx(device.gains_db, abs=1.5)
    assert found.delay_seconds == pytest.approx(device.delay_seconds, abs=75e-6)
    assert found.inverted == device.inverted


def test_one_side_without_a_room_tells_nothing_and_both_sides_do():
    lone = [example_scene([angle], 3).mixture for angle in range(-90, 91, 10)]
    device = replace(ODD, inverted=False)
    one_side = estimate_calibration(clips_of(lone[10:] * 2, device))
    assert not one_side.calibration and "Cannot tell" in str(one_side)
    found = estimate_calibration(clips_of(lone, device)).calibration
    assert found.delay_seconds == pytest.approx(430e-6, abs=30e-6)


def test_two_devices_are_not_averaged(day):
    clips = clips_of(day, Calibration()) + [replace(x, origin="other") for x in clips_of(day, ODD)]
    estimate = estimate_calibration(clips)
    assert estimate.is_mixed and not estimate.calibration


@pytest.mark.parametrize("name", ["general", "anechoic", "streaming"])
def test_a_checkpoint_carries_its_calibration_and_its_stems_still_sum(scene, name):
    def stems_of(audio, model):
        return np.stack(list(regionsep.separate(audio, 16_000, model).values()))

    network, mixture = regionsep.load(name), recorded(scene.mixture, ODD)
    network.calibrate(ODD)
    save_network(network, "me.ckpt")
    stems, usual = stems_of(mixture, "me.ckpt"), stems_of(scene.mixture, name)
    assert snr(mixture, stems.sum(0)) > 80
    assert snr(recorded(scene.targets, ODD), stems[:3]) > snr(scene.targets, usual[:3]) - 1.5


def test_an_exported_model_is_calibrated_too(scene):
    network = regionsep.load(STORED / "checkpoint-1/causal_wiener.ckpt")
    network.calibrate(ODD)
    regionsep.export(network, "me.onnx")
    stems = [regionsep.Stream(model).process(scene.mixture) for model in (network, "me.onnx")]
    assert snr(*stems) > 50
