"""The boundary prior: where a layout puts each slot, before the clip has had its say.

Heads differ by more than the step from 45 to 55 degrees, so a talker's slot does not settle its
region. Each network therefore moves a slot outward or inward, by its adapted covariance.
"""

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.spatial.regions import Layout
from regionsep.spatial.slots import SLOT_DEG, SLOTS, slot_owners
from regionsep.spatial.sphere import woodworth_itd_seconds

_LOGITS_PER_SLOT = 5.0
"""How much surer the prior gets with each slot farther from a boundary."""
_PERSONAL_CAUTION = 0.7
"""With the listener's own head, the boundaries are known, and may move this much less."""
DECISIVENESS = 3.0
"""Hedging on a likely region costs more dB than it saves, so the odds are raised to this power."""


class BoundaryPrior(nn.Module):
    owners: Tensor
    """(region, slot), with no slot moved."""
    start_logits: Tensor
    logits_per_shift: Tensor
    edge_itd_seconds: Tensor
    """(slot,): that of the boundary nearest to each."""

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        owners = slot_owners(layout)
        # Boundaries lie halfway between two slots; a margin is how many slots left of one we are.
        edges = np.flatnonzero(np.diff(owners.argmax(0))) + 0.5
        margins = edges[:, None] - np.arange(SLOTS)
        nearest_deg = np.interp(edges[np.abs(margins).argmin(0)], range(SLOTS), SLOT_DEG)
        itd_seconds = torch.from_numpy(woodworth_itd_seconds(nearest_deg)).float()
        self.register_buffer("edge_itd_seconds", itd_seconds, persistent=False)
        self.register_buffer("owners", torch.from_numpy(owners), persistent=False)
        sides = np.sign(SLOT_DEG) * np.ones_like(margins)
        for name, values in (("start_logits", margins), ("logits_per_shift", sides)):
            # A region's logit is the sum over the boundaries that it lies to the right of.
            sums = np.pad(-_LOGITS_PER_SLOT * values.cumsum(0), [(1, 0), (0, 0)])
            self.register_buffer(name, torch.from_numpy(sums).float(), persistent=False)

    def forward(self, outward: Tensor, personal: Tensor) -> Tensor:
        """(..., 1, slot) moves, in slots → (..., region, slot) logits."""
        freedom = self.logits_per_shift * (1 - _PERSONAL_CAUTION * personal)
        return self.start_logits + freedom * outward


def own_regions(owners: Tensor, regions: int) -> Tensor:
    """(..., group, region): which of the model's regions each group stands for.

    That is none, unless the (..., group, slot) owners are all zero. With no branch on their
    values, one exported graph serves both the model's own regions and any grouping.
    """
    groups, own = (torch.arange(x, device=owners.device) for x in (owners.shape[-2], regions))
    emptiness = 1 - owners.sum((-2, -1), keepdim=True).clamp(max=1)
    return emptiness * (groups[:, None] == own).to(owners)
