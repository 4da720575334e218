"""Launchers, pre-emption and logging services. None of these tests reaches a network."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import regionsep
from tests.helpers import SHORT_RUN, TINY_WIENER, logged

TRAIN = ["train", *SHORT_RUN, *TINY_WIENER, "callbacks=none"]
COMMAND = [sys.executable, "-m", "regionsep"]
LONG = [*TRAIN, "trainer.max_steps=9999", "data.scenes_per_epoch=99999", "logger=csv"]
LONG += ["trainer.log_every_n_steps=1", "+logger.csv.flush_logs_every_n_steps=1"]


def program(name, script, monkeypatch):
    """A stand-in for one of SLURM's commands."""
    path = Path("bin", name).absolute()
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    monkeypatch.setenv("PATH", f"{path.parent}{os.pathsep}{os.environ['PATH']}")


def wait_for(path, process):
    while not Path(path).exists():
        assert process.poll() is None
        time.sleep(0.05)


def test_a_warned_slurm_job_saves_in_mid_epoch_and_then_requeues(monkeypatch):
    program("scontrol", 'ls run/checkpoints > saved; echo "$@" > asked', monkeypatch)
    environment = {**os.environ, "SLURM_JOB_ID": "77"}
    with subprocess.Popen([*COMMAND, *LONG, "--out", "run"], env=environment) as job:
        wait_for("run/csv/version_0/metrics.csv", job)
        job.send_signal(signal.SIGUSR1)
    assert Path("asked").read_text() == "requeue 77\n"
    assert Path("saved").read_text() == "last.ckpt\n"
    assert regionsep.load("run/checkpoints/last.ckpt").provenance["steps"] > 0


def test_submitit_writes_a_script_whose_job_saves_and_requeues_when_it_is_warned(monkeypatch):
    """The stand-ins run the very script that SLURM would get, with a user's config."""
    Path("conf/loss").mkdir(parents=True)
    Path("conf/loss/mine.yaml").write_text("defaults: [region]\nmax_snr_db: 12\n")
    slurm = "SLURM_JOB_ID=77 SLURM_NTASKS=1 SLURM_PROCID=0 SLURM_LOCALID=0 SLURM_NODEID=0"
    slurm += " SLURM_JOB_NUM_NODES=1 SLURM_JOB_NODELIST=localhost"
    start = f'cp "$1" script; {slurm} bash "$1" > log 2>&1 & echo "Submitted batch job 77"'
    program("sbatch", start, monkeypatch)
    program("srun", 'shift 5; echo $$ > pid; exec "$@"', monkeypatch)
    program("sacct", "echo 'JobID|State|NodeList'; echo '77|RUNNING|localhost'", monkeypatch)
    program(
        "scontrol", 'ls sweep/0/checkpoints > saved; echo "$@" > draft; mv draft asked', monkeypatch
    )
    launcher = ["hydra/launcher=submitit_slurm", "hydra.launcher.timeout_min=90"]
    sweep = ["--multirun", "--config-dir", "conf", "loss=mine", "--out", "sweep"]
    with subprocess.Popen([*COMMAND, *LONG, *launcher, *sweep]) as submitter:
        try:
            wait_for("sweep/0/csv/version_0/metrics.csv", submitter)
            os.kill(int(Path("pid").read_text()), signal.SIGUSR2)
            wait_for("asked", submitter)
        finally:
            submitter.kill()
    script = Path("script").read_text()
    assert all(f"#SBATCH --{x}" in script for x in ("signal=USR2@120", "time=90"))
    assert Path("asked").read_text() == "requeue 77\n"
    assert Path("saved").read_text() == "last.ckpt\n"
    config = regionsep.load("sweep/0/checkpoints/last.ckpt").provenance["config"]
    assert config["loss"]["max_snr_db"] == 12


def test_a_local_launcher_runs_each_job_and_passes_on_a_mistake():
    sweep = ["--multirun", "hydra/launcher=submitit_local", "data.regions=3,4", "--out", "sweep"]
    run = subprocess.run([*COMMAND, *TRAIN, *sweep], capture_output=True, text=True, timeout=300)
    assert regionsep.load("sweep/0").provenance["steps"] == 2
    assert run.returncode == 1 and "4 regions" in run.stderr.splitlines()[-1]
    assert "Traceback" not in run.stderr


def test_a_run_logs_its_speed_and_its_waiting(cli, monkeypatch):
    """A clock that only the data and the step advance gives the closed form."""
    from regionsep.data.loading import SceneDataset
    from regionsep.training import throughput
    from regionsep.training.task import SeparationTask

    clock = [0.0]

    def taking(seconds, job):
        def timed(*arguments):
            clock[0] += seconds
            return job(*arguments)

        return timed

    monkeypatch.setattr(throughput, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(SceneDataset, "__getitem__", taking(0.5, SceneDataset.__getitem__))
    monkeypatch.setattr(SeparationTask, "losses", taking(3.0, SeparationTask.losses))
    cli(*TRAIN, "trainer.max_steps=4", "trainer.log_every_n_steps=2", "--out", "run")
    assert logged("run", "train/scenes_per_second") == [0.5, 0.5]
    assert logged("run", "train/data_wait_share") == [0.25, 0.25]


def test_wandb_keeps_one_id_for_a_resumed_run(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("WANDB_MODE", "offline")
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    monkeypatch.setenv("WANDB_CONFIG_DIR", str(tmp_path))
    for run, steps in (("a", 2), ("a", 4), ("b", 2)):
        code, _, errors = cli(*TRAIN, "logger=wandb", f"trainer.max_steps={steps}", "--out", run)
        assert code == 0, errors
    a, b = ([x.name for x in Path(run).glob("wandb/offline-run-*/*.wandb")] for run in "ab")
    assert len(set(a)) == 1 and len(b) == 1 and b[0] != a[0]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_mlflow_continues_a_resumed_runs_curve(cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    from mlflow import MlflowClient

    for steps in (2, 4):
        code, _, errors = cli(*TRAIN, "logger=mlflow", f"trainer.max_steps={steps}", "--out", "a")
        assert code == 0, errors
    assert [x.name for x in Path().iterdir()] == ["a"]
    client = MlflowClient(f"sqlite:///{Path('a/mlflow.db').absolute()}")
    (run,) = client.search_runs([client.get_experiment_by_name("regionsep").experiment_id])
    assert [x.step for x in client.get_metric_history(run.info.run_id, "val/loss")] == [1, 3]
