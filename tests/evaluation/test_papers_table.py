"""Sweeps, costs, a user's metric and LaTeX: what a paper's table is made of."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import stats
from torch import nn

import regionsep
from regionsep.evaluation.cost import cost_of
from regionsep.evaluation.latex import latex_tables
from regionsep.models import architectures
from regionsep.models.plain import Plain
from tests import own_network
from tests.helpers import SHORT_RUN

QUICK = ["data.test_scenes=6", "data.eval_seconds=1", "stoi=false", "tolerance_deg=null"]


@pytest.fixture(autouse=True)
def own_code(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(architectures, "_registered", {})
    Path("conf/model").mkdir(parents=True)
    yield
    for name in ("first_net", "second_net", "my_scores"):
        sys.modules.pop(name, None)


def column(name, system, run=None):
    with Path("scores/scenes.csv").open() as file:
        rows = [x for x in csv.DictReader(file) if x["system"] == system and x.get("run") == run]
    return np.array([float(row[name] or "nan") for row in rows])


def test_seeds_share_a_row_and_each_setting_has_its_own(cli):
    """Both files call their class `Net`, and each run must get its own."""
    source = Path(own_network.__file__).read_text()
    for name, text in {"first": source, "second": source.replace("filters", "other")}.items():
        Path(f"{name}_net.py").write_text(text)
        Path(f"conf/model/{name}.yaml").write_text(f"_target_: {name}_net.Net\n")
    sweep = ["-m", "model=first,second", "seed=0,1,2", "logger=none", "callbacks=none"]
    assert cli("train", "--config-dir", "conf", *sweep, *SHORT_RUN, "--out", "sweep")[0] == 0
    architectures._registered.clear()
    architectures._offered.clear()
    evaluate = ["evaluate", "--model", "sweep", "--out", "scores", "si_sdr=true", *QUICK]
    code, _, (line,) = cli(*evaluate)
    assert code == 1 and "--config-dir" in line
    code, out, _ = cli(*evaluate, "--config-dir", "conf")
    systems = json.loads(Path("scores/summary.json").read_text())["systems"]
    first, second = "model=first (3 seeds)", "model=second (3 seeds)"
    assert code == 0 and [*systems][:2] == [first, second]
    one = np.array([column("si_sdri_db", first, run) for run in "012"])
    other = np.array([column("si_sdri_db", second, run) for run in "345"])
    deviation = np.nanmean(one, 1).std(ddof=1)
    assert systems[first]["overall"]["si_sdri_db"]["mean"] == pytest.approx(np.nanmean(one))
    assert systems[first]["seeds"]["deviation"]["si_sdri_db"] == pytest.approx(deviation)
    assert f"({deviation:.2f})" in out
    low, high = stats.ttest_rel(other.mean(0), one.mean(0), nan_policy="omit").confidence_interval()
    paired = systems[second]["minus"][first]["si_sdri_db"]
    assert (paired["mean"], paired["ci95"]) == pytest.approx(((low + high) / 2, (high - low) / 2))
    code, _, (line,) = cli("export", "--model", "sweep", "--out", "published", "--hub")
    assert code == 1 and str(Path("sweep/0")) in line


def test_scenes_with_one_active_region_are_scored_apart():
    scenes = ["data.talkers=[1,2]", "data.one_per_region=true", "si_sdr=true"]
    systems = regionsep.evaluate("duet", "scores", [*QUICK, *scenes])
    mixture, duet = (systems[name]["overall"] for name in ("mixture", "duet"))
    assert mixture["s_si_sdr_db"]["mean"] == 60 and mixture["s_si_sdr_db"]["scenes"] == 3
    # Two unrelated talkers are at +x and -x dB in their mixture.
    assert mixture["si_sdr_db"]["mean"] == pytest.approx(0, abs=1)
    assert mixture["si_sdri_db"]["mean"] == 0 < duet["si_sdri_db"]["mean"]


class Silent(nn.Module):
    sample_rate, stems = 16_000, ("left", "center", "right")

    def forward(self, mixture):
        return 0 * mixture[:, None].expand(-1, 3, -1, -1)


def test_a_users_metric_is_a_column_and_a_failure_still_counts():
    text = "def gain(estimate, target, rate):\n    return (estimate.std() + rate) // 1000\n"
    Path("my_scores.py").write_text(text)
    settings = [*QUICK, "+metrics.snri_db=my_scores.gain"]
    with pytest.raises(regionsep.InputError, match=r"gain\.worst"), pytest.warns(match="fails"):
        regionsep.evaluate(Silent(), "scores", settings)
    sys.modules["my_scores"].gain.worst = -7
    with pytest.warns(match="fails"):
        systems = regionsep.evaluate(Silent(), "scores", settings)
    means = [systems[x]["overall"]["metric_snri_db"]["mean"] for x in ("Silent", "mixture")]
    assert means == [-7, 16] and r"snri\_db" in Path("scores/tables.tex").read_text()


class Counted(nn.Module):
    sample_rate, stems, latency_seconds = 800, ("left", "right"), 0.005

    def __init__(self):
        super().__init__()
        self.filters = nn.Conv1d(2, 8, 8, stride=8, bias=False)
        self.memory = nn.LSTM(8, 16, batch_first=True, bias=False)
        self.attention = nn.MultiheadAttention(16, 2, batch_first=True, bias=False)

    def forward(self, mixture):
        hidden = self.memory(self.filters(mixture).mT)[0]
        hidden = self.attention(hidden, hidden, hidden, need_weights=False)[0]
        return torch.stack([mixture, mixture * hidden.mean()], 1)


def test_costs_in_closed_form():
    weights = 2 * 8 * 8 + 4 * 16 * (8 + 16) + 4 * 16 * 16
    each_frame = weights + 2 * 400 * 16  # attention spans the 400 frames of 4 s
    wanted = {"parameters": weights, "macs_per_second": 100 * each_frame, "latency_ms": 5}
    assert cost_of(Plain(Counted())) == wanted
    assert cost_of(regionsep.load("streaming"))["latency_ms"] == 12


def test_the_latex_compiles_and_names_stay_text():
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex, with booktabs")
    names = ["[a]_b 5% & c", r"*\input{none} $x^2$ #1 ~é <--", "1+-2"]
    regionsep.evaluate(dict.fromkeys(names, "duet"), "scores", [*QUICK, "si_sdr=true"])
    page = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{scores/tables}"
    Path("paper.tex").write_text(page + r"\end{document}")
    run = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, input=b"")
    assert run.returncode == 0, run.stdout[-999:]
    text = latex_tables({"A": (["system", "dB"], [["1+-2", "-1.5 +- 0.2"], [names[0], ""]])})
    assert r"1+-2 & $-1.5 \pm 0.2$ \\" in text and r"{[}a{]}\_b 5\% \& c &" in text
