"""How much a model's SNRi changes when the ears are swapped and the result is swapped back."""

import common
import numpy as np
import torch

from regionsep.evaluation.snr import snr_scores
from regionsep.registry import load

options = common.start(__doc__, model="anechoic", scenes=120)
model = load(options.model).requires_grad_(False)
source = common.data().scenes("test")
scores = []
for scene in map(source.scene, range(options.scenes)):
    if len(set(scene.region)) > 1:
        mixture = torch.from_numpy(scene.mixture)
        targets = torch.from_numpy(scene.targets)
        plain, mirrored = model(torch.stack([mixture, mixture.flip(0)]))[:, : scene.regions]
        both = plain, mirrored.flip(0, 1)
        scores.append([snr_scores(stems, targets, mixture)["snri_db"] for stems in both])
plain = np.array(scores)[:, 0]
change = np.diff(scores)[:, 0]
common.show(
    ["scenes", "SNRi", "mean change", "median size of a scene's change"],
    [[len(plain), common.mean(plain), common.mean(change), f"{np.median(abs(change)):.2f}"]],
)
