"""Each slot's covariance, estimated again from the clip. This is what fits an unknown head."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.steered.bands import mix_axis
from regionsep.models.steered.layers import PARAMETER_GAIN, coarse_profile
from regionsep.spatial.covariance import rotate

PROFILE_GROUPS = 16
"""The coarse bands in which the slot network sees a slot."""
PROFILE_FEATURES = 4 * PROFILE_GROUPS + 1
"""Three numbers of move and one of trust in each, and whether the head is the wearer's own."""
_HALF_TRUST = 10.0
"""The summed weight of bins at which a slot's estimate is trusted by half."""
_MOVE_SCALE = 3.0
"""Brings a slot's move from the template to about unit size."""
_LEAST_EXPONENT = -27.0
"""Smaller weights would give denormal products, which are slow."""


class SlotPrior(NamedTuple):
    """A template at band resolution, for each clip of a batch."""

    aligned: Tensor
    """(batch, band, slot, 3) points with the slot's own delay removed: smooth over bands."""
    phase: Tensor
    """(batch, band, slot) phase of that delay."""
    personal: Tensor
    """(batch,)"""
    signs: Tensor
    """(slot, 3), as `mirror_signs` gives them."""
    diffuse: Tensor
    """(slot, 1), as `diffuse_weights` gives them."""


class Slots(NamedTuple):
    aligned: Tensor
    points: Tensor
    trust: Tensor
    """(batch, band, slot, 1): zero with no evidence from the clip, and toward one with much."""
    profile: Tensor
    """(batch, slot, PROFILE_FEATURES): the move from the prior, and the trust, in coarse bands."""


def describe(aligned: Tensor, trust: Tensor, prior: SlotPrior) -> Slots:
    moved = _MOVE_SCALE * (aligned - prior.aligned) * prior.signs
    profile = coarse_profile(torch.cat([moved, trust], -1), PROFILE_GROUPS)
    personal = prior.personal[:, None, None].expand(-1, profile.shape[1], 1)
    return Slots(aligned, rotate(aligned, prior.phase), trust, torch.cat([profile, personal], -1))


class Adaptation(nn.Module):
    """A narrow average over bands, shrunk toward a wide one, shrunk toward the prior."""

    def __init__(self, bands: int) -> None:
        super().__init__()
        self.log_widths = nn.Parameter(torch.tensor([0.3, 1.8])[:, None, None].repeat(1, bands, 1))
        self.shrinkage = nn.Parameter(torch.zeros(2, bands, 1, 1))
        self.purity = nn.Parameter(torch.full((bands, 1, 1), 0.5))

    def forward(self, sums: Tensor, prior: SlotPrior) -> Slots:
        """`sums` is (batch, band, slot, 4): the weight of a slot's bins, then their points."""
        sums = torch.cat([sums[..., :1], rotate(sums[..., 1:], -prior.phase)], -1)
        index = torch.arange(sums.shape[1], dtype=sums.dtype, device=sums.device)
        exponents = -0.5 * (index[:, None] - index).square() * (-2 * self.log_widths).exp()
        kernels = exponents.clamp_min(_LEAST_EXPONENT).exp()
        narrow, wide = (mix_axis(kernel, sums) for kernel in kernels)
        aligned = prior.aligned
        for found, weight in zip(
            (wide, narrow), (PARAMETER_GAIN * self.shrinkage).exp(), strict=True
        ):
            aligned = (found[..., 1:] + weight * aligned) / (found[..., :1] + weight)
        # Other talkers' leakage pulls the mean inside the ball; one talker belongs on its surface.
        trust = wide[..., :1] / (wide[..., :1] + _HALF_TRUST)
        length_squared = aligned.square().sum(-1, keepdim=True).clamp_min(1e-4)
        outward = trust * (PARAMETER_GAIN * self.purity).sigmoid()
        aligned = aligned * length_squared ** (-outward / 2)
        return describe(aligned, trust, prior)
