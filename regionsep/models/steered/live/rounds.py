"""One round: weigh the evidence, and share each band among the slots."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.steered.layers import quiet_linear
from regionsep.models.steered.live.block import Block, neighbours
from regionsep.models.steered.live.features import POWER_FLOOR, Features, kept_per_hop
from regionsep.models.steered.live.slots import Slots, dot
from regionsep.models.steered.state import StreamState
from regionsep.spatial.slots import SLOTS

_FIT_FLOOR = 0.02
"""The least factor of a multiplicative update, which keeps its logarithm finite."""
_ECHO_SECONDS = 0.08
"""The time constant with which a band remembers who was loud, and so whose echo it holds."""
_POSTERIOR_SCALE = 3.0
"""Brings a slot's share of a band to about unit size."""
_START_WEIGHTS = (0.5, 0.5, 1.0, 0.1)
"""Of the last round's logits, the solo likelihood, the log update ratio and the echo."""


class IterationState(NamedTuple):
    logits: Tensor
    """(..., slot, band)"""
    posteriors: Tensor
    band_state: Tensor
    """(..., band, channel)"""
    slot_state: Tensor
    """(..., slot, slot_size)"""


def log_update_ratio(features: Features, slots: Slots, posteriors: Tensor) -> tuple[Tensor, Tensor]:
    """How much more of each slot a band asks for, as `offline/evidence.py` has it.

    Also the (..., 2, band) logarithms of how badly the present mix fits, and of its spread.
    """
    mix = (slots.points * posteriors.unsqueeze(-3)).sum(-2, keepdim=True)
    misfit = 1 - dot(mix, features.points.unsqueeze(-2))
    spread = 1 - dot(mix, mix)
    factor = 2 + _FIT_FLOOR - spread / misfit * slots.misfit / (1 - dot(slots.points, mix))
    return factor.clamp_min(_FIT_FLOOR).log(), torch.cat([misfit, spread], -2).log()


class Round(nn.Module):
    echo_kept: Tensor

    def __init__(
        self, number: int, bands: int, channels: int, slot_size: int, hop_seconds: float
    ) -> None:
        super().__init__()
        self.name = f"round_{number}"
        reach = number + 1
        self.register_buffer("echo_kept", kept_per_hop(_ECHO_SECONDS, hop_seconds), False)
        self.to_bands = quiet_linear(2 * SLOTS + 2, channels, 0.5)
        self.to_slots = nn.Linear(2 * bands, slot_size, bias=False)
        self.band_block = Block(
            f"{self.name}.bands", channels, hop_seconds, neighbours(bands, reach)
        )
        self.slot_block = Block(
            f"{self.name}.slots", slot_size, hop_seconds, neighbours(SLOTS, 1), pooled=True
        )
        self.from_bands = quiet_linear(channels, len(_START_WEIGHTS) + 1, bias=True)
        self.from_slots = quiet_linear(slot_size, bands)
        self.from_bands.bias.data = torch.tensor([*_START_WEIGHTS, -1.0])

    def forward(
        self, iteration: IterationState, features: Features, slots: Slots, state: StreamState
    ) -> tuple[IterationState, Tensor]:
        """Also the (..., 1, band) logit of how far the slots may learn from each band."""
        updates, fit = log_update_ratio(features, slots, iteration.posteriors)
        # Reverberation, and the next frame of a vowel, belong to whoever was loud a moment ago.
        new = iteration.posteriors * ((1 - self.echo_kept) * features.power)
        echo = state.fading_sum(f"{self.name}.echo", new, self.echo_kept)
        echo = (echo / (features.power + POWER_FLOOR) + 1e-3).log()
        posteriors = _POSTERIOR_SCALE * iteration.posteriors
        band_state = iteration.band_state + self.to_bands(
            torch.cat([posteriors, updates, fit], -2).mT
        )
        spectra = torch.cat([posteriors * features.loudness, updates * features.loudness], -1)
        band_state = self.band_block(band_state, state)
        slot_state = self.slot_block(iteration.slot_state + self.to_slots(spectra), state)
        *weights, confidence = self.from_bands(band_state).mT.contiguous().split(1, -2)
        logits = self.from_slots(slot_state)
        for weight, evidence in zip(
            weights, (iteration.logits, slots.solo, updates, echo), strict=True
        ):
            logits = logits + weight * evidence
        return IterationState(logits, logits.softmax(-2), band_state, slot_state), confidence
