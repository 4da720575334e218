"""One round: weigh the evidence, share each bin among the slots, and adapt the slots."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.wiener.adaptation import Adaptation, Slots, Start
from regionsep.models.wiener.bin_net import BinNet
from regionsep.models.wiener.evidence import Observation, shortfall, solo_likelihood
from regionsep.models.wiener.layers import quiet_linear
from regionsep.models.wiener.past import Past
from regionsep.models.wiener.slot_net import SlotNet
from regionsep.models.wiener.slots import SLOTS

_MEMORY_CHUNKS = 12.0
_CAUSAL_FRAME_WEIGHT = 0.3
"""Short hops give more frames than they give independent evidence."""


class Shape(NamedTuple):
    bands: int
    channels: int
    blocks: int
    kernel: tuple[int, int]
    slot_size: int
    rooms: bool
    causal: bool


class Belief(NamedTuple):
    """What one round hands to the next."""

    logits: Tensor
    shares: Tensor
    """(batch, band, frame, slot): the softmax of the logits."""
    slots: Slots
    bin_state: Tensor
    slot_state: Tensor


class Round(nn.Module):
    def __init__(self, shape: Shape, adapts: bool = True) -> None:
        super().__init__()
        bands, channels, blocks, kernel, slot_size, rooms, self.causal = shape
        self.bin_net = BinNet(bands, channels, blocks, kernel, self.causal)
        self.slot_net = SlotNet(bands, slot_size, self.causal)
        self.to_logits = quiet_linear(channels, SLOTS)
        self.to_confidence = quiet_linear(channels, 1, bias=True) if adapts else None
        self.adaptation = Adaptation(bands) if adapts else None
        self.to_diffuseness = quiet_linear(channels, 1, bias=True) if rooms else None
        # Halves of the weights on the last logits, the shortfall and the solo likelihood.
        gates = torch.tensor([0.4, 0.25, 0.075]).view(3, 1, 1, 1, 1)
        self.gates = nn.Parameter(gates.repeat(1, 1, bands, 1, 1))
        self.personal_gates = nn.Parameter(torch.tensor([0, 0, 0.1]).view(3, 1, 1, 1, 1))

    def forward(self, belief: Belief, seen: Observation, start: Start, past: Past) -> Belief:
        shares, points = belief.shares, belief.slots.points
        diffuseness = None
        if self.to_diffuseness is not None:
            diffuseness = (4 * self.to_diffuseness(belief.bin_state) - 3).sigmoid().mT
        wanted, fit = shortfall(seen, points, shares, diffuseness)
        solo = solo_likelihood(seen, points)
        scalars = torch.cat([seen.levels, fit], 2)
        bin_state = self.bin_net(belief.bin_state, shares, wanted, solo.softmax(-1), scalars, past)
        slot_state, logits = self.slot_net(
            belief.slot_state,
            shares * seen.loudness,
            wanted * seen.loudness,
            belief.slots.profile,
            past,
        )
        logits = torch.addmm(
            logits.flatten(0, 2), bin_state.flatten(0, 2), self.to_logits.weight.T, alpha=2
        ).view_as(logits)
        gates = 2 * (self.gates + self.personal_gates * start.personal.view(-1, 1, 1, 1))
        for gate, evidence in zip(gates, (belief.logits, wanted, solo), strict=True):
            logits = logits.addcmul(gate, evidence)
        shares = logits.softmax(-1)
        if self.adaptation is None or self.to_confidence is None:
            return Belief(logits, shares, belief.slots, bin_state, slot_state)
        # A slot learns its covariance from loud bins that it has to itself.
        confidence = 4 * seen.loudness * (4 * self.to_confidence(bin_state) - 1).sigmoid()
        sums = shares.square().mT @ (confidence * seen.homogeneous)
        if self.causal:
            sums = past.earlier_chunks(_CAUSAL_FRAME_WEIGHT * sums, _MEMORY_CHUNKS)
        return Belief(logits, shares, self.adaptation(sums, start), bin_state, slot_state)
