"""What `personalize` gains for a simulated wearer, scored on other speakers through their head.

Training speakers are recorded one and two at a time, and only those files are personalized from.
A wearer is a CIPIC number; with `odd` after it, the right microphone is 3 dB louder, 100 us late
and tilted by 1 dB per octave. The wearer `room` records in Room A, and is scored there and in
Room C. The others record in free field, and are scored there and in simulated rooms with noise.
`--supervised` also fine-tunes for that many minutes on a CIPIC wearer's true HRTF.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import common
import numpy as np

from regionsep.config import compose, quoted
from regionsep.data.scenes import HeadScenes
from regionsep.data.world import World
from regionsep.evaluation.scoring import as_system, score_scenes
from regionsep.evaluation.tables import summarize, tables
from regionsep.inference.registry import DEFAULT_MODEL, load
from regionsep.personal.personalize import personalize
from regionsep.personal.simulation import RECORDING_SECONDS, record
from regionsep.spatial.microphones import with_odd_microphone
from regionsep.training.run import train

options = common.start(
    __doc__, wearers=["003", "012", "135"], recorded=[56, 15, 5], minutes=15.0, supervised=0.0,
    scenes=200, model=DEFAULT_MODEL, split="test",
)  # fmt: skip


def supervised(wearer, folder):
    noisy = "ambient" in load(options.model).stems
    overrides = [
        "experiment=paper_personalized", f"init={quoted(options.model)}",
        "logger=none", "callbacks=none",
        f"data.listener='{wearer}'", f"trainer.max_time={{seconds: {60 * options.supervised:.0f}}}",
        "data.train_seconds=2.5", "data.batch_size=2", "+trainer.limit_val_batches=0",
        *(["data.world.noise_share=0.01", "loss=region_noisy"] if noisy else []),
    ]  # fmt: skip
    config, unsupervised = compose("train", overrides), compose("train", ["experiment=personalize"])
    config.optimizer.lr, config.schedule = unsupervised.optimizer.lr, unsupervised.schedule
    train(config, folder)
    return load(folder)


def scored(title, systems, scenes, count):
    rows = list(score_scenes(systems, scenes, count, 16_000, None, stoi=False))
    snri = {n: np.array([r["snri_db"] for r in rows if r["system"] == n]) for n in systems}
    common.show(
        [title, "SNRi", "gain"],
        ([name, common.mean(x), common.mean(x - snri["base"])] for name, x in snri.items()),
    )
    return rows


pooled = []
for wearer in options.wearers:
    listener = f"data.listener='{wearer.removesuffix('odd')}'"
    data = common.data("data=measured_rooms" if wearer == "room" else listener)
    source = data.scenes(options.split)
    heads = [with_odd_microphone(h) if wearer.endswith("odd") else h for h in source.heads]
    models = {"base": load(options.model)}
    recipe = replace(source.recipe, seconds=RECORDING_SECONDS, talkers=[1, 2], one_per_region=False)
    life = HeadScenes(data.catalog.voices("train"), heads[:1], recipe, [0])
    with tempfile.TemporaryDirectory() as folder:
        for minutes in options.recorded:
            files, out = record(life, Path(folder), minutes), Path(folder, "me.ckpt")
            personalize(files, out, options.model, options.minutes, say=print)
            models[f"from {minutes} min"] = load(out)
        if options.supervised and wearer.isdigit():
            models["true HRTF"] = supervised(wearer, Path(folder, "run"))
    systems = dict(as_system(name, model, 16_000) for name, model in models.items())
    for head in heads:
        seed = [1, int(wearer[:3], 36)]
        scenes = HeadScenes(source.voices, [head], source.recipe, seed)
        pooled += scored(f"{wearer}: {head.name}", systems, scenes, options.scenes)
        if not head.has_room:
            indoors = replace(source.recipe, world=World(room_share=1.0, noise_share=0.4))
            noises = data.catalog.noises(options.split)
            scenes = HeadScenes(source.voices, [head], indoors, seed, noises)
            scored(f"{wearer}: simulated rooms", systems, scenes, options.scenes // 2)
common.show(*next(iter(tables(summarize(pooled)).values())))
