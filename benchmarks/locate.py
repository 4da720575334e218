"""The error of `locate` for talkers within 60 degrees of ahead, at least 15 degrees apart.

Found directions are paired with true ones for the least error. A missed talker counts as 90.
"""

import common
import numpy as np
from scipy.optimize import linear_sum_assignment

import regionsep
from regionsep.data.example import example_scene

options = common.start(__doc__, scenes=90, split="test", overrides=[])
source, rows = common.data(*options.overrides).scenes(options.split), []
for talkers in (1, 2, 3):
    errors, counted = [], []
    for number in range(options.scenes):
        rng, head = (
            np.random.default_rng([talkers, number]),
            source.heads[number % len(source.heads)],
        )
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
