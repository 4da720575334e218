"""What is a voice, and what `ambient` is made of.

A first look at the mixture guesses each bin's share of speech. After the rounds, each slot gives
up the part of its sound that is no voice, direction and all. Noise that fits no slot gets a
covariance of its own.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.wiener.bands import mix_axis
from regionsep.models.wiener.evidence import LEVEL_FEATURES, Observation
from regionsep.models.wiener.layers import OUTPUT_GAIN, quiet_linear, with_neighbours
from regionsep.models.wiener.rounds import Belief, Shape
from regionsep.models.wiener.slots import SLOTS
from regionsep.models.wiener.voice_net import VoiceNet

_EAR_FEATURES = 2
_GLANCE_FEATURES = 8
_NOISE_START_LOGIT = -5.0
_SHAPE_START_LOGITS = (1.0, 0.0, -1.0, -1.0)
_LEAST_NOISE_WEIGHT = 0.1
"""Where a band has next to no noise, its covariance falls back on unrelated ears."""


class Glance(NamedTuple):
    voice_logits: Tensor
    """(batch, band, frame, 1): of the share of the power that is speech."""
    bin_state: Tensor


class Voicing(nn.Module):
    one_ear: Tensor
    shape_start: Tensor

    def __init__(self, shape: Shape, voice_channels: int) -> None:
        super().__init__()
        bands, channels, size = shape.bands, shape.channels, shape.slot_size
        self.net = VoiceNet(bands, LEVEL_FEATURES + _EAR_FEATURES, voice_channels, _GLANCE_FEATURES)
        self.to_state = quiet_linear(_GLANCE_FEATURES, channels, 0.3)
        self.from_spectrum = nn.Linear(bands, size, bias=False)
        self.norm = nn.LayerNorm(size)
        self.over_time, self.over_clip = nn.Linear(3 * size, size), nn.Linear(3 * size, size)
        self.slots_to_noise = quiet_linear(size, bands)
        self.bins_to_noise = quiet_linear(channels, SLOTS)
        self.to_any_noise = quiet_linear(channels, 1, bias=True)
        self.to_shape = quiet_linear(channels, len(_SHAPE_START_LOGITS), bias=True)
        self.register_buffer("one_ear", torch.tensor([[1.0, 1, 0, 0], [1, -1, 0, 0]]), False)
        self.register_buffer("shape_start", torch.tensor(_SHAPE_START_LOGITS), False)

    def glance(self, seen: Observation) -> Glance:
        level_difference, in_phase, _ = seen.points.unbind(2)
        ears = torch.stack([level_difference.abs(), in_phase], -1)
        features = self.net(torch.cat([seen.levels.mT, ears], -1))
        return Glance(OUTPUT_GAIN * features[..., :1], self.to_state(features))

    def noise_in_slots(self, belief: Belief, glance: Glance, seen: Observation) -> Tensor:
        """(batch, band, frame, slot): the part of each slot's share that is no voice."""
        verdicts = belief.shares * (seen.loudness * (glance.voice_logits / 2).tanh())
        spectra = mix_axis(OUTPUT_GAIN * self.from_spectrum.weight, verdicts).movedim(1, -1)
        state = self.norm(belief.slot_state) + spectra
        clip = self.over_clip(with_neighbours(state.mean(1, keepdim=True), 2))
        hidden = (self.over_time(with_neighbours(state, 1)) + clip).relu()
        by_slot = mix_axis(self.slots_to_noise.weight, hidden.movedim(-1, 1))
        by_bin = OUTPUT_GAIN * self.to_any_noise(belief.bin_state) - glance.voice_logits / 2
        logits: Tensor = by_slot + self.bins_to_noise(belief.bin_state)
        return (logits + (by_bin + _NOISE_START_LOGIT)).sigmoid()

    def noise_shape(
        self, belief: Belief, glance: Glance, seen: Observation
    ) -> tuple[Tensor, Tensor]:
        """The covariance of noise with no slot, which has unit trace.

        It mixes a diffuse field, the clip's own noise in this band, and each ear alone, as in wind.
        Returns the weight of the first and the sum of the rest, as (batch, band, 1 or 4, frame).
        """
        weights = (-glance.voice_logits).sigmoid().square() * seen.loudness.square()
        sums = weights.mT @ seen.homogeneous
        points = sums[..., 1:] / (sums[..., :1] + _LEAST_NOISE_WEIGHT)
        mix = (OUTPUT_GAIN * self.to_shape(belief.bin_state) + self.shape_start).softmax(-1)
        choices = [
            nn.functional.pad(points, (1, 0), value=1.0),
            self.one_ear.expand(*points.shape[:2], -1, -1),
        ]
        return mix[..., :1].mT, torch.cat(choices, 2).mT @ mix[..., 1:].mT


def glance_loss(glance: Glance, seen: Observation, voices: Tensor, noise: Tensor) -> Tensor:
    """The cross-entropy of the first guess, from the true (batch, band, frame) powers."""
    truth = (voices / (voices + noise).clamp_min(1e-20))[..., None]
    losses = nn.functional.binary_cross_entropy_with_logits(
        glance.voice_logits, truth, reduction="none"
    )
    weights = seen.loudness.detach().square()
    return ((weights * losses).sum((1, 2, 3)) / weights.sum((1, 2, 3))).mean()
