"""One round: weigh the evidence, share each bin among the slots, and adapt the slots."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.wiener.adaptation import Adaptation, Slots, Start
from regionsep.models.wiener.bin_net import BinNet
from regionsep.models.wiener.evidence import Observation, shortfall, solo_likelihood
from regionsep.models.wiener.layers import PARAMETER_GAIN, gate, quiet_linear
from regionsep.models.wiener.past import Past
from regionsep.models.wiener.slot_net import SlotNet
from regionsep.models.wiener.slots import SLOTS

_DIFFUSENESS_START_LOGIT, _CONFIDENCE_START_LOGIT = -3.0, -1.0
_MOST_CONFIDENCE = 4.0
_BIN_LOGIT_GAIN = 2.0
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
        # The weights on the last logits, the shortfall and the solo likelihood.
        gates = torch.tensor([0.4, 0.25, 0.075]).view(3, 1, 1, 1, 1)
        self.gates = nn.Parameter(gates.repeat(1, 1, bands, 1, 1))
        self.personal_gates = nn.Parameter(torch.tensor([0, 0, 0.1]).view(3, 1, 1, 1, 1))

    def forward(self, belief: Belief, seen: Observation, start: Start, past: Past) -> Belief:
        shares, slots = belief.shares, belief.slots
        # 1. The evidence for each slot, in closed form.
        wanted, fit = shortfall(seen, slots.points, shares, self._diffuseness(belief.bin_state))
        solo = solo_likelihood(seen, slots.points)
        # 2. What the two networks make of it.
        scalars = torch.cat([seen.levels, fit], 2)
        bin_state = self.bin_net(belief.bin_state, shares, wanted, solo.softmax(-1), scalars, past)
        slot_state, logits = self.slot_net(
            belief.slot_state, shares * seen.loudness, wanted * seen.loudness, slots.profile, past
        )
        # 3. New shares, from the networks and the evidence together.
        logits = self._plus_bin_logits(logits, bin_state)
        weights = self.gates + self.personal_gates * start.personal.view(-1, 1, 1, 1)
        for weight, evidence in zip(weights, (belief.logits, wanted, solo), strict=True):
            logits.addcmul_(PARAMETER_GAIN * weight, evidence)
        shares = logits.softmax(-1)
        # 4. New covariances.
        slots = self._adapted(shares, bin_state, seen, start, past) or slots
        return Belief(logits, shares, slots, bin_state, slot_state)

    def _diffuseness(self, bin_state: Tensor) -> Tensor | None:
        if self.to_diffuseness is None:
            return None
        return gate(self.to_diffuseness(bin_state), _DIFFUSENESS_START_LOGIT).mT

    def _plus_bin_logits(self, logits: Tensor, bin_state: Tensor) -> Tensor:
        flat, weight = bin_state.flatten(0, 2), self.to_logits.weight.T
        return torch.addmm(logits.flatten(0, 2), flat, weight, alpha=_BIN_LOGIT_GAIN).view_as(
            logits
        )

    def _adapted(
        self, shares: Tensor, bin_state: Tensor, seen: Observation, start: Start, past: Past
    ) -> Slots | None:
        """A slot learns its covariance from loud bins that it has to itself."""
        if self.adaptation is None or self.to_confidence is None:
            return None
        confidence = gate(self.to_confidence(bin_state), _CONFIDENCE_START_LOGIT)
        weights = _MOST_CONFIDENCE * seen.loudness * confidence
        sums = shares.square().mT @ (weights * seen.homogeneous)
        if self.causal:
            sums = past.earlier_chunks("sums", _CAUSAL_FRAME_WEIGHT * sums, _MEMORY_CHUNKS)
        slots: Slots = self.adaptation(sums, start)
        return slots
