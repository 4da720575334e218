"""The full-band network: it follows each slot's whole spectrum, with weights shared by slots."""

import torch
from torch import Tensor, nn

from regionsep.models.steered.bands import mix_axis
from regionsep.models.steered.layers import (
    OUTPUT_GAIN,
    SlotEmbedding,
    quiet_linear,
    with_neighbours,
)
from regionsep.models.steered.offline.adaptation import PROFILE_FEATURES
from regionsep.models.steered.offline.evidence import POSTERIOR_SCALE, UPDATE_SCALE


class SlotNet(nn.Module):
    def __init__(self, bands: int, size: int) -> None:
        super().__init__()
        self.from_spectra = nn.Linear(2 * bands, size, bias=False)
        self.from_profile = nn.Linear(PROFILE_FEATURES, size)
        self.embedding = SlotEmbedding(size)
        self.in_norm = nn.LayerNorm(size)
        self.out_norm = nn.LayerNorm(size)
        self.over_clip = nn.Linear(4 * size, size)
        self.over_time = nn.Linear(3 * size, size)
        self.over_slots = nn.Linear(size, size, bias=False)
        self.update = quiet_linear(size, size, 0.5)
        self.to_bands = quiet_linear(size, bands)
        self.to_prior = quiet_linear(size, 1)

    def forward(
        self, state: Tensor, held: Tensor, updates: Tensor, profile: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Returns the new (batch, frame, slot, size) state, and a logit per bin and slot.

        `held` and `updates` are (batch, band, frame, slot): what a slot has of each bin and what
        more it could explain. `profile` says how the slot's covariance has moved from its prior.
        """
        of_held, of_wanted = self.from_spectra.weight.chunk(2, dim=1)
        spectra = mix_axis(POSTERIOR_SCALE * of_held, held) + mix_axis(
            UPDATE_SCALE * of_wanted, updates
        )
        state = state + spectra.movedim(1, -1)
        normed = self.in_norm(state)
        identity = (self.from_profile(profile) + self.embedding())[:, None]
        nearby, clip = self._surroundings(normed, identity)
        context = clip + self.over_slots(normed.mean(2, keepdim=True))
        state = state + self.update((self.over_time(nearby) + context).relu())
        # The slot's prior rides along as one more feature, with a weight of one in each band.
        prior = OUTPUT_GAIN * self.to_prior(clip.relu()).expand(-1, state.shape[1], -1, -1)
        features = torch.cat([self.out_norm(state), prior], -1).movedim(-1, 1)
        return state, mix_axis(nn.functional.pad(self.to_bands.weight, (0, 1), value=1.0), features)

    def _surroundings(self, normed: Tensor, identity: Tensor) -> tuple[Tensor, Tensor]:
        """The frames on either side, and what the whole clip says of each slot."""
        clip = (normed.mean(1, keepdim=True) + identity).relu()
        everyone = clip.mean(2, keepdim=True).expand_as(clip)
        clip = self.over_clip(torch.cat([with_neighbours(clip, 2), everyone], -1))
        return with_neighbours(normed, 1), clip
