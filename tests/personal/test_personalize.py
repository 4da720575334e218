import ast
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
import torch

import regionsep
from regionsep.data.example import embedded_voices, example_scene
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.data.world import World
from regionsep.io.write import write_wav
from regionsep.models.checkpoint import save_network
from regionsep.models.tasnet import TasNet
from regionsep.personal import comparison, fine_tune
from regionsep.personal import personalize as personalizing
from regionsep.personal.adaptation_set import make_adaptation_set
from regionsep.personal.bank import Bank, Entry
from regionsep.personal.bank_scenes import ThroughDevice
from regionsep.personal.comparison import make_validation_set
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import region_names
from regionsep.spatial.sphere import spherical_head
from regionsep.training.task import SeparationTask
from tests.helpers import CHILD, snr

TINY = {"filters": 32, "kernel": 64, "bottleneck": 16, "skip": 16, "hidden": 16, "blocks": 1}


@pytest.fixture
def short(monkeypatch):
    """A few steps of a tiny model and a small check, in place of the clock."""
    brief = ["trainer.max_steps=3", "data.train_seconds=1.0", "data.talkers=[2,3,4,5]"]
    monkeypatch.setattr(fine_tune, "OVERRIDES", [*fine_tune.OVERRIDES, *brief])
    monkeypatch.setattr(comparison, "_SCENES", 16)
    save_network(TasNet(**TINY, repeats=1, stft_size=64), "base.ckpt")


def true_snr(model, scenes):
    stems = ([*regionsep.separate(one.mixture, 16_000, model).values()][:3] for one in scenes)
    return np.mean([snr(one.targets, found) for one, found in zip(scenes, stems, strict=True)])


def test_fine_tuning_helps_on_unseen_voices(cli, bank, short, monkeypatch):
    """A TasNet takes no head and the device needs no calibration, so only training can gain."""
    fine_tune.OVERRIDES += ["trainer.max_steps=150", "optimizer.lr=2e-2"]
    code, out, errors = cli("personalize", bank, "--out", "me [1].ckpt", "--model=base.ckpt")
    assert code == 0 and "holds your model" in out, (out, errors)
    assert {path.name for path in Path().iterdir()} == {"base.ckpt", "me [1].ckpt"}
    assert str(bank.name).encode() not in Path("me [1].ckpt").read_bytes()
    scenes = [example_scene([a, -15.0], 2, head=CHILD) for a in (55.0, -60.0, 65.0)]
    assert true_snr("me [1].ckpt", scenes) > true_snr("base.ckpt", scenes) + 1


@pytest.mark.parametrize("name", ["streaming", "streaming-4ms"])
def test_a_calibration_is_kept_even_with_too_little_to_train_on(cli, name):
    device, head = Calibration((7.0,) * 6, 3e-4), spherical_head()
    recipe = SceneRecipe(6.0, [0], world=World(noise_share=1.0))
    noise = ThroughDevice(HeadScenes(embedded_voices(), [head], recipe, [0]), device)
    write_wav("street.wav", np.concatenate([noise.scene(i).mixture for i in range(4)], 1), 16_000)
    code, out, _ = cli("personalize", "street.wav", "--out", "me.ckpt", "--model", name)
    assert code == 0 and "dB louder" in out and "Cannot tell" in out and "not be measured" in out
    recipe = SceneRecipe(2.0, [3], one_per_region=True)
    talk = ThroughDevice(HeadScenes(embedded_voices(), [head], recipe, [0]), device)
    scenes = [talk.scene(number) for number in range(3)]
    assert true_snr("me.ckpt", scenes) > true_snr(name, scenes) + 3


def test_harm_keeps_the_base_and_nothing_of_the_users_is_lost(bank, short, monkeypatch):
    def ruined(start, *_, **__):
        network = regionsep.load("base.ckpt")
        network.decoder.filterbank._filters.data *= torch.nan
        return network

    monkeypatch.setattr(personalizing, "fine_tune", ruined)
    shutil.copytree(bank, "me.ckpt.work/bank")
    Path("me.ckpt").write_text("last week's")
    Path("me.earlier-1.ckpt").write_text("last month's")
    result = regionsep.personalize("me.ckpt.work/bank", "me.ckpt", "base.ckpt")
    assert not result.improved and result.after_db == result.before_db
    torch.testing.assert_close(*(regionsep.load(p).state_dict() for p in ("me.ckpt", "base.ckpt")))
    kept = [Path(f"me.earlier-{number}.ckpt").read_text() for number in (1, 2)]
    assert kept == ["last month's", "last week's"]
    assert [path.name for path in Path("me.ckpt.work").iterdir()] == ["bank"]
    assert len(list(Path("me.ckpt.work/bank").rglob("*"))) == len(list(bank.rglob("*")))


