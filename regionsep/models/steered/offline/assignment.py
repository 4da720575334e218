"""Which region each slot belongs to in this clip, by its adapted covariance at all frequencies."""

import torch
from torch import Tensor, nn

from regionsep.models.steered.layers import SlotEmbedding, coarse_profile, quiet_linear
from regionsep.models.steered.layout import BoundaryPrior
from regionsep.models.steered.offline.adaptation import PROFILE_FEATURES, SlotPrior, Slots
from regionsep.spatial.covariance import rotate

SHAPE_GROUPS = 32
"""The coarse bands in which the classifier sees a slot's covariance."""
_LOW_FREQUENCY_FACTOR = 1.3
"""A head's ITD is longer than Woodworth's at low frequencies, by up to 1.5 (Kuhn, 1977)."""
_SHAPE_SCALE = 2.0
"""Brings those features to about unit size."""


class RegionAssignment(nn.Module):
    band_hz: Tensor

    def __init__(self, size: int, band_hz: Tensor) -> None:
        super().__init__()
        self.register_buffer("band_hz", band_hz[:, None], persistent=False)
        self.inputs = nn.Linear(PROFILE_FEATURES + 4 * SHAPE_GROUPS, size)
        self.embedding = SlotEmbedding(size)
        self.with_others = nn.Linear(2 * size, size)
        self.to_shift = quiet_linear(size, 1)

    def forward(
        self, slots: Slots, mass: Tensor, prior: SlotPrior, boundaries: BoundaryPrior
    ) -> Tensor:
        """(batch, region, slot) logits. `mass` is how active each (batch, slot) is."""
        # Slots near one boundary are compared in one frame: with that boundary's delay removed.
        delay = _LOW_FREQUENCY_FACTOR * boundaries.edge_itd_seconds
        phase = 2 * torch.pi * self.band_hz * delay
        shape = _SHAPE_SCALE * rotate(slots.points, -phase) * prior.signs
        shape = coarse_profile(torch.cat([shape, slots.trust], -1), SHAPE_GROUPS)
        # Detached: a wrong region is a loud error, and its gradient would drown the separation's.
        features = torch.cat([slots.profile, shape], -1).detach()
        hidden = (self.inputs(features) + self.embedding()).relu()
        # The other talkers show how large the head is.
        weights = (mass / mass.sum(-1, keepdim=True)).detach()[..., None]
        others = (hidden * weights).sum(1, keepdim=True).expand_as(hidden)
        outward = self.to_shift(self.with_others(torch.cat([hidden, others], -1)).relu())
        logits: Tensor = boundaries(outward.mT, prior.personal[:, None, None])
        return logits
