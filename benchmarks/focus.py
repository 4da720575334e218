"""A focus on one of two talkers, four talkers in regions of one's own, and what both cost.

The two talkers are 30 to 45 degrees apart within 60 degrees of the front, and the focus is told an
angle up to 7 degrees off. The four are at least 30 degrees apart, and their regions meet halfway
between the angles as told. All speak at once for 4 s.
"""

import common
import numpy as np
import torch

import regionsep
from regionsep.data.example import example_scene
from regionsep.evaluation.snr import snri_db
from regionsep.exporters.onnx_file import cached_export
from regionsep.grouping.groups import grouping_of
from regionsep.grouping.regrouped import regrouped

RATE = 16_000
TOLD_OFF_DEG = 7.0


def seats(rng, head, count, gaps_deg, widest_deg):
    """Measured azimuths in front, from left to right."""
    azimuths = (head.azimuth_deg + 180) % 360 - 180
    front = azimuths[np.abs(azimuths) <= widest_deg + 0.5]
    while True:
        chosen = np.sort(rng.choice(front, count))[::-1]
        if np.all(
            (gaps_deg[0] - 0.5 <= -np.diff(chosen)) & (-np.diff(chosen) <= gaps_deg[1] + 0.5)
        ):
            return chosen


def gain_db(stems, targets, scene):
    found = torch.from_numpy(np.array(stems))
    true = torch.from_numpy(targets)
    return snri_db(found, true, torch.from_numpy(scene.mixture)).mean().item()


def scores(model, source, four):
    for number in range(options.scenes):
        rng = np.random.default_rng(number)
        head = source.heads[number % len(source.heads)]
        angles = seats(rng, head, *((4, (30, 90), 90) if four else (2, (30, 45), 60)))
        scene = example_scene(angles, 4.0, number, source.voices, head)
        told = (angles + rng.uniform(-TOLD_OFF_DEG, TOLD_OFF_DEG, len(angles))).clip(-90, 90)
        if four:
            edges = [90, *(told[1:] + told[:-1]) / 2, -90]
            regions = {name: edges[i : i + 2] for i, name in enumerate("abcd")}
            stems = regionsep.separate(scene.mixture, RATE, model, regions=regions)
            yield gain_db([stems[name] for name in regions], scene.images, scene)
        else:
            who = int(rng.integers(2))
            stems = regionsep.separate(scene.mixture, RATE, model, focus_deg=told[who])
            yield gain_db([stems["focus"]], scene.images[who : who + 1], scene)


def cost(model, audio):
    """The time with a focus over that with the model's own regions. The two take turns."""
    jobs = []
    for focus_deg in (20.0, None):
        if model.is_causal:
            file = cached_export(regrouped(model, grouping_of(focus_deg=focus_deg)), print)
            stream = regionsep.Stream(file, focus_deg=focus_deg)
            hops = np.split(audio, audio.shape[1] // model.hop, 1)
            jobs.append(lambda stream=stream, hops=hops: [*map(stream.process, hops)])
        else:
            jobs.append(lambda x=focus_deg: regionsep.separate(audio, RATE, model, focus_deg=x))
    times = np.min([[common.seconds(job, 1) for job in jobs] for _ in range(7)], 0)
    return f"{times[0] / times[1]:.2f}"


if __name__ == "__main__":
    options = common.start(
        __doc__, models=["general", "streaming"], split="test", scenes=60, parts=["scores", "cost"]
    )
    models = {name: regionsep.load(name) for name in options.models}
    if "scores" in options.parts:
        places = [common.data(*x).scenes(options.split) for x in ([], ["data=measured_rooms"])]
        cells = [(place, four) for four in (False, True) for place in places]
        rows = [[x, *(common.mean(scores(models[x], *cell)) for cell in cells)] for x in models]
        common.show(["SNRi", "focus, no room", "in rooms", "four, no room", "in rooms"], rows)
    if "cost" in options.parts:
        audio = example_scene(seconds=12.0).mixture
        common.show(["", "a focus's time"], [[x, cost(models[x], audio)] for x in models])