def test_many_scenes_from_few_recordings_are_little_evidence():
    """With one recording per scene, the closed form is the standard error of their means."""
    means = np.array([3.0, -1.0, 0.5, 1.5])
    uses = np.repeat(np.eye(4, dtype=bool), 40, axis=1)
    assert comparison.standard_error(np.repeat(means, 40), uses) == pytest.approx(
        scipy.stats.sem(means)
    )


def test_no_gain_is_claimed_for_scenes_with_a_talker_near_a_boundary():
    """Half of the left is in doubt: so is a third of the pairs, and half of the triples."""
    regions = ["left", "left", "center", "right"]
    entries = [Entry(str(i), name, 0, 0, 1, 3, "", 0) for i, name in enumerate(regions)]
    share = comparison.judged_share(entries, entries[1:])
    assert share == pytest.approx(np.mean([2 / 3, 2 / 3, 1 / 2]))
    assert comparison.Comparison(5.0, 1.0, share).sure_gain_db == pytest.approx(4 * share)


@pytest.mark.parametrize(
    ("before_db", "claim_db", "words"),
    [(3, 12, "gains an estimated 12.0 dB"), (20, 0, "gains a little")],
)
def test_scores_above_the_ceiling_show_a_gain_but_add_none_to_the_claim(before_db, claim_db, words):
    scene = example_scene([60.0, -10.0], 1)
    targets = torch.from_numpy(scene.targets)
    validation = comparison.ValidationSet(
        [scene] * 4, np.eye(4, dtype=bool), 1.0, np.full(4, before_db, float), 0
    )
    outcome = validation.compare(lambda mixture: targets[None], ceiling_db=15)
    assert outcome.is_clear_gain and str(outcome) == words
    assert outcome.sure_gain_db == pytest.approx(claim_db)


def test_a_model_of_other_regions_is_refused(cli, bank):
    save_network(TasNet(stems=region_names(5), filters=8, blocks=1, repeats=1), "five.ckpt")
    code, _, errors = cli("personalize", bank, "--out", "me.ckpt", "--model", "five.ckpt")
    assert code == 1 and "five.ckpt: is not a three-region model" in errors[-1]


def test_ctrl_c_resumes_for_the_same_recordings_and_no_others(cli, bank, short, monkeypatch):
    steps, training_step = [], SeparationTask.training_step

    def interrupted(task, batch, batch_idx):
        steps.append(task.global_step)
        if len(steps) == 3:
            raise KeyboardInterrupt
        return training_step(task, batch, batch_idx)

    monkeypatch.setattr(SeparationTask, "training_step", interrupted)
    command = ["--out", "me.ckpt", "--model", "base.ckpt"]
    assert cli("personalize", bank, *command)[0] == 130
    shutil.copytree("me.ckpt.work", "stale")
    assert cli("personalize", bank, *command)[0] == 0
    assert steps == [0, 1, 2, 2]
    Path("stale").rename("me.ckpt.work")
    write_wav("another wearer.wav", example_scene([80.0], 6).mixture, 16_000)
    code, out, _ = cli("personalize", "another wearer.wav", *command)
    assert code == 1 and "center 0.0 min, right 0.0 min" in out


def test_self_supervised_code_has_no_way_to_the_truth():
    sources = {"regionsep.data.catalog", "regionsep.spatial.head_files", "regionsep.data.module"}
    importers = {
        path.name
        for path in Path(personalizing.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module in sources
    }
    assert importers == {"simulation.py"}


def test_a_check_on_two_regions_draws_no_third(bank):
    adaptation = make_adaptation_set(Bank(bank))
    two = [entry for entry in adaptation.others if entry.region != "center"]
    validation = make_validation_set(regionsep.load("anechoic"), adaptation, two, 0.0)
    assert {len(set(scene.region)) for scene in validation.scenes} == {2}
