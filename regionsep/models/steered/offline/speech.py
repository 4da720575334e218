"""What is a voice, and what `ambient` is made of.

A first look at the mixture guesses each bin's share of speech. After the rounds, each slot gives
up the part of its sound that is no voice, direction and all. Noise that fits no slot gets a
covariance of its own.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.steered.bands import mix_axis
from regionsep.models.steered.layers import (
    OUTPUT_GAIN,
    quiet_linear,
    short_softmax,
    with_neighbours,
)
from regionsep.models.steered.offline.evidence import LEVEL_FEATURES, Features
from regionsep.models.steered.offline.rounds import IterationState, Shape
from regionsep.models.steered.offline.voice_net import VoiceNet
from regionsep.spatial.slots import SLOTS

_EAR_FEATURES = 2
"""The size of a bin's level difference, and how far its ears are in phase."""
_PRESENCE_FEATURES = 8
"""What the U-Net gives for each bin."""
_NOISE_START_LOGIT = -5.0
"""Training starts with under 1% of a slot's sound taken as noise."""
_SHAPE_START_LOGITS = (1.0, 0.0, -1.0, -1.0)
"""The first mix of the noise's covariance: diffuse, the clip's average, and each ear alone."""
_LEAST_NOISE_WEIGHT = 0.1
"""Where a band has next to no noise, its covariance falls back on unrelated ears."""


class SpeechPresence(NamedTuple):
    logits: Tensor
    """(batch, band, frame, 1): of the share of the power that is speech."""
    bin_state: Tensor


class SpeechNoiseSplit(nn.Module):
    one_ear: Tensor
    shape_start: Tensor

    def __init__(self, shape: Shape, voice_channels: int) -> None:
        super().__init__()
        bands = shape.bands
        channels = shape.channels
        size = shape.slot_size
        self.net = VoiceNet(
            bands, LEVEL_FEATURES + _EAR_FEATURES, voice_channels, _PRESENCE_FEATURES
        )
        self.to_state = quiet_linear(_PRESENCE_FEATURES, channels, 0.3)
        self.from_spectrum = nn.Linear(bands, size, bias=False)
        self.norm = nn.LayerNorm(size)
        self.over_time = nn.Linear(3 * size, size)
        self.over_clip = nn.Linear(3 * size, size)
        self.slots_to_noise = quiet_linear(size, bands)
        self.bins_to_noise = quiet_linear(channels, SLOTS)
        self.to_any_noise = quiet_linear(channels, 1, bias=True)
        self.to_shape = quiet_linear(channels, len(_SHAPE_START_LOGITS), bias=True)
        self.register_buffer("one_ear", torch.tensor([[1.0, 1, 0, 0], [1, -1, 0, 0]]), False)
        self.register_buffer("shape_start", torch.tensor(_SHAPE_START_LOGITS), False)

    def presence(self, features: Features) -> SpeechPresence:
        level_difference, in_phase, _ = features.points.unbind(2)
        ears = torch.stack([level_difference.abs(), in_phase], -1)
        features = self.net(torch.cat([features.levels.mT, ears], -1))
        return SpeechPresence(OUTPUT_GAIN * features[..., :1], self.to_state(features))

    def noise_in_slots(
        self, iteration: IterationState, presence: SpeechPresence, features: Features
    ) -> Tensor:
        """(batch, band, frame, slot): the part of each slot's share that is no voice."""
        verdicts = iteration.posteriors * (features.loudness * (presence.logits / 2).tanh())
        spectra = mix_axis(OUTPUT_GAIN * self.from_spectrum.weight, verdicts).movedim(1, -1)
        state = self.norm(iteration.slot_state) + spectra
        clip = self.over_clip(with_neighbours(state.mean(1, keepdim=True), 2))
        hidden = (self.over_time(with_neighbours(state, 1)) + clip).relu()
        by_slot = mix_axis(self.slots_to_noise.weight, hidden.movedim(-1, 1))
        by_bin = OUTPUT_GAIN * self.to_any_noise(iteration.bin_state) - presence.logits / 2
        logits: Tensor = by_slot + self.bins_to_noise(iteration.bin_state)
        return (logits + (by_bin + _NOISE_START_LOGIT)).sigmoid()

    def noise_shape(
        self, iteration: IterationState, presence: SpeechPresence, features: Features
    ) -> tuple[Tensor, Tensor]:
        """The covariance of noise with no slot, which has unit trace.

        It mixes a diffuse field, the clip's own noise in this band, and each ear alone, as in wind.
        Returns the weight of the first and the sum of the rest, as (batch, band, 1 or 4, frame).
        """
        weights = (-presence.logits).sigmoid().square() * features.loudness.square()
        sums = weights.mT @ features.homogeneous
        points = sums[..., 1:] / (sums[..., :1] + _LEAST_NOISE_WEIGHT)
        mix = short_softmax(OUTPUT_GAIN * self.to_shape(iteration.bin_state) + self.shape_start)
        choices = [
            nn.functional.pad(points, (1, 0), value=1.0),
            self.one_ear.expand(*points.shape[:2], -1, -1),
        ]
        return mix[..., :1].mT, torch.cat(choices, 2).mT @ mix[..., 1:].mT
