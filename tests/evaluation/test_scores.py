import csv
import json
import math

import numpy as np
import pytest
import torch

from regionsep.data.example import example_scene
from regionsep.data.scenes import Scene
from regionsep.evaluation.oracles import equal_shares, oracle_mask, oracle_wiener
from regionsep.evaluation.region_task import cue_errors
from regionsep.evaluation.sir import articulation_sir_db, sir_scores
from regionsep.evaluation.snr import match_outputs, snr_scores
from regionsep.evaluation.summary import statistic
from regionsep.spatial.cues import itd_seconds
from regionsep.spatial.regions import THREE_REGIONS
from regionsep.spatial.sphere import low_frequency_lateral_deg


def test_snr_scores_in_closed_form():
    targets = torch.zeros(3, 2, 2)
    targets[0, :, 0] = targets[1, :, 1] = 1
    mixture = targets.sum(0)
    estimates = torch.stack([0.9 * targets[0], 0.99 * targets[1], 0.1 * mixture])
    scores = snr_scores(estimates, targets, mixture)
    assert (scores["snri_db"], scores["leakage_db"]) == pytest.approx((30, -20), abs=1e-3)
    assert math.isnan(scores["s_snr_db"])
    targets[1] = 0
    assert snr_scores(targets, targets, targets[0])["s_snr_db"] == 60


def test_the_interval_is_students():
    result = statistic([1.0, 2.0, math.nan, 3.0])
    assert result == pytest.approx(
        {"mean": 2, "median": 2, "scenes": 3, "ci95": 4.303 / 3**0.5}, abs=1e-3
    )


def test_cue_errors(scene):
    targets = scene.targets[:1]
    late = np.stack([targets[:, 0], 0.5 * np.roll(targets[:, 1], 1, axis=-1)], axis=1)
    errors = cue_errors(late, targets, 16_000)
    assert errors == pytest.approx({"itd_error_us": 62.5, "ild_error_db": 6.02}, abs=0.5)


def test_equal_shares_gain_what_algebra_says():
    """Among three equal, unrelated sources the error falls from 2 to 4/9 + 2/9."""
    scene = Scene(np.eye(3, dtype=np.float32)[:, None].repeat(2, 1), np.arange(3), THREE_REGIONS)
    truth = torch.from_numpy(scene.targets), torch.from_numpy(scene.mixture)
    assert snr_scores(equal_shares(scene), *truth)["snri_db"] == pytest.approx(10 * math.log10(3))


def test_outputs_are_matched_to_talkers():
    talkers = torch.randn(4, 2, 100)
    assert match_outputs(talkers[[2, 0, 3, 1]] + 0.1, talkers).tolist() == [2, 0, 3, 1]


def test_the_two_ear_oracle_has_room_above_the_mask():
    scene = example_scene([70.0, 0.0], seconds=2)
    truth = torch.from_numpy(scene.targets), torch.from_numpy(scene.mixture)
    mask, wiener = (snr_scores(f(scene), *truth)["snri_db"] for f in (oracle_mask, oracle_wiener))
    assert 9 < mask < wiener - 10


def test_articulation_weights():
    """20 dB more in the 2 kHz band alone is worth its weight of 0.090."""
    frequencies = np.fft.rfftfreq(16_000, 1 / 16_000)
    boost = np.where(np.abs(np.log2((frequencies + 1e-9) / 2000)) <= 1 / 6, 10, 1)
    flat = np.fft.irfft(np.ones(len(frequencies)))
    assert articulation_sir_db(np.fft.irfft(boost), flat, 16_000) == pytest.approx(1.8, abs=0.01)


def test_a_known_leak_gives_its_sir_and_the_predicted_shift():
    left, right = torch.randn(2, 32_000)
    targets = torch.stack([
        torch.stack([left, 0.99 * left.roll(1)]),
        torch.zeros(2, 32_000),
        torch.stack([right.roll(0), 0.99 * right.roll(-9)]),
    ])  # fmt: skip
    scores = sir_scores(targets + 0.1 * targets.flip(0), targets, 16_000, tolerance_deg=10)
    gap = np.radians(np.ptp(low_frequency_lateral_deg(itd_seconds(targets[::2].numpy(), 16_000))))
    shift = np.degrees(np.angle(1 + 0.1 * np.exp(1j * gap)))
    assert np.isnan(scores["sir_db"][1])
    assert scores["sir_db"][::2] == pytest.approx(20, abs=0.1)
    assert scores["shift_predicted_deg"][::2] == pytest.approx(shift, abs=0.1)
    assert scores["shift_measured_deg"][::2] == pytest.approx(shift, abs=0.1)
    assert scores["sir_pass"][::2].all()


def test_a_leak_in_one_octave_shows_in_that_octave_alone():
    left, right = torch.randn(2, 32_000)
    targets = torch.stack([torch.stack([x, 0.99 * x.roll(n)]) for x, n in ((left, 1), (right, -9))])
    hertz = torch.fft.rfftfreq(32_000, 1 / 16_000)
    gains = torch.where((hertz > 330) & (hertz < 740), 0.3, 0.01)
    leak = torch.fft.irfft(torch.fft.rfft(targets.flip(0)) * gains)
    scores = sir_scores(targets + leak, targets, 16_000, tolerance_deg=10)
    assert scores["sir_500hz_db"] == pytest.approx(10.5, abs=0.5)
    assert scores["sir_2000hz_db"] == pytest.approx(40, abs=0.5)
    assert (scores["sir_margin_500hz_db"] < scores["sir_margin_250hz_db"] - 5).all()


def test_evaluate_scores_every_system_on_the_same_scenes(cli, tmp_path):
    out = tmp_path / "scores, take=1"
    code, printed, warnings = cli(
        "evaluate", "--model", "anechoic", "data.test_scenes=6", "--model", "geometric",
        "--out", out, "data.talkers=[2,3]", "data.eval_seconds=1.5", "true_directions=true",
    )  # fmt: skip
    assert code == 0 and "2-SNRi" in printed and "oracle Wiener" in printed
    assert "fails on scene 1" in warnings[-1] and "at most 2 directions" in warnings[-1]
    systems = json.loads((out / "summary.json").read_text())["systems"]
    assert systems["geometric (true directions)"]["failures"] == 3
    assert systems["mixture"]["overall"]["snri_db"]["mean"] == 0
    with (out / "scenes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["system"] == "anechoic"]
    mean = np.mean([float(row["snri_db"]) for row in rows if row["snri_db"]])
    assert len(rows) == 6
    assert systems["anechoic"]["overall"]["snri_db"]["mean"] == pytest.approx(mean, abs=1e-3)
    assert mean > 8
