"""What `personalize` gains for a simulated wearer, scored on other speakers through their head.

Training speakers are recorded one and two at a time, and only those files are personalized from.
A wearer is a CIPIC number; with `odd` after it, the right microphone is 3 dB louder, 100 us late
and tilted by 1 dB per octave.
"""

import tempfile
from pathlib import Path

import common
import numpy as np

from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.evaluation.scoring import as_system, score_scenes
from regionsep.inference.registry import load
from regionsep.personal.personalize import personalize
from regionsep.personal.simulation import RECORDING_SECONDS, record
from regionsep.spatial.microphones import with_odd_microphone

options = common.start(
    __doc__, wearers=["003", "012", "135", "003odd"], recorded=[56, 15, 5], minutes=15.0,
    scenes=200, model="anechoic", split="test",
)  # fmt: skip
for wearer in options.wearers:
    catalog = common.data(f"data.listener='{wearer.removesuffix('odd')}'").catalog
    (head,) = catalog.heads(options.split)
    head = with_odd_microphone(head) if wearer.endswith("odd") else head
    models = {"base": load(options.model), "base, true head": load(options.model)}
    models["base, true head"].adopt_heads([head])
    life = HeadScenes(catalog.voices("train"), [head], SceneRecipe(RECORDING_SECONDS, [1, 2]), [0])
    with tempfile.TemporaryDirectory() as folder:
        for minutes in options.recorded:
            files = record(life, Path(folder), minutes)
            out = Path(folder, "me.ckpt")
            personalize(files, out, options.model, options.minutes, say=print)
            models[f"from {minutes} min"] = load(out)
    systems = dict(as_system(name, model, 16_000) for name, model in models.items())
    source = HeadScenes(catalog.voices(options.split), [head], SceneRecipe(), [1])
    rows = list(score_scenes(systems, source, options.scenes, 16_000, None, stoi=False))
    scores = {
        name: np.array([r["snri_db"] for r in rows if r["system"] == name]) for name in systems
    }
    common.show(
        [wearer, "SNRi", "gain"],
        ([name, common.mean(x), common.mean(x - scores["base"])] for name, x in scores.items()),
    )
