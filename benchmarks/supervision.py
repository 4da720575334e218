"""Table 1's five rows for one network, each trained for the same time, scored on one listener.

FEW-SEMI goes on from this table's GENERAL, and the other rows start from nothing. With a TasNet it
also trains both sides of Figure 7, and scores a lone talker in the center.
"""

import tempfile
from pathlib import Path

import common

from regionsep.config import compose, quoted
from regionsep.evaluation.scoring import as_system, score_scenes
from regionsep.evaluation.tables import summarize, tables
from regionsep.inference.registry import load
from regionsep.training.run import train

ROWS = ("general", "personalized", "self", "semi", "few_semi")
SHORT_RUN = [
    "logger=none", "callbacks=none", "+trainer.limit_val_batches=0", "data.batch_size=2",
    "data.train_seconds=2.0", "schedule.warmup_steps=20", "trainer.enable_progress_bar=false",
]  # fmt: skip
WIENER = ["optimizer.lr=3e-3"]
TASNET = ["optimizer=adam", "optimizer.lr=2e-3"]
REGION_LOSS = ["loss=region", "loss.inactive_weight=0.2"]

options = common.start(
    __doc__, model="wiener", listener="003", minutes=3.0, recorded=56, scenes=240
)
is_tasnet, listener = options.model.startswith("tasnet"), f"data.listener='{options.listener}'"


def trained(name, experiment, *overrides):
    folder = Path(scratch, name)
    time = f"trainer.max_time={{seconds: {60 * options.minutes:.0f}}}"
    settings = [f"experiment=paper_{experiment}", f"model={options.model}", *SHORT_RUN, time]
    train(compose("train", [*settings, *(TASNET if is_tasnet else WIENER), *overrides]), folder)
    network = load(folder)
    print(f"{name}: {network.provenance['steps']} steps", flush=True)
    return network


def row_settings(row):
    yield from REGION_LOSS if is_tasnet else []
    if row != "general":
        yield listener
    if row not in ("general", "personalized"):
        yield from [f"data.minutes={options.recorded}", f"data.folder={quoted(scratch)}"]
    if row == "few_semi":
        yield from [f"init={quoted(Path(scratch, 'general'))}", "optimizer.lr=5e-4"]


def scored(models, count, *overrides):
    systems = dict(as_system(name, model, 16_000) for name, model in models.items())
    scenes = common.data(listener, *overrides).scenes("test")
    return list(score_scenes(systems, scenes, count, 16_000, None, stoi=False))


with tempfile.TemporaryDirectory() as scratch:
    models = {row: trained(row, row, *row_settings(row)) for row in ROWS}
    summary = summarize(scored(models, options.scenes))
    common.show(*next(iter(tables(summary).values())))
    common.show(
        ["row", "SNRi"],
        ([row, f"{summary[row]['overall']['snri_db']['mean']:.1f}"] for row in ROWS),
    )
    if is_tasnet:
        models["target region"] = trained("target", "target_region", listener, *REGION_LOSS)
    for talkers in (4, 5):
        count, rivals = f"data.talkers=[{talkers}]", dict(models)
        if is_tasnet:
            rivals["PIT"] = trained(f"pit{talkers}", "pit", listener, count)
        rows = scored(rivals, options.scenes // 6, count, "data.lone_center=true")
        common.show(
            [f"{talkers} talkers", "SNRi of the center's talker"],
            (
                [name, common.mean(r["center_snri_db"] for r in rows if r["system"] == name)]
                for name in dict.fromkeys(row["system"] for row in rows)
            ),
        )
