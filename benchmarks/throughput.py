"""Seconds of audio per second: making scenes, harvesting, and separating at several lengths."""

import tempfile
from functools import partial
from itertools import count
from pathlib import Path

import common
import numpy as np

import regionsep
from regionsep.personal.simulation import record

options = common.start(__doc__, model="anechoic")
rows = []
for name in ("librispeech", "real_life", "everyday"):
    source = common.data(f"data={name}").scenes("test")
    taken = common.seconds(lambda: [source.scene(i).targets for i in range(63)], 2)  # noqa: B023
    rows.append([f"scenes, data={name}", f"{63 * 4 / taken:.0f}"])

source = common.data("data.talkers=[1,2]", "data.eval_seconds=60").scenes("test")
with tempfile.TemporaryDirectory() as folder:
    files = record(source, Path(folder), minutes=4)
    banks = count()
    taken = common.seconds(lambda: regionsep.harvest(files, Path(folder, str(next(banks)))), 2)
rows.append(["harvest", f"{240 / taken:.0f}"])

model = regionsep.load(options.model)
audio = np.tile(source.scene(1).mixture, 3)
for length in (8, 32, 128):
    job = partial(regionsep.separate, audio[:, : 16_000 * length], 16_000, model)
    rows.append([f"separate {length} s", f"{length / common.seconds(job, 2):.1f}"])
common.show(["job", "x real time"], rows)
