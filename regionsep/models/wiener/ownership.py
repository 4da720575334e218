"""Which region each slot belongs to in this clip.

Heads differ by more than the step from 45 to 55 degrees, so a talker's slot does not settle its
region. The slot's adapted covariance over all frequencies tells much more than its delay does.
"""

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.models.wiener.adaptation import PROFILE_FEATURES, Slots
from regionsep.models.wiener.layers import SlotEmbedding, coarse_profile, quiet_linear
from regionsep.models.wiener.slots import SLOT_DEG, SLOTS, mirror_signs
from regionsep.spatial.covariance import rotate
from regionsep.spatial.regions import region_index
from regionsep.spatial.sphere import woodworth_itd_seconds

SHAPE_GROUPS = 32
_LOGITS_PER_SLOT = 5.0
_LOW_FREQUENCY_FACTOR = 1.3
_SHAPE_SCALE = 2.0
_PERSONAL_CAUTION = 0.7
"""With the listener's own head, the boundaries are known, and may move this much less."""


class Ownership(nn.Module):
    margins: Tensor
    reference_phase: Tensor

    def __init__(self, regions: int, size: int, band_hz: Tensor) -> None:
        super().__init__()
        # Boundaries lie halfway between two slots; a margin is how many slots left of one we are.
        edges = np.flatnonzero(np.diff(region_index(SLOT_DEG, regions))) + 0.5
        margins = edges[:, None] - np.arange(SLOTS)
        # Slots near one boundary are compared in one frame: with that boundary's delay removed.
        nearest_deg = np.interp(edges[np.abs(margins).argmin(0)], np.arange(SLOTS), SLOT_DEG)
        delay = torch.from_numpy(_LOW_FREQUENCY_FACTOR * woodworth_itd_seconds(nearest_deg)).float()
        self.register_buffer("margins", torch.from_numpy(margins).float(), persistent=False)
        self.register_buffer("reference_phase", 2 * torch.pi * band_hz[:, None] * delay, False)
        self.inputs = nn.Linear(PROFILE_FEATURES + 4 * SHAPE_GROUPS, size)
        self.embedding = SlotEmbedding(size)
        self.with_others = nn.Linear(2 * size, size)
        self.to_shift = quiet_linear(size, 1)

    def forward(self, slots: Slots, mass: Tensor, personal: Tensor) -> Tensor:
        """(batch, region, slot) logits. `mass` is how active each (batch, slot) is."""
        signs = mirror_signs().to(mass)
        shape = _SHAPE_SCALE * rotate(slots.points, -self.reference_phase) * signs
        shape = coarse_profile(torch.cat([shape, slots.trust], -1), SHAPE_GROUPS)
        # Detached: a wrong region is a loud error, and its gradient would drown the separation's.
        features = torch.cat([slots.profile, shape], -1).detach()
        hidden = (self.inputs(features) + self.embedding()).relu()
        # The other talkers show how large the head is.
        weights = (mass / mass.sum(-1, keepdim=True)).detach()[..., None]
        others = (hidden * weights).sum(1, keepdim=True).expand_as(hidden)
        outward = self.to_shift(self.with_others(torch.cat([hidden, others], -1)).relu())[..., 0]
        leftward = outward * signs[:, 0] * (1 - _PERSONAL_CAUTION * personal[:, None])
        logits = _LOGITS_PER_SLOT * (self.margins + leftward[:, None])
        # A region's logit is the sum over the boundaries that it lies to the right of.
        return nn.functional.pad(-logits.cumsum(1), (0, 0, 1, 0))
