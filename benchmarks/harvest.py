"""The labellers against the truth: which 3 s clips they keep, and how pure what they bank is.

A source's SNR is against the one true talker that it is nearest to, so two talkers who were banked
as one count as impure, whatever their region. A pure source has 10 dB or more.
"""

import warnings

import common
import numpy as np

from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.personal.boundary import find_boundary
from regionsep.personal.clips import CLIP_SECONDS
from regionsep.personal.clustering import PRESETS, Dropped, Settings
from regionsep.personal.labellers import make_labeller
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import region_names

PURE_DB = 10.0
options = common.start(__doc__, clips=90, split="test", overrides=[])
warnings.filterwarnings("ignore", ".*mirrored")
source = common.data(*options.overrides).scenes(options.split)
recipe = SceneRecipe(CLIP_SECONDS, [1, 2, 3], world=source.recipe.world, skip_deg=[50])
rows = []
for preset in PRESETS:
    labeller = make_labeller(preset, Calibration())
    kept = [[], [], []]
    snrs_db = []
    right = []
    for number, head in enumerate(source.heads):
        scenes = HeadScenes(source.voices, [head], recipe, [number], source.noises)
        found = []
        for scene in map(scenes.scene, range(options.clips)):
            sources = labeller(scene.mixture)
            kept[scene.talkers - 1].append(not isinstance(sources, Dropped))
            for one in [] if isinstance(sources, Dropped) else sources:
                errors = np.square(scene.images - one.audio).sum((1, 2)) + 1e-12
                talker = errors.argmin()
                snrs_db.append(
                    10 * np.log10(np.square(scene.images[talker]).sum() / errors[talker])
                )
                found.append((one, region_names()[scene.region[talker]]))
        boundary = find_boundary([one.wide_itd_seconds for one, _ in found])
        for one, region in found:
            has_echoes = one.spread_seconds > Settings.max_spread_seconds
            right.append(boundary.region(one.wide_itd_seconds, one.heard_as, has_echoes) == region)
    shares = [*kept, np.array(snrs_db) >= PURE_DB, right]
    rows.append([preset, *(f"{np.mean(x):.0%} of {len(x)}" if len(x) else "" for x in shares)])
common.show(["preset", "kept: one talker", "two", "three", "pure", "in the right region"], rows)
