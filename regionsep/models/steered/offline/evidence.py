"""What the signal says about each slot, in closed form. Nothing here is learned."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

LEVEL_FEATURES = 4
"""A bin's level, its contrast with the band's usual level, its loudness and its spread."""
FIT_FEATURES = 2
"""The misfit of the slots' sum to a bin, and the spread of that sum."""
POSTERIOR_SCALE = 4.0
"""Brings posteriors, which average a sixteenth, toward the size of the other features."""
UPDATE_SCALE = 0.5
"""These bring a slot's posterior, and its log update ratio, to about unit size for a network."""
_SOFTENING = 0.995
"""Pulls points off the surface of the ball, where likelihoods are singular."""
_FIT_FLOOR = 0.02
"""The least factor of a multiplicative update, which keeps its logarithm finite."""
POWER_FLOOR = 1e-5
"""50 dB under the mean power."""
_LOUDNESS_EXPONENT = 0.15
"""Compresses power into the weight that a bin's evidence gets."""
# Each brings the logarithm in one feature to about unit size.
_POWER_SCALE = 0.3
_CONTRAST_SCALE = 0.4
"""Brings the logarithm of the contrast to about unit size."""
_SPREAD_SCALE = 0.4
"""The same for the spread."""
_FIT_SCALE = 0.5
"""The same for the features of the fit."""
_LEAST_SPREAD = 0.01
"""Keeps the logarithm of the spread finite for a single source."""


class Features(NamedTuple):
    """The mixture per band and frame. Components come before frames, which vectorises best."""

    points: Tensor
    """(batch, band, 3, frame)"""
    homogeneous: Tensor
    """(batch, band, frame, 4): a one, then the point."""
    loudness: Tensor
    """(batch, band, frame, 1): compressed magnitude, about one at the clip's mean power."""
    levels: Tensor
    """(batch, band, LEVEL_FEATURES, frame)"""
    power: Tensor
    """(batch, band, frame, 1), about one on average."""


def observe(covariances: Tensor) -> Features:
    """From (batch, band, frame, 4) covariances."""
    power = covariances[..., :1] + 1e-9
    relative = power / power.mean((1, 2), keepdim=True)
    return features_of(covariances[..., 1:] / power, relative, lambda x: x.mean(2, keepdim=True))


def features_of(points: Tensor, power: Tensor, typical: Callable[[Tensor], Tensor]) -> Features:
    """`typical` gives each band's usual log power."""
    log_power = (power + POWER_FLOOR).log()
    loudness = (power + 1e-6) ** _LOUDNESS_EXPONENT
    levels = [
        _POWER_SCALE * log_power + 1,
        _CONTRAST_SCALE * (log_power - typical(log_power)),
        loudness,
        _SPREAD_SCALE * log_spread(points) + 1,
    ]
    homogeneous = nn.functional.pad(points, (1, 0), value=1.0)
    features = torch.cat(levels, -1).mT
    return Features(points.mT.contiguous(), homogeneous, loudness, features, power)


def log_spread(points: Tensor) -> Tensor:
    """(..., 3) → (..., 1): near zero for unrelated ears, and far below it for a single source."""
    return (1 + _LEAST_SPREAD - points.square().sum(-1, keepdim=True)).log()


def solo_likelihood(features: Features, slots: Tensor, softening: float = _SOFTENING) -> Tensor:
    """(batch, band, frame, slot) angular-Gaussian log-likelihood that a slot alone made the bin.

    `slots` is (batch, band, slot, 3).
    """
    slots = softening * slots
    scale = (1 - slots.square().sum(-1, keepdim=True)).rsqrt()
    return (
        -2
        * (features.homogeneous @ (nn.functional.pad(-slots, (1, 0), value=1.0) * scale).mT).log()
    )


def log_update_ratio(
    features: Features,
    slots: Tensor,
    posteriors: Tensor,
    diffuseness: Tensor | None = None,
    diffuse: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """How much more of each slot the bin asks for, given the present mix of slots.

    With S the mix's covariance, R a slot's and x the bin, this is the log of the factor in the
    local Gaussian model's multiplicative update, (x' inv(S) R inv(S) x) / tr(inv(S) R), at the
    best overall power. Also returns (batch, band, FIT_FEATURES, frame) on how well S fits.
    `diffuseness` is the (batch, band, 1, frame) share of S that is a diffuse field, and
    `diffuse` has the (slot, 1) weights that make that field.
    """
    slots = nn.functional.pad(_SOFTENING * slots, (1, 0), value=1.0).mT.contiguous()
    mix = slots[:, :, 1:] @ posteriors.mT
    if diffuseness is not None and diffuse is not None:
        mix = mix + diffuseness * (slots[:, :, 1:] @ diffuse - mix)
    spread = 1 - mix.square().sum(2, keepdim=True)
    misfit = 1 - (mix * features.points).sum(2, keepdim=True)
    ratio = spread / misfit
    # Both quadratic forms are linear in the slot's point, so each is one matrix product.
    updates = torch.cat(
        [2 + _FIT_FLOOR - ratio, ratio * features.points - (2 + _FIT_FLOOR) * mix], 2
    )
    expected = nn.functional.pad(-mix, (0, 0, 1, 0), value=1.0)
    factor = (updates.mT @ slots) / (expected.mT @ slots)
    return factor.log(), _FIT_SCALE * torch.cat([misfit, spread], 2).log()
