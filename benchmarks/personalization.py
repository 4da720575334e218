"""What `personalize` prints, against what it truly gains on other speakers.

Each wearer (see `wearers.py`; `a+b` mixes two, and scores the first) is recorded for --recorded
minutes, and only those files are personalized from. --supervised also fine-tunes for that many
minutes on the true scenes, which is the limit. Results stay in --folder, so runs of different
lengths add up; the table and --plot have all of them.
"""

import json
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import common
import numpy as np
import torch
from wearers import Wearer

from regionsep.errors import InputError
from regionsep.personal.fine_tune import fine_tune, scene_recipe
from regionsep.personal.personalize import personalize
from regionsep.registry import DEFAULT_MODEL, load
from regionsep.system.files import atomic
from regionsep.system.plotting import new_figure, save_figure

options = common.start(
    __doc__,
    wearers=["003:odd", "003:matched"],
    recorded=20,
    minutes=15.0,
    supervised=0.0,
    scenes=90,
    model=DEFAULT_MODEL,
    split="test",
    threads=1,
    folder="runs/wearers",
    plot="",
)
torch.set_num_threads(options.threads)
warnings.simplefilter("ignore")


def run(text, folder):
    """The printed gain, and the true scores of the base and of each personal model."""
    names = text.split("+")
    base = load(options.model)
    wearers = [Wearer.named(name, options.split) for name in names]
    files = [
        path
        for name, wearer in zip(names, wearers, strict=True)
        for path in wearer.record(folder / name.replace(":", "-"), options.recorded // len(names))
    ]
    out = folder / f"{text.replace(':', '-')}.ckpt"
    wearer = wearers[0]
    try:
        result = personalize(files, out, options.model, options.minutes, say=print)
        printed_db = result.after_db - result.before_db
        models = [load(out) if result.improved else base]
    except InputError as error:
        print(error)
        printed_db = np.nan
        models = [base]
    if options.supervised:
        recipe = replace(wearer.test_recipe(), seconds=scene_recipe().seconds)
        with tempfile.TemporaryDirectory() as work:
            scenes = wearer.scenes(recipe, "train", [9])
            models.append(fine_tune(base, scenes, 60 * options.supervised, Path(work)))
    before = wearer.scores_db(base, options.scenes)
    gains = [
        0 * before if x is base else wearer.scores_db(x, options.scenes) - before for x in models
    ]
    return printed_db, before, gains


def row(text, folder):
    printed_db, before, gains = run(text, folder)
    said = "cannot tell" if np.isnan(printed_db) else f"{printed_db:+.1f}"
    scores = [f"{before.mean():.1f}", said, *map(common.mean, gains), ""][:4]
    return {"cells": [text, *settings, *scores], "point": [float(gains[0].mean()), printed_db]}


folder = Path(options.folder, options.split)
settings = Path(options.model).stem, options.recorded, f"{options.minutes:g}"
for text in options.wearers:
    name = "-".join(map(str, [*text.split(":"), *settings, options.supervised, options.scenes]))
    if not (path := folder / f"{name}.json").exists():
        content = json.dumps(row(text, folder))
        with atomic(path) as draft:
            draft.write_text(content)
results = [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]
common.show(
    ["wearer", "model", "recorded", "minutes", "base", "printed", "true gain", "supervised"],
    (one["cells"] for one in results),
)
if options.plot:
    figure, (axes,) = new_figure(size=(5, 4.5))
    true_db, printed_db = np.transpose([one["point"] for one in results])
    axes.axline((0, 0), slope=1, color="black", linewidth=0.8)
    axes.axline((0, 1), slope=1, color="black", linewidth=0.8, linestyle="--", label="1 dB over")
    axes.plot(true_db, printed_db, "o", label="a run")
    untold = true_db[np.isnan(printed_db)]
    axes.plot(untold, 0 * untold, "x", label="it could not tell")
    axes.set(xlabel="true gain (dB)", ylabel="printed gain (dB)")
    axes.legend()
    save_figure(figure, Path(options.plot))
