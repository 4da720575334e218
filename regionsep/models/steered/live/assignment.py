"""Which region each slot belongs to, by how its covariance has moved from the template."""

import torch
from torch import Tensor, nn

from regionsep.models.steered.layers import quiet_linear
from regionsep.models.steered.live.block import Block, neighbours
from regionsep.models.steered.live.slots import SlotPrior, Slots
from regionsep.models.steered.slots import mirror_signs
from regionsep.models.steered.state import StreamState
from regionsep.spatial.slots import SLOTS

_SIZE = 32
"""The width of the classifier."""
_MOVE_SCALE = 3.0
"""Brings a slot's move from the template to about unit size."""


class RegionAssignment(nn.Module):
    signs: Tensor

    def __init__(self, bands: int, slot_size: int, hop_seconds: float) -> None:
        super().__init__()
        self.register_buffer("signs", _MOVE_SCALE * mirror_signs().T[..., None], persistent=False)
        self.inputs = nn.Linear(4 * bands + slot_size, _SIZE, bias=False)
        self.embedding = nn.Parameter(0.3 * torch.randn(SLOTS // 2, _SIZE))
        around = neighbours(SLOTS, 1)
        around[SLOTS // 2 :] = around[SLOTS // 2 :].flip(1)  # outward first, on both sides
        self.block = Block("ownership", _SIZE, hop_seconds, around, pooled=True)
        self.to_shift = quiet_linear(_SIZE, 1)

    def forward(
        self, slots: Slots, slot_state: Tensor, prior: SlotPrior, state: StreamState
    ) -> Tensor:
        """(..., 1, slot): how far outward each slot moves, for the boundary prior."""
        moved = torch.cat([(slots.aligned - prior.aligned) * self.signs, slots.trust], -3)
        # Detached: a wrong region is a loud error, and its gradient would drown the separation's.
        features = torch.cat([moved.transpose(-3, -2).flatten(-2), slot_state], -1).detach()
        hidden = self.inputs(features) + torch.cat([self.embedding, self.embedding.flip(0)])
        outward: Tensor = self.to_shift(self.block(hidden, state)).mT
        return outward
