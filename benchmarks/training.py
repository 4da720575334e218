"""Training speed: what a scene costs to make, and each shipped recipe from end to end.

On a CPU, add --overrides data.batch_size=1, since the paper's TasNet needs 3 GB a scene.
On a GPU: python benchmarks/training.py --overrides trainer=gpu compile=true data.batch_size=32
"""

import contextlib
import csv
import io
import tempfile
import time
from pathlib import Path

import common
import numpy as np
import torch
from scipy.signal import fftconvolve

from regionsep.config.composition import build, compose
from regionsep.data.loading import SceneDataset
from regionsep.system.optional import require
from regionsep.training.entry import train_here

RATE = 16_000
RECIPES = {
    "shipped/anechoic": [],
    "shipped/general": ["init=general"],
    "shipped/streaming": ["init=streaming"],
    "shipped/streaming_4ms": ["init=streaming-4ms"],
    "shipped/tasnet": [],
    "paper/tasnet": [],
}
"""The shipped model stands in for the stage before."""

options = common.start(
    __doc__,
    parts=["scenes", "recipes"],
    recipes=[*RECIPES],
    overrides=[],
    seconds=4.0,
    scenes=400,
    steps=6,
)


def scene_cost():
    """Beside three voices through half a second of room each, in one call."""
    overrides = ["data=table", f"data.train_seconds={options.seconds}"]
    data = build(compose("train", overrides), "data")
    scenes = SceneDataset(data.scenes("train"), ambient=True)
    numbers = range(options.scenes)
    scene_seconds = common.seconds(lambda: [scenes[x] and None for x in numbers], 2) / len(numbers)
    rng = np.random.default_rng(0)
    voices = rng.standard_normal((3, 1, round(options.seconds * RATE)), np.float32)
    responses = rng.standard_normal((3, 2, RATE // 2), np.float32)
    floor = common.seconds(lambda: fftconvolve(voices, responses, axes=-1), 50)
    row = [f"{1000 * scene_seconds:.0f}", f"{1000 * floor:.1f}", f"{scene_seconds / floor:.1f}"]
    common.show(["data", "ms a scene", "ms for its convolutions", "ratio"], [["table", *row]])


def recipe_row(recipe):
    """From the run's own log, whose first row has the warming up and is left out."""
    settings = [
        f"experiment={recipe}",
        *RECIPES[recipe],
        f"data.train_seconds={options.seconds}",
        f"trainer.max_steps={2 * options.steps}",
        f"trainer.log_every_n_steps={options.steps}",
        "data.scenes_per_epoch=1000000",
        "++trainer.limit_val_batches=0",
        "trainer.enable_progress_bar=false",
        "logger=csv",
        *options.overrides,
    ]
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        train_here(settings, Path(folder))
        with Path(folder, "csv/version_0/metrics.csv").open() as file:
            last = [row for row in csv.DictReader(file) if row["train/scenes_per_second"]][-1]
    batch = compose("train", settings).data.batch_size
    speed = float(last["train/scenes_per_second"])
    return [recipe, batch, f"{speed:.2f}", f"{float(last['train/data_wait_share']):.0%}"]


def peer_row():
    """With the batch, precision and device that `paper/tasnet` gets, on ready-made tensors."""
    config = compose("train", ["experiment=paper/tasnet", *options.overrides])
    device = "cuda" if config.trainer.accelerator == "gpu" else "cpu"
    model = require("asteroid.models", "This benchmark").ConvTasNet(3, kernel_size=32, stride=16)
    optimizer = torch.optim.Adam(model.to(device).parameters())
    batch = config.data.batch_size
    targets = torch.randn(batch, 3, round(options.seconds * RATE), device=device)

    def step():
        with torch.autocast(device, torch.bfloat16, "bf16" in config.trainer.precision):
            loss = (model(targets.sum(1)) - targets).square().mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        return loss

    step().item()
    started = time.perf_counter()
    [step() for _ in range(options.steps)][-1].item()
    speed = batch * options.steps / (time.perf_counter() - started)
    return ["asteroid's ConvTasNet, one ear", batch, f"{speed:.2f}", ""]


if "scenes" in options.parts:
    scene_cost()
if "recipes" in options.parts:
    rows = [*map(recipe_row, options.recipes), peer_row()]
    common.show(["recipe", "batch", "scenes a second", "waiting for data"], rows)
