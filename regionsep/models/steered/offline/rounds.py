"""One round: weigh the evidence, share each bin among the slots, and adapt the slots."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.steered.layers import PARAMETER_GAIN, gate, quiet_linear
from regionsep.models.steered.offline.adaptation import Adaptation, SlotPrior, Slots
from regionsep.models.steered.offline.bin_net import BinNet
from regionsep.models.steered.offline.evidence import Features, log_update_ratio, solo_likelihood
from regionsep.models.steered.offline.slot_net import SlotNet
from regionsep.spatial.slots import SLOTS

_DIFFUSENESS_START_LOGIT = -3.0
"""Training starts with about 5% of each bin taken as diffuse."""
_CONFIDENCE_START_LOGIT = -1.0
"""It starts with a confidence of about a quarter, which gives each bin a weight near one."""
_MOST_CONFIDENCE = 4.0
"""The most weight that the network can give a bin when a slot adapts."""
_BIN_LOGIT_GAIN = 2.0
"""Scales the bin network's change to the logits."""


class Shape(NamedTuple):
    bands: int
    channels: int
    blocks: int
    kernel: tuple[int, int]
    slot_size: int
    rooms: bool


class IterationState(NamedTuple):
    """What one round hands to the next."""

    logits: Tensor
    posteriors: Tensor
    """(batch, band, frame, slot): the softmax of the logits."""
    slots: Slots
    bin_state: Tensor
    slot_state: Tensor


class Round(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        bands, channels, blocks, kernel, slot_size, rooms = shape
        self.bin_net = BinNet(bands, channels, blocks, kernel)
        self.slot_net = SlotNet(bands, slot_size)
        self.to_logits = quiet_linear(channels, SLOTS)
        self.to_confidence = quiet_linear(channels, 1, bias=True)
        self.adaptation = Adaptation(bands)
        self.to_diffuseness = quiet_linear(channels, 1, bias=True) if rooms else None
        # The weights on the last logits, the log update ratio and the solo likelihood.
        gates = torch.tensor([0.4, 0.25, 0.075]).view(3, 1, 1, 1, 1)
        self.gates = nn.Parameter(gates.repeat(1, 1, bands, 1, 1))
        self.personal_gates = nn.Parameter(torch.tensor([0, 0, 0.1]).view(3, 1, 1, 1, 1))

    def forward(
        self, iteration: IterationState, features: Features, prior: SlotPrior
    ) -> IterationState:
        """The next posteriors and slots, from the last round's."""
        posteriors = iteration.posteriors
        slots = iteration.slots
        # 1. The evidence for each slot, in closed form.
        updates, fit = log_update_ratio(
            features,
            slots.points,
            posteriors,
            self._diffuseness(iteration.bin_state),
            prior.diffuse,
        )
        solo = solo_likelihood(features, slots.points)
        # 2. What the two networks make of it.
        scalars = torch.cat([features.levels, fit], 2)
        bin_state = self.bin_net(
            iteration.bin_state, posteriors, updates, solo.softmax(-1), scalars
        )
        slot_state, logits = self.slot_net(
            iteration.slot_state,
            posteriors * features.loudness,
            updates * features.loudness,
            slots.profile,
        )
        # 3. New posteriors, from the networks and the evidence together.
        logits = self._plus_bin_logits(logits, bin_state)
        weights = self.gates + self.personal_gates * prior.personal.view(-1, 1, 1, 1)
        for weight, evidence in zip(weights, (iteration.logits, updates, solo), strict=True):
            logits.addcmul_(PARAMETER_GAIN * weight, evidence)
        posteriors = logits.softmax(-1)
        # 4. New covariances.
        slots = self._adapted(slots, posteriors, bin_state, features, prior)
        return IterationState(logits, posteriors, slots, bin_state, slot_state)

    def _diffuseness(self, bin_state: Tensor) -> Tensor | None:
        if self.to_diffuseness is None:
            return None
        return gate(self.to_diffuseness(bin_state), _DIFFUSENESS_START_LOGIT).mT

    def _plus_bin_logits(self, logits: Tensor, bin_state: Tensor) -> Tensor:
        flat = bin_state.flatten(0, 2)
        weight = self.to_logits.weight.T
        return torch.addmm(logits.flatten(0, 2), flat, weight, alpha=_BIN_LOGIT_GAIN).view_as(
            logits
        )

    def _adapted(
        self,
        slots: Slots,
        posteriors: Tensor,
        bin_state: Tensor,
        features: Features,
        prior: SlotPrior,
    ) -> Slots:
        adapted: Slots = self.adaptation(self._sums(posteriors, bin_state, features), prior)
        return adapted

    def _sums(self, posteriors: Tensor, bin_state: Tensor, features: Features) -> Tensor:
        """A slot learns its covariance from loud bins that it has to itself."""
        confidence = gate(self.to_confidence(bin_state), _CONFIDENCE_START_LOGIT)
        weights = _MOST_CONFIDENCE * features.loudness * confidence
        return posteriors.square().mT @ (weights * features.homogeneous)
