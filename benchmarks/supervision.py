"""Table 1 and Figure 7 of Xu and Roy Choudhury, with the same number of steps for every row.

Table 1: each row goes on from one shipped model, and is scored on each test head in turn.
Figure 7: TasNets start from nothing, and are scored on a lone talker in the center.
Runs stay in --folder, and the same command resumes them.
"""

from pathlib import Path

import common

from regionsep.config.composition import compose, quoted
from regionsep.evaluation.summary import summarize
from regionsep.evaluation.systems import as_system
from regionsep.evaluation.tables import tables
from regionsep.registry import load
from regionsep.training.run import train

options = common.start(
    __doc__,
    model="tasnet",
    heads=["003", "012", "135"],
    steps=600,
    recorded=280,
    scenes=240,
    parts=["table", "figure"],
    rows=["personalized", "self", "semi", "few_semi"],
    folder="runs/supervision",
    overrides=[],
)
SHORT_RUN = [
    f"trainer.max_steps={options.steps}",
    "schedule.warmup_steps=20",
    "schedule.decay_share=0.8",
    "data.batch_size=2",
    "data.train_seconds=2.0",
    "optimizer=muon",
    "optimizer.convolutions=true",
    "logger=none",
    "callbacks=none",
    "+trainer.limit_val_batches=0",
    "trainer.enable_progress_bar=false",
    *options.overrides,
]
FINE_TUNING = [f"init={options.model}", "optimizer.lr=5e-4"]
FROM_NOTHING = ["model=tasnet_wide", "optimizer.lr=4e-3"]
REGION_LOSS = ["loss=region", "loss.inactive_weight=0.2"]
RECORDED_MINUTES = {"self": options.recorded, "semi": options.recorded, "few_semi": 56}


def trained(name, experiment, *overrides):
    folder = Path(options.folder, name)
    if not (folder / "model.ckpt").exists():
        train(compose("train", [f"experiment=paper/{experiment}", *SHORT_RUN, *overrides]), folder)
    return load(folder)


def of_listener(row, head):
    yield from [*REGION_LOSS, f"data.listener='{head}'"]
    if row in RECORDED_MINUTES:
        yield from [
            f"data.minutes={RECORDED_MINUTES[row]}",
            f"data.folder={quoted(options.folder)}",
        ]


def scored(models, head, count, *overrides):
    systems = dict(as_system(name, model, 16_000) for name, model in models.items())
    settings = f"data.listener='{head}'", f"data.eval_seed={int(head)}", *overrides
    return common.region_rows(systems, common.data(*settings).scenes("test"), count)


def table_1():
    name = Path(options.model).stem
    rows = []
    generic = ["data.augment.mirror_heads=true", *REGION_LOSS, *FINE_TUNING]
    models = {"start": load(options.model)}
    models["general"] = trained(f"{name}-general", "general", *generic)
    for head in options.heads:
        for row in options.rows:
            models[row] = trained(
                f"{name}-{row}-{head}", row, *FINE_TUNING, *of_listener(row, head)
            )
        rows += scored(models, head, options.scenes // len(options.heads))
    for content in list(tables(summarize(rows, list(models))).values())[:3]:
        common.show(*content)


def figure_7(head):
    models = {
        row: trained(f"new-{row}", row, *FROM_NOTHING, *of_listener(row, head))
        for row in ("target_region", "self", "semi")
    }
    for talkers in (4, 5):
        count = f"data.talkers=[{talkers}]"
        listener = f"data.listener='{head}'"
        models["PIT"] = trained(f"new-pit-{talkers}", "pit", *FROM_NOTHING, listener, count)
        rows = scored(models, head, options.scenes // 4, count, "data.lone_center=true")
        common.show(
            [f"{talkers} talkers", "SNRi of the center's talker"],
            (
                [name, common.mean(r["center_snri_db"] for r in rows if r["system"] == name)]
                for name in dict.fromkeys(row["system"] for row in rows)
            ),
        )


if "table" in options.parts:
    table_1()
if "figure" in options.parts:
    figure_7(options.heads[0])
