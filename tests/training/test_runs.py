import io
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import soundfile
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import regionsep
from regionsep.config.composition import CONF_DIR, build, compose
from regionsep.diarization.settings import Tracking
from tests.helpers import SHORT_RUN, TINY_WIENER, logged, weights

TRAIN = ["train", *SHORT_RUN, *TINY_WIENER]
COMMAND = [sys.executable, "-m", "regionsep"]


@pytest.mark.parametrize(
    "choice", [f"{p.parent.name}={p.stem}" for p in sorted(CONF_DIR.glob("*/*.yaml"))]
)
def test_every_config_builds(choice):
    if choice.startswith("tracking="):  # which is a group of `evaluate`
        assert 0 < Tracking(**compose("evaluate", [choice]).tracking).same_person < 1
        return
    config = compose("train", [choice])
    if "scheduler" in config:
        optimizer = torch.optim.SGD([torch.zeros(1, requires_grad=True)])
        assert build(config, "scheduler", optimizer=optimizer, _recursive_=False).optimizer
    stems = ("left", "center", "right", *["ambient"] * bool(config.model.get("rooms")))
    assert build(config, "model", stems=stems).stems == stems
    assert build(config, "loss").max_snr_db >= 30
    if config.data._target_.endswith("SupervisedData"):
        assert build(config, "data").sample_rate == 16_000


def test_a_run_leaves_logs_audio_and_checkpoints_that_load(cli, clip):
    run = Path("my run, lr=[1]")
    assert (
        cli(*TRAIN, "trainer.max_steps=3", "test=true", "data.test_scenes=4", "--out", run)[0] == 0
    )
    assert len(logged(run, "val/loss")) == 2  # the last one in mid-epoch
    assert logged(run, "val/sir_margin_db") and logged(run, "test/left_shift_measured_deg")
    events = EventAccumulator(str(run / "tensorboard/version_0")).Reload()
    sound = events.Audio("scene_1/left")[0].encoded_audio_string
    assert soundfile.read(io.BytesIO(sound))[0].shape == (8000, 2)
    torch.testing.assert_close(weights(run / "model.ckpt"), weights(run / "checkpoints/best.ckpt"))
    assert cli("separate", clip, "--out", "o", "--model", run / "checkpoints/last.ckpt")[0] == 0


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_run_resumes_to_the_same_weights(cli, how):
    arguments = [*TRAIN, "trainer.max_steps=24", "callbacks=none", "logger=csv"]
    with subprocess.Popen([*COMMAND, *arguments, "--out", "killed"]) as process:
        while not Path("killed/checkpoints/last.ckpt").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(how)
    assert regionsep.load("killed/checkpoints/last.ckpt").provenance["steps"] < 24
    assert "Resuming" in cli("train", "--out", "killed")[1]
    cli(*arguments, "--out", "whole")
    assert [x.name for x in Path("killed/csv").iterdir()] == ["version_0"]
    steps = logged("killed", "step")
    assert steps == sorted(steps) and steps[-1] == 23
    torch.testing.assert_close(
        *(weights(f"{run}/checkpoints/last.ckpt") for run in ("killed", "whole")), atol=1e-4, rtol=0
    )


def test_two_processes_match_one_with_twice_the_batch(cli):
    """Only different scenes on each rank add up to the same gradient."""
    arguments = [*TRAIN, "optimizer=adam", "+optimizer.eps=1e-2"]
    ddp = ["trainer=ddp", "trainer.devices=2", "data.batch_size=1"]
    subprocess.run([*COMMAND, *arguments, *ddp], check=True, timeout=400)
    (run,) = Path("runs").iterdir()
    assert [path.name for path in Path().iterdir()] == ["runs"]
    cli(*arguments, "--out", "one")
    torch.testing.assert_close(weights(run), weights("one"), atol=2e-6, rtol=0)
    for name in ("val/loss", "val/snri_db", "val/sir_db"):
        assert logged(run, name) == pytest.approx(logged("one", name), abs=1e-2)


def test_each_job_of_a_sweep_can_have_several_processes():
    ddp = ["trainer=ddp", "trainer.devices=2", "logger=none", "callbacks=none"]
    sweep = ["--multirun", "seed=4,5", "--out", "sweep"]
    subprocess.run([*COMMAND, *TRAIN, *ddp, *sweep], check=True, timeout=400)
    seeds = [regionsep.load(f"sweep/{job}").provenance["config"]["seed"] for job in "01"]
    assert seeds == [4, 5] and [path.name for path in Path().iterdir()] == ["sweep"]


def test_a_sweep_with_mixed_precision_and_five_regions(cli):
    settings = ["trainer.precision=bf16-mixed", "data.regions=5", "--out", "sweep"]
    assert cli("train", "--multirun", "model=wiener,tasnet_small", *SHORT_RUN, *settings)[0] == 0
    for job in "01":
        assert regionsep.load(f"sweep/{job}").stems[0] == "far_left"


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("trainer.max_step=3", "max_step"), ("+model.chanels=3", "chanels"), ("+sed=1", "sed"),
        ("+data.batchsize=3", "batchsize"), ("+data.augment.miror=true", "miror"),
        ("+optimizer.rate=1", "rate"), ("+trainer.epochs=1", "epochs"), ("model=big", "big"),
        ("data.regions=4", "4 regions"), ("data.root=nowhere", "nowhere"),
        ("loss=pit", "per_talker"), ("data.talkers=[9]", "9"), ("init=duet", "no weights"),
    ],
)  # fmt: skip
def test_a_mistake_is_one_line_that_names_it(cli, override, named):
    code, _, lines = cli("train", *SHORT_RUN, override)
    (error,) = [line for line in lines if not line.startswith("warning")]
    assert code == 1 and named in error


def test_a_folder_refuses_another_model(cli):
    cli(*TRAIN, "--out", "run")
    code, _, errors = cli(*TRAIN, "model.rounds=2", "--out", "run")
    assert code == 1 and "its own settings" in errors[-1]
    assert cli("train", "--out", "run")[0] == 0


FAILING = """
import lightning

class OnOneRank(lightning.Callback):
    def on_train_batch_start(self, trainer, *_):
        if trainer.global_rank == 1 and trainer.global_step == 1:
            raise RuntimeError("only here")
"""


def test_an_error_on_one_rank_ends_the_job_with_its_cause():
    Path("failing.py").write_text(FAILING)
    settings = ["trainer=ddp", "trainer.devices=2", "+callbacks.fail._target_=failing.OnOneRank"]
    job = subprocess.run([*COMMAND, *TRAIN, *settings], capture_output=True, text=True, timeout=300)
    assert job.returncode != 0 and "only here" in job.stderr


@pytest.mark.parametrize("key", ["init", "warm_start"])
def test_a_run_resumes_without_the_model_that_it_started_from(cli, key):
    cli(*TRAIN, "--out", "first")
    Path("first/model.ckpt").rename("lr=1.ckpt")
    assert cli(*TRAIN, f"{key}=lr=1.ckpt", "--out", "run")[0] == 0
    Path("lr=1.ckpt").unlink()
    assert cli("train", "trainer.max_steps=4", "--out", "run")[0] == 0
    provenance = regionsep.load("run/checkpoints/last.ckpt").provenance
    assert (provenance["steps"], provenance["base"]["steps"]) == (4, 2)
