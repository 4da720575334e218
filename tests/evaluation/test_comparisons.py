import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import stats

import regionsep
from regionsep.dsp.resample import resample
from regionsep.evaluation.metrics import PESQ, SI_SDR, STOI
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.system.text import read_table

BRIEF = [
    "data.test_scenes=4",
    "data.eval_seconds=1.5",
    "data.talkers=[2]",
    "data.one_per_region=true",
]


class Flaky(torch.nn.Module):
    """`anechoic`, but for every second scene."""

    sample_rate, stems, calls = 16_000, ("left", "center", "right"), 0

    def __init__(self, how):
        super().__init__()
        self.network, self.how = regionsep.load("anechoic"), how

    def forward(self, mixture):
        self.calls += 1
        if self.calls % 2 or self.calls > 4:
            return self.network(mixture)
        return (
            self.network(mixture) * float(self.how)
            if self.how
            else torch.linalg.inv(torch.zeros(2, 2))
        )


@pytest.mark.parametrize("how", ["nan", "inf", None])
def test_a_failure_counts_and_never_leaves_a_mean(how):
    with pytest.warns(regionsep.InputWarning, match="flaky fails on scene 1"):
        found = regionsep.evaluate(
            {"flaky": Flaky(how), "duet": "duet"}, "o", [*BRIEF, "si_sdr=true"]
        )
    flaky, duet = found["flaky"], found["duet"]
    assert (flaky["failures"], duet["failures"]) == (2, 0)
    for score in ("snri_db", "stoi", "si_sdr_db", "sir_db"):
        assert flaky["overall"][score]["scenes"] == 4
        assert flaky["overall"][score]["mean"] < duet["overall"][score]["mean"]
    json.loads(Path("o/summary.json").read_text(), parse_constant=pytest.fail)


def test_paired_differences_are_those_of_a_paired_t_test():
    found = regionsep.evaluate(["duet", "sparse-l1"], "o", [*BRIEF, "data.skip_deg=[50]"])
    rows = read_table("o/scenes.csv", ["system"])
    first, second = (
        [row.number("snri_db") for row in rows if row.text("system") == name]
        for name in ("duet", "sparse-l1")
    )
    cell = found["sparse-l1"]["minus"]["duet"]["snri_db"]
    interval = cell["mean"] - cell["ci95"], cell["mean"] + cell["ci95"]
    assert interval == pytest.approx(stats.ttest_rel(second, first).confidence_interval(), abs=1e-3)
    assert "Directions at +-50 degrees are left out" in Path("o/tables.md").read_text()


def test_stems_from_another_tool_score_as_the_model_itself_does(cli):
    assert (
        cli("evaluate", "--out", "exported", "export=true", *BRIEF, "data.world.noise_share=0.5")[0]
        == 0
    )
    assert cli("evaluate", "--out", "exported", "export=true", *BRIEF)[0] == 1
    assert cli("separate", "exported/mixtures", "--out", "theirs", "--model", "duet")[0] == 0
    for path in Path("theirs").glob("*/*.wav"):  # other names, in another order, at another rate
        name = {"left": "c", "center": "a", "right": "b"}[path.stem]
        audio = resample(read_audio(path)[0], 16_000, 48_000)
        write_wav(Path("unnamed", path.parent.name, f"{name}.wav"), audio, 48_000)
    shutil.copytree("theirs", "partial")
    Path("partial/00002/left.wav").unlink()
    with pytest.warns(regionsep.InputWarning, match="00002: has no left"):
        found = regionsep.evaluate(
            ["duet", "theirs", "unnamed", "partial"], "o", ["scenes=exported"]
        )
    direct = regionsep.evaluate("duet", "p", [*BRIEF, "data.world.noise_share=0.5"])
    means = {name: one["overall"]["snri_db"]["mean"] for name, one in found.items()}
    expected = direct["duet"]["overall"]["snri_db"]["mean"]
    assert [means["duet"], means["theirs"]] == pytest.approx([expected] * 2, abs=1e-3)
    assert means["unnamed (best order)"] > expected - 0.2 and found["partial"]["failures"] == 1
    for settings, named in ([], "Add scenes="), (["scenes=exported", "split=test"], "are fixed"):
        code, _, errors = cli("evaluate", "--model", "theirs", "--out", "o", *settings)
        assert code == 1 and named in errors[-1]


def test_each_metric_is_its_librarys_and_silence_scores_the_worst(scene):
    from pesq import pesq
    from pystoi import stoi

    targets, mixture = scene.targets[:1], scene.mixture
    expected = {
        STOI: stoi(targets[0, 0], mixture[0], 16_000),
        PESQ: pesq(16_000, targets[0, 0], mixture[0], "wb"),
    }
    for metric, value in expected.items():
        assert metric.mean(mixture[None], targets, mixture, 16_000) == pytest.approx(
            value, abs=0.01
        )
        assert metric.mean(0 * targets, targets, mixture, 16_000) == metric.worst
        assert np.isnan(
            metric.mean(targets[..., :999], targets[..., :999], mixture[:, :999], 16_000)
        )
    unit, other = np.eye(2, 8)[:, None].repeat(2, 1)
    assert SI_SDR.score(5 * (unit + 0.1 * other), unit, 16_000) == pytest.approx(20)


def test_hearing_metrics_fall_with_interference_and_with_a_loss(scene):
    pytest.importorskip("clarity")
    from regionsep.evaluation.hearing import Listener

    def listener(loss_db):
        losses = {"left_db": [loss_db] * 3, "right_db": [loss_db] * 3}
        return Listener({"frequencies_hz": [250, 1000, 6000], **losses})

    target, mixture = scene.targets[1, :, :20_000], scene.mixture[:, :20_000]
    for name in ("mbstoi", "haspi"):
        normal, impaired = (getattr(listener(loss), name).score for loss in (0, 60))
        assert normal(target, target, 16_000) > 0.98 > normal(mixture, target, 16_000)
        assert 0 < impaired(target, target, 16_000) < 0.9
    with pytest.raises(regionsep.InputError, match="audiogram needs"):
        listener("bad")
