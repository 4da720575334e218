"""Stage 1 against the truth: which 3 s clips it keeps, and whether their regions are right."""

import common
import numpy as np

from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.personal.boundary import find_boundary
from regionsep.personal.clustering import PRESETS, Dropped, cluster
from regionsep.personal.harvest import CLIP_SECONDS
from regionsep.spatial.regions import lateral_deg, region_names

SPREAD_DEG = 20
KINDS = ("one talker", "two talkers", "three to five, well spread")

options = common.start(__doc__, clips=400, split="test", overrides=[])
source = common.data(*options.overrides).scenes(options.split)
recipe = SceneRecipe(CLIP_SECONDS, [1, 2, 3, 1, 2, 4, 3, 5], world=source.recipe.world)
kept = {(preset, kind): [] for preset in PRESETS for kind in KINDS}
right = {preset: [] for preset in PRESETS}
for head in source.heads:
    scenes, found = HeadScenes(source.voices, [head], recipe, [0]), {name: [] for name in PRESETS}
    for scene in map(scenes.scene, range(options.clips)):
        gaps = np.diff(np.sort(lateral_deg(scene.azimuth_deg)))
        if scene.talkers > 2 and (gaps > SPREAD_DEG - 0.5).sum() < 2:
            continue
        for preset, settings in PRESETS.items():
            sources = cluster(scene.mixture, settings)
            kept[preset, KINDS[min(scene.talkers, 3) - 1]].append(not isinstance(sources, Dropped))
            for one in [] if isinstance(sources, Dropped) else sources:
                truth = scene.region[np.square(scene.images - one.audio).sum((1, 2)).argmin()]
                found[preset].append((one.itd_seconds, region_names()[truth]))
    for preset, pairs in found.items():
        boundary = find_boundary([itd for itd, _ in pairs])
        right[preset] += [boundary.region(itd) == region for itd, region in pairs]
columns = {name: [*(kept[name, kind] for kind in KINDS), right[name]] for name in PRESETS}
common.show(
    ["preset", *(f"kept: {kind}" for kind in KINDS), "sources in the right region"],
    (
        [name, *(f"{np.mean(x):.1%} of {len(x)}" if x else "" for x in row)]
        for name, row in columns.items()
    ),
)
