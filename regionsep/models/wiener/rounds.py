"""One round: weigh the evidence, share each bin among the slots, and adapt the slots."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.wiener.adaptation import Adaptation, Slots, Start
from regionsep.models.wiener.bin_net import BinNet
from regionsep.models.wiener.evidence import Observation, shortfall, solo_likelihood
from regionsep.models.wiener.layers import quiet_linear
from regionsep.models.wiener.slot_net import SlotNet
from regionsep.models.wiener.slots import SLOTS


class Belief(NamedTuple):
    """What one round hands to the next."""

    logits: Tensor
    shares: Tensor
    """(batch, band, frame, slot): the softmax of the logits."""
    slots: Slots
    bin_state: Tensor
    slot_state: Tensor


class Round(nn.Module):
    def __init__(
        self, bands: int, channels: int, blocks: int, kernel: tuple[int, int], slot_size: int
    ) -> None:
        super().__init__()
        self.bin_net = BinNet(bands, channels, blocks, kernel)
        self.slot_net = SlotNet(bands, slot_size)
        self.to_logits = quiet_linear(channels, SLOTS)
        self.to_confidence = quiet_linear(channels, 1, bias=True)
        self.adaptation = Adaptation(bands)
        # Halves of the weights on the last logits, the shortfall and the solo likelihood.
        gates = torch.tensor([0.4, 0.25, 0.075]).view(3, 1, 1, 1, 1)
        self.gates = nn.Parameter(gates.repeat(1, 1, bands, 1, 1))
        self.personal_gates = nn.Parameter(torch.tensor([0, 0, 0.1]).view(3, 1, 1, 1, 1))

    def forward(self, belief: Belief, seen: Observation, start: Start) -> Belief:
        shares, points = belief.shares, belief.slots.points
        wanted, fit = shortfall(seen, points, shares)
        solo = solo_likelihood(seen, points)
        scalars = torch.cat([seen.levels, fit], 2)
        bin_state = self.bin_net(belief.bin_state, shares, wanted, solo.softmax(-1), scalars)
        slot_state, logits = self.slot_net(
            belief.slot_state, shares * seen.loudness, wanted * seen.loudness, belief.slots.profile
        )
        logits = torch.addmm(
            logits.flatten(0, 2), bin_state.flatten(0, 2), self.to_logits.weight.T, alpha=2
        ).view_as(logits)
        gates = 2 * (self.gates + self.personal_gates * start.personal.view(-1, 1, 1, 1))
        for gate, evidence in zip(gates, (belief.logits, wanted, solo), strict=True):
            logits = logits.addcmul(gate, evidence)
        shares = logits.softmax(-1)
        # A slot learns its covariance from loud bins that it has to itself.
        confidence = 4 * seen.loudness * (4 * self.to_confidence(bin_state) - 1).sigmoid()
        slots = self.adaptation(shares.square().mT @ (confidence * seen.homogeneous), start)
        return Belief(logits, shares, slots, bin_state, slot_state)
