"""The error of `locate` for talkers within 60 degrees of ahead, at least 15 degrees apart.

Found directions are paired with true ones for the least error. A missed talker counts as 90.
Then how often it finds a talker who is not there, or misses one, in measured rooms with noise.
"""

import common
import numpy as np
from scipy.optimize import linear_sum_assignment

import regionsep
from regionsep.data.example import example_scene
from regionsep.io.read import read_audio

options = common.start(__doc__, scenes=90, split="test", overrides=[])
source = common.data(*options.overrides).scenes(options.split)
rows = []
for talkers in (1, 2, 3):
    errors = []
    counted = []
    for number in range(options.scenes):
        rng = np.random.default_rng([talkers, number])
        head = source.heads[number % len(source.heads)]
        angles = np.unique(head.lateral_deg[np.abs(head.lateral_deg) < 60.5].round())
        while np.diff(truth := np.sort(rng.choice(angles, talkers))).min(initial=90) < 15:
            pass
        scene = example_scene(truth, 4.0, number, source.voices, head)
        found = regionsep.locate(scene.mixture, 16_000)
        gaps = np.abs(truth[:, None] - found)
        paired = gaps[linear_sum_assignment(gaps)]
        errors += [*paired, *[90] * (talkers - len(paired))]
        counted.append(len(found) == talkers)
    rows.append([talkers, f"{np.median(errors):.1f}", f"{np.mean(counted):.0%}"])
common.show(["talkers", "median error, degrees", "count right"], rows)

rows = []
for kind in ("recorded", "sound", "wind", "rumble"):
    settings = [f"data.world.{kind}_share=1", "data.world.snr_db=[5,5]", "data.talkers=[0,1]"]
    data = common.data("data=measured_rooms", "data.world.sound_snr_db=[5,5]", *settings)
    noisy = data.scenes(options.split)
    counts = np.array(
        [len(regionsep.locate(noisy.scene(i).mixture, 16_000)) for i in range(options.scenes)]
    )
    alone = counts[::2]
    one = counts[1::2]
    rows.append([kind, *(f"{np.mean(x):.0%}" for x in (alone > 0, one == 0, one > 1))])
common.show(["noise", "alone: a talker", "one talker at 5 dB: none", "more than one"], rows)
for path in noisy.noises.two_ear_files:
    print(path.name, regionsep.locate(*read_audio(path)))
