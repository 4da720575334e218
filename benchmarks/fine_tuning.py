"""What `init=general` gains from a list of pairs, and from the room that they were made in.

Pairs of two talkers are written to disk from one measured room, which `general` never trained on.
Training hears the training speakers, and the held-out pairs have the test speakers.
"""

import os
import tempfile
from pathlib import Path

import common

from regionsep.cli.main import main
from regionsep.io.write import write_wav
from regionsep.system.text import write_table
from regionsep.training.entry import train_here

options = common.start(
    __doc__, room="rooms/IEM", steps=100, pairs=60, training_pairs=200, validation_pairs=8
)
room = Path(os.environ["REGIONSEP_DATA"], options.room)
data = common.data(f"data.listener={room}", "data.talkers=[2]", "data.one_per_region=true")


def write_pairs(folder, split, count):
    rows = []
    for number, scene in enumerate(map(data.scenes(split).scene, range(count))):
        parts = {"mixture": scene.mixture, **dict(zip(data.stems, scene.targets, strict=True))}
        rows.append({"id": number} | {name: f"{split}_{number}_{name}.wav" for name in parts})
        for name, audio in parts.items():
            write_wav(folder / rows[-1][name], audio, data.sample_rate)
    write_table(folder / f"{split}.csv", list(rows[0]), rows)
    return folder / f"{split}.csv"


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    counts = {
        "train": options.training_pairs,
        "validation": options.validation_pairs,
        "test": options.pairs,
    }
    train, validation, test = (write_pairs(folder, *one) for one in counts.items())
    recipes = {
        "pairs": [f"data.train={train}", f"data.validation={validation}"],
        "own_rooms": [f"data.listener={room}"],
    }
    short = [
        f"trainer.max_steps={options.steps}",
        f"data.validation_scenes={options.validation_pairs}",
    ]
    os.chdir(folder)
    for kind, keys in recipes.items():
        train_here(["init=general", f"data={kind}", *keys, *short], Path(kind))
    models = [f"--model={one}" for one in ("general", *recipes)]
    assert not main(["evaluate", *models, "--out", "scores", f"pairs={test}", "stoi=false"])
