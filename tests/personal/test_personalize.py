import ast
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
import torch

import regionsep
from regionsep.data.example import example_scene
from regionsep.models.checkpoint import save_network
from regionsep.models.tasnet import TasNet
from regionsep.personal import check
from regionsep.personal import personalize as personalizing
from regionsep.spatial.regions import region_names
from regionsep.spatial.sphere import spherical_head
from regionsep.training.task import SeparationTask
from tests.helpers import CHILD, snr


@pytest.fixture(autouse=True)
def short(monkeypatch):
    """Three steps and a small check in place of the clock."""
    compose = personalizing.compose
    steps = ["trainer.max_steps=3", "data.train_seconds=1", "trainer.accelerator=cpu"]
    monkeypatch.setattr(personalizing, "compose", lambda name, rest: compose(name, rest + steps))
    monkeypatch.setattr(check, "_SCENES", 16)


def test_personalizing_helps_on_unseen_voices(cli, recordings):
    """The base model expects a far larger head, so that even three steps show a clear gain."""
    network = regionsep.load()
    network.adopt_heads([spherical_head(radius_m=0.12)])
    save_network(network, "base.ckpt")
    code, out, errors = cli("personalize", recordings, "--out", "me [1].ckpt", "--model=base.ckpt")
    assert code == 0 and "holds your model" in out, (out, errors)
    assert {path.name for path in Path().iterdir()} == {"base.ckpt", "me [1].ckpt"}
    assert str(recordings.name).encode() not in Path("me [1].ckpt").read_bytes()
    scenes = [example_scene([a, -15.0], 2, head=CHILD) for a in (55.0, -60.0, 65.0)]
    base, mine = (
        np.mean(
            [
                snr(s.targets, [*regionsep.separate(s.mixture, 16_000, m).values()][:3])
                for s in scenes
            ]
        )
        for m in ("base.ckpt", "me [1].ckpt")
    )
    assert mine > base + 3


def test_the_base_model_is_kept_when_tuning_does_harm(bank, monkeypatch):
    def ruined(path, base, work, seconds):
        network = regionsep.load(path)
        network.decoder.filterbank._filters.data *= 100
        return network

    save_network(
        TasNet(filters=8, bottleneck=8, skip=8, hidden=8, blocks=1, repeats=1), "base.ckpt"
    )
    monkeypatch.setattr(personalizing, "_fine_tune", ruined)
    result = regionsep.personalize(bank, "me.ckpt", "base.ckpt")
    assert not result.improved and result.after_db == result.before_db
    torch.testing.assert_close(*(regionsep.load(p).state_dict() for p in ("me.ckpt", "base.ckpt")))


def test_many_scenes_from_few_recordings_are_little_evidence():
    """With one recording per scene, the closed form is the standard error of their means."""
    means = np.array([3.0, -1.0, 0.5, 1.5])
    uses = np.repeat(np.eye(4, dtype=bool), 40, axis=1)
    assert check.standard_error(np.repeat(means, 40), uses) == pytest.approx(scipy.stats.sem(means))


def test_a_model_of_other_regions_is_refused(cli, bank):
    save_network(TasNet(stems=region_names(5), filters=8, blocks=1, repeats=1), "five.ckpt")
    for command in (
        ["personalize", bank, "--out", "me.ckpt", "--model", "five.ckpt"],
        ["train", "experiment=personalize", f"data.bank={bank}", "data.second_opinion=five.ckpt"],
    ):
        code, _, errors = cli(*command)
        assert code == 1 and "five.ckpt: is not a three-region model" in errors[-1]


def test_ctrl_c_resumes_at_the_step_it_reached(cli, bank, monkeypatch):
    steps, training_step = [], SeparationTask.training_step

    def interrupted(task, batch, batch_idx):
        steps.append(task.global_step)
        if len(steps) == 3:
            raise KeyboardInterrupt
        return training_step(task, batch, batch_idx)

    monkeypatch.setattr(SeparationTask, "training_step", interrupted)
    assert cli("personalize", bank, "--out", "me.ckpt")[0] == 130
    assert cli("personalize", bank, "--out", "me.ckpt")[0] == 0
    assert steps == [0, 1, 2, 2]


def test_self_supervised_code_has_no_way_to_the_truth():
    sources = {"regionsep.data.catalog", "regionsep.spatial.head_files", "regionsep.data.module"}
    importers = {
        path.name
        for path in Path(personalizing.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module in sources
    }
    assert importers == {"simulation.py"}
