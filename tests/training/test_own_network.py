import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import lightning
import numpy as np
import pytest
import torch
from lightning.pytorch.loggers import CSVLogger
from omegaconf import OmegaConf

import regionsep
from regionsep.data.module import SupervisedData
from regionsep.models import architectures
from regionsep.models.checkpoint import load_network, save_network
from regionsep.models.plain import as_network
from regionsep.spatial.calibration import Calibration
from regionsep.training.sir_limits import SirLimits
from regionsep.training.task import SeparationTask
from tests import own_network
from tests.helpers import SHORT_RUN, snr
from tests.own_network import Net
from tests.training.test_runs import logged

STEMS = ("left", "center", "right")
TRAIN = ["train", "--config-dir", "conf", "model=mine", *SHORT_RUN, "--out", "run"]


@pytest.fixture(autouse=True)
def project(monkeypatch):
    monkeypatch.setattr(architectures, "_registered", {})
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/mine.yaml").write_text("_target_: tests.own_network.Net\ntaps: 5\ngain: 0.5\n")


def trainer(**settings):
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "log_every_n_steps": 1}
    return lightning.Trainer(accelerator="cpu", num_sanity_val_steps=0, **quiet, **settings)


def data():
    sizes = {"scenes_per_epoch": 4, "validation_scenes": 3, "test_scenes": 2}
    return SupervisedData(train_seconds=0.5, eval_seconds=0.5, talkers=[2], **sizes)


@pytest.mark.parametrize(
    "settings",
    [
        ["loss=region", "optimizer=adam", "scheduler=plateau"],
        ["loss=region_noisy", "data=everyday", "trainer.precision=bf16-mixed"],
        ["loss=pit", "data.per_talker=true", "data.talkers=[2]"],
        ["data=bank", "data.bank={bank}"],
    ],
    ids=lambda settings: settings[0],
)
def test_a_plain_module_trains_resumes_and_reloads(cli, settings, bank):
    code, out, errors = cli(*TRAIN, *(one.format(bank=bank) for one in settings))
    assert code == 0 and "regionsep.register" in out, errors
    architectures._registered.clear()
    architectures._offered.clear()
    code, out, errors = cli("train", "trainer.max_steps=4", "--out", "run")
    assert code == 0 and "Resuming" in out, errors
    architectures._registered.clear()
    architectures._offered.clear()
    with pytest.raises(regionsep.InputError, match="'Net' is not installed.*regionsep.register"):
        regionsep.load("run")
    regionsep.register("mine", Net)
    loaded = regionsep.load("run")
    assert type(loaded) is Net and loaded.filters.kernel_size == (5,) and loaded.scale == 0.5
    assert load_network("run/checkpoints/last.ckpt").provenance["steps"] == 4


def test_a_module_beside_the_configs_is_found_by_the_command():
    shutil.copy(own_network.__file__, "conf/mine.py")
    Path("conf/model/mine.yaml").write_text("_target_: mine.Net\n")
    subprocess.run([sys.executable, "-P", "-m", "regionsep", *TRAIN], check=True)
    assert torch.load("run/model.ckpt")["architecture"] == "Net"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("_target_: nowhere.Net", "nowhere.Net does not load"),
        ("_target_: torch.nn.ReLU", "takes no `sample_rate`"),
        ("_target_: torch.nn.Identity", "does not say what it separates"),
        ("_target_: tests.own_network.Net\ngain: [[[[[1.0]]]]]", r"returned (1, 2, 3, 2, 8000)"),
        ("_target_: tests.own_network.Net\ngain: {_target_: torch.ones, _args_: [1]}", "a Tensor"),
    ],
)
def test_a_module_that_does_not_fit_is_told_why(cli, text, named):
    Path("conf/model/mine.yaml").write_text(text)
    code, _, errors = cli(*TRAIN)
    assert code == 1 and named in errors[-1]


