import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import regionsep
from regionsep.data.curves import equalized, unit_rms, white
from regionsep.data.example import embedded_voices, example_scene
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.data.world import World
from regionsep.io.recording import ArrayRecording
from regionsep.models.checkpoint import save_network
from regionsep.personal.calibrating import estimate_calibration, is_borne_out
from regionsep.personal.clips import Clip
from regionsep.personal.plausibility import HeadFit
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
    assert not one_side.calibration and "Record two" in str(one_side)
    found = estimate_calibration(clips_of(lone, device)).calibration
    assert found.delay_seconds == pytest.approx(430e-6, abs=30e-6)


def test_two_devices_are_not_averaged(day):
    clips = clips_of(day, Calibration()) + [replace(x, origin="other") for x in clips_of(day, ODD)]
    estimate = estimate_calibration(clips)
    assert estimate.is_mixed and not estimate.calibration


@pytest.mark.parametrize("name", ["general", "anechoic", "streaming"])
def test_a_checkpoint_carries_its_calibration_and_its_stems_still_sum(scene, name):
    def stems_of(audio, model):
        as_recorded = ArrayRecording.of(audio, 16_000)
        return np.stack(list(regionsep.separate(as_recorded, model=model).values()))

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


def rumbling(mixtures, azimuth_deg, corner_hz=200):
    """A fridge to one side, over the microphones' own hiss."""
    rng, head = np.random.default_rng(0), spherical_head()
    for mixture in mixtures:
        dry = equalized(
            rng, white(rng, mixture.shape[1]), 16_000, 0, high_hz=corner_hz, db_per_octave=30
        )
        rumble = np.stack(
            [np.convolve(dry, x, "same") for x in head.hrirs[head.nearest(azimuth_deg)]]
        )
        yield mixture + 1e-3 * unit_rms(rumble) + 1e-4 * white(rng, *mixture.shape)


@pytest.fixture(scope="module")
def quiet_day():
    return mixtures_of(MostlyLeft(3.0, [1], world=World(pause_share=1.0)), 20)


@pytest.mark.parametrize("azimuth_deg", [40, -25, 75])
def test_rumble_from_one_side_is_not_taken_for_a_late_microphone(
    quiet_day, azimuth_deg, monkeypatch
):
    clips = clips_of(rumbling(quiet_day, azimuth_deg), Calibration())
    estimate = estimate_calibration(clips)
    assert not estimate.calibration and estimate.seems_matched
    monkeypatch.setattr(HeadFit, "bears_out", lambda *_: True)
    assert abs(estimate_calibration(clips).calibration.delay_seconds) > 200e-6


def test_an_odd_device_that_cannot_be_measured_is_left_alone_with_advice(quiet_day):
    estimate = estimate_calibration(clips_of(rumbling(quiet_day, 40), Calibration((6,) * 6, 2e-4)))
    assert (
        not estimate.calibration and "seem to differ" in str(estimate) and "Record" in str(estimate)
    )


@pytest.mark.parametrize("error_us", [0, -200, 200])
def test_a_planted_error_is_not_borne_out(error_us):
    sources = [example_scene([angle], 2).mixture for angle in range(-80, 81, 20)]
    planted = replace(ODD, delay_seconds=ODD.delay_seconds + 1e-6 * error_us)
    assert is_borne_out(planted, [recorded(x, ODD) for x in sources]) == (error_us == 0)


def test_a_bank_with_a_false_calibration_leaves_the_model_as_it_was(cli, bank):
    shutil.copytree(bank, "old")
    Path("old/calibration.json").write_text('{"delay_seconds": 0.0002}')
    code, out, _ = cli("personalize", "old", "--out", "me.ckpt", "--minutes", "0.2")
    assert code == 0 and "base model" in out and not regionsep.load("me.ckpt").calibration


@pytest.mark.parametrize("corner_hz", [120, 200, 300])
def test_rumble_with_nobody_talking_calibrates_nothing(corner_hz):
    silence = [np.zeros((2, 48_000), "f")] * 10
    assert not estimate_calibration(
        clips_of(rumbling(silence, 40, corner_hz), Calibration())
    ).calibration
