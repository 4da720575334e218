"""Two talkers who are hard to part: close together in a room, or in noise at 8 kHz with no room.

Both speak at once for 4 s. `regionsep.talkers` is told only that there are two. Beside it stands
the best split of the slots in two, which shows what the network alone could do. With several
models, the later ones are also given as their gain over the first, scene by scene.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import common
import numpy as np
import torch
from focus import RATE, gain_db, seats

import regionsep
from regionsep.data.curves import amplitude, unit_rms
from regionsep.data.example import example_scene
from regionsep.data.recorder import at_low_rate
from regionsep.data.routes import spatialize
from regionsep.spatial.slots import SLOTS


def close_in_rooms(split, count):
    source = common.data("data=measured_rooms").scenes(split)
    heads = [head for head in source.heads if len(head.hrirs) > 30]  # only Surrey's are this dense
    for number in range(count):
        rng = np.random.default_rng(number)
        head = heads[number % len(heads)]
        yield example_scene(seats(rng, head, 2, (10, 15), 60), 4.0, number, source.voices, head)


def noisy_at_8_khz(split, count):
    """The talkers are 10 degrees apart or more, and the noise is 0 to 10 dB below them."""
    source = common.data("data.world.noise_share=1").scenes(split)
    for number in range(count):
        rng = np.random.default_rng(number)
        head = source.heads[number % len(source.heads)]
        scene = example_scene(seats(rng, head, 2, (10, 180), 80), 4.0, number, source.voices, head)
        hrirs = head.hrirs[rng.choice(len(head.hrirs), rng.integers(2, 7))]
        length = scene.images.shape[-1] + hrirs.shape[-1] - 1
        dry = np.stack([source.noises.draw(rng, length, source.voices)[0] for _ in hrirs])
        images = at_low_rate(scene.images, RATE)
        noise = at_low_rate(spatialize(dry, hrirs), RATE)
        level = images.sum(0).std() * amplitude(-rng.uniform(0, 10))
        yield replace(scene, images=images, ambient=np.float32(level) * unit_rms(noise.sum(0)))


def in_best_order(stems, scene):
    """A talker with no track gains nothing."""
    stems = [*stems, *[0 * scene.mixture] * 2][:2]
    return max(gain_db(one, scene.images, scene) for one in (stems, stems[::-1]))


def told_the_count(model, scene):
    found = regionsep.talkers(scene.mixture, RATE, count=2, model=model)
    return in_best_order([x for name, x in found.tracks.items() if name != "ambient"], scene)


@torch.no_grad()
def best_split(model, scene):
    analysis = model.analyse(torch.from_numpy(scene.mixture)[None])
    mass = analysis.activity[0].sum(0).cumsum(0)
    is_left = [torch.arange(SLOTS) <= cut for cut in range(SLOTS - 1)]
    evenest = (mass[:-1] / mass[-1] - 0.5).abs().argsort()[:4]
    owners = [torch.stack([is_left[cut], ~is_left[cut]]).float()[None] for cut in evenest]
    return max(in_best_order(model.render(analysis, x)[0, :2].numpy(), scene) for x in owners)


if __name__ == "__main__":
    options = common.start(__doc__, models=["general"], split="test", scenes=60)
    warnings.simplefilter("ignore")
    models = [regionsep.load(name) for name in options.models]
    rows = []
    for case in (close_in_rooms, noisy_at_8_khz):
        scenes = list(case(options.split, options.scenes))
        for way in (told_the_count, best_split):
            scores = np.array([[way(model, scene) for scene in scenes] for model in models])
            cells = map(common.mean, [*scores, *(scores[1:] - scores[0])])
            rows.append([f"{case.__name__}, {way.__name__}".replace("_", " "), *cells])
    names = [Path(name).stem for name in options.models]
    common.show(["SNRi, dB", *names, *(f"{name}, gain" for name in names[1:])], rows)