def test_under_a_users_own_trainer():
    regionsep.register("mine", Net)
    scenes = data()
    network = Net(scenes.sample_rate, scenes.stems, 3, gain=2.0)
    halving = partial(torch.optim.lr_scheduler.ExponentialLR, gamma=0.5)
    task = SeparationTask(network, optimizer=partial(torch.optim.Adam, lr=0.08), scheduler=halving)
    own = trainer(max_epochs=2, logger=CSVLogger(".", "csv"))
    own.fit(task, scenes)
    assert logged(".", "train/lr") == pytest.approx([0.08, 0.04, 0.02, 0.01])
    noted = OmegaConf.load("csv/version_0/hparams.yaml")
    assert (noted.task.network.taps, noted.task.optimizer.lr, noted.talkers) == (3, 0.08, [2])
    mixture, loaded = torch.randn(1, 2, 99), regionsep.load(own.checkpoint_callback.best_model_path)
    assert torch.equal(loaded(mixture), network.eval()(mixture))
    assert own.test(task, scenes, verbose=False)[0]["test/failed"] == 0


def test_an_unregistered_module_trains_on_plain_batches_and_is_told_of_saving():
    class Unknown(Net):
        pass

    batches = [{"mixture": torch.randn(2, 2, 99), "targets": torch.randn(2, 3, 2, 99)}]
    with pytest.warns(regionsep.InputWarning, match="regionsep.register"):
        trainer(max_epochs=1, logger=False).fit(
            SeparationTask(Unknown(16_000, STEMS)), torch.utils.data.DataLoader(batches, None)
        )


def test_a_diverged_model_validates_worst():
    class Sometimes(Net):
        def forward(self, mixture):
            stems = super().forward(mixture)
            return torch.cat([stems[:1], torch.nan * stems[1:]])

    def scores(kind):
        torch.manual_seed(0)
        task = SeparationTask(kind(16_000, STEMS))
        return trainer(logger=False, callbacks=[SirLimits()]).validate(task, data(), verbose=False)[
            0
        ]

    sound, broken = scores(Net), scores(Sometimes)
    assert broken["val/failed"] == pytest.approx(1 / 3)
    assert broken["val/loss"] > sound["val/loss"] + 15


def test_a_calibration_stays_with_the_users_own_class():
    regionsep.register("mine", Net)
    network = as_network(Net(16_000, STEMS).eval())
    mixture, louder = torch.randn(1, 2, 999), torch.tensor([[1.0], [2.0]])
    expected = network(mixture).detach()
    network.calibrate(Calibration((20 * np.log10(2),) * 6))
    save_network(network, "me.ckpt")
    assert snr(louder * expected, regionsep.load("me.ckpt")(louder * mixture).detach()) > 80


def test_it_personalizes(recordings):
    regionsep.register("mine", Net)
    save_network(as_network(Net(16_000, STEMS, taps=33)), "base.ckpt")
    result = regionsep.personalize(recordings, "me.ckpt", "base.ckpt", minutes=0.7)
    assert result.improved and load_network("me.ckpt").provenance["steps"] > 0
    assert type(regionsep.load("me.ckpt")) is Net


def test_the_functions_take_module_objects(scene):
    network = Net(16_000, STEMS)
    stems = regionsep.separate(scene.mixture, 16_000, network)
    assert network.training
    expected = network.eval()(torch.from_numpy(scene.mixture)[None])[0].detach()
    assert snr(expected[2], stems["right"]) > 100
    remixed = regionsep.remix(scene.mixture, 16_000, network, gains_db={"left": 20})
    assert snr(scene.mixture + 9 * stems["left"], remixed) > 80
    brief = ["data.test_scenes=2", "data.eval_seconds=1", "references=false"]
    assert list(regionsep.evaluate([network, network, "duet"], "o", brief)) == [
        "Net",
        "Net 2",
        "duet",
    ]


APP = """
import hydra, regionsep
from hydra.core.hydra_config import HydraConfig

@hydra.main("conf", "app", version_base=None)
def main(config):
    assert regionsep.evaluate("duet", "o", ["data.test_scenes=1", "data.eval_seconds=1"])["duet"]
    assert HydraConfig.get().job.name == "app" and hydra.compose("app").answer == 42

main()
"""


def test_evaluate_works_inside_another_hydra_app_and_leaves_it_whole():
    Path("conf/app.yaml").write_text("answer: 42")
    Path("app.py").write_text(APP)
    subprocess.run([sys.executable, "app.py"], check=True)
    assert Path("o/summary.json").exists()


def test_loading_one_model_imports_no_other():
    code = "import regionsep, sys; regionsep.load('anechoic'); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "steered.offline.network" in imported
    assert not any(x in imported for x in ("models.tasnet", "classical.duet", "legacy.causal"))
