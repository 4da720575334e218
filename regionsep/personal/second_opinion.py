"""The base model's say in where the center ends.

An ITD alone puts a talker at 55 degrees in the center on about one head in six, and fine-tuning
would learn that error, unseen by a check with the same labels. So just inside the boundary,
sources that the model hears at the side are left to the side.
"""

from dataclasses import replace

import numpy as np
import torch

from regionsep.personal.bank import Bank
from regionsep.personal.boundary import BOUNDARY_SHARE, Boundary
from regionsep.separator import Separator

_LEAST_SHARE = 0.70
_MOST_ASKED = 20


@torch.no_grad()
def agreed_boundary(bank: Bank, model: Separator) -> Boundary:
    boundary, shares = bank.boundary(), []
    lone = [entry for entry in bank.entries if entry.talkers == 1]
    leftward = boundary.share([1e-6 * entry.itd_us for entry in lone])
    for side, outward in (("left", leftward), ("right", -leftward)):
        doubtful = np.flatnonzero((outward > _LEAST_SHARE) & (outward <= BOUNDARY_SHARE))
        asked = np.array(sorted(doubtful[:_MOST_ASKED], key=lambda i: -outward[i]), dtype=int)
        votes = []
        for index in asked:
            stems = model(torch.from_numpy(bank.audio(lone[index]))[None])[0]
            votes.append(1 if model.stems[int(stems.square().sum((1, 2)).argmax())] == side else -1)
        # Move inward past as many sources as gives the best agreement, to halfway to the next.
        passed = int(np.cumsum([0, *votes]).argmax())
        steps = np.append(outward[asked], _LEAST_SHARE)
        shares.append(float(steps[passed - 1 : passed + 1].mean()) if passed else BOUNDARY_SHARE)
    return replace(boundary, shares=(shares[0], shares[1]))
