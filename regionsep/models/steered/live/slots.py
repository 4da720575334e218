"""Each slot's covariance, estimated again at every hop. This is what fits an unknown head."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.steered.bands import Bands
from regionsep.models.steered.layers import PARAMETER_GAIN
from regionsep.models.steered.live.features import Features, kept_per_hop
from regionsep.models.steered.slots import DELAY_SHARE, Template, diffuse_weights
from regionsep.models.steered.state import StreamState
from regionsep.spatial.covariance import rotate

SOFTENING = 0.995
"""Pulls points off the surface of the ball, where likelihoods are singular."""
_MEMORY_SECONDS = 4.0
"""The time constant with which a slot forgets what it heard."""
_HALF_TRUST_SECONDS = 0.06
"""Of a slot's own sound, after which its estimate is trusted by about half."""
_PRIOR_SECONDS = 0.02
"""How much sound the template counts as, before a learned factor."""
_LEAST_EXPONENT = -27.0
"""Smaller weights would give denormal products, which are slow."""


class SlotPrior(NamedTuple):
    """A head's template by band. Fields may have a clip axis in front."""

    points: Tensor
    """(3, slot, band)"""
    aligned: Tensor
    """The same with each slot's own delay removed, which makes them smooth over the bands."""
    cosines: Tensor
    """(4, slot, band). With `sines`, these turn a homogeneous point by that delay."""
    sines: Tensor
    diffuse: Tensor
    """(3, 1, band): the point of a diffuse field."""
    personal: Tensor
    """(1, 1): one if this is the listener's own head."""


def make_prior(template: Template, bands: Bands, bin_hz: Tensor) -> SlotPrior:
    """A head's template in the network's bands, with the turns that remove each slot's delay."""
    bin_phase = 2 * torch.pi * DELAY_SHARE * bin_hz[:, None] * template.itd_seconds
    phase, points = (bands.mean(x[None])[0] for x in (bin_phase, template.points))
    aligned = rotate(points, -phase).permute(2, 1, 0)
    cos = phase.cos().T
    sin = phase.sin().T
    points = points.permute(2, 1, 0)
    ones = torch.ones_like(cos)
    return SlotPrior(
        points.contiguous(),
        aligned.contiguous(),
        torch.stack([ones, ones, cos, cos]),
        torch.stack([0 * ones, 0 * ones, -sin, sin]),
        diffuse_weights().to(points)[None] @ points,
        template.personal.reshape(1, 1),
    )


class Slots(NamedTuple):
    points: Tensor
    """(..., 3, slot, band), softened."""
    misfit: Tensor
    """(..., slot, band): one less the product with the frame's point; near zero for a fit."""
    solo: Tensor
    """(..., slot, band): the angular-Gaussian log-likelihood that a slot alone made the band."""
    aligned: Tensor
    trust: Tensor
    """(..., 1, slot, band): zero with no evidence from the stream, and toward one with much."""


def dot(first: Tensor, second: Tensor) -> Tensor:
    """Of points whose components are on axis -3."""
    return (first * second).sum(-3)


def weigh(points: Tensor, features: Features, aligned: Tensor, trust: Tensor) -> Slots:
    misfit = 1 - dot(points, features.points.unsqueeze(-2))
    solo = ((1 - dot(points, points)) / (misfit * misfit)).log()
    return Slots(points, misfit, solo, aligned, trust)


def _swapped(points: Tensor) -> Tensor:
    """With the real and imaginary parts of the interaural product exchanged."""
    count = points.shape[-3]
    places = torch.arange(count, device=points.device)
    order = torch.where(places < count - 2, places, 2 * count - 3 - places)
    return points.index_select(-3, order)


def aligned_frame(features: Features, prior: SlotPrior) -> Tensor:
    """(..., 4, slot, band): the frame's homogeneous point, less each slot's delay."""
    point = features.homogeneous.unsqueeze(-2)
    return point * prior.cosines - _swapped(point) * prior.sines


class Adaptation(nn.Module):
    """A fading mean of the points that a slot had to itself, over nearby bands too."""

    kept: Tensor

    def __init__(self, name: str, bands: int, hop_seconds: float) -> None:
        super().__init__()
        self.name = name
        self.hop_seconds = hop_seconds
        self.register_buffer("kept", kept_per_hop(_MEMORY_SECONDS, hop_seconds), persistent=False)
        self.log_widths = nn.Parameter(torch.tensor([-0.3, 1.5])[:, None, None].repeat(1, 1, bands))
        self.wide_share = nn.Parameter(torch.full((bands,), -2.5 / PARAMETER_GAIN))
        self.shrinkage = nn.Parameter(torch.zeros(bands))
        self.purity = nn.Parameter(torch.full((bands,), 0.5))

    def forward(
        self,
        weights: Tensor,
        frame: Tensor,
        features: Features,
        prior: SlotPrior,
        state: StreamState,
    ) -> Slots:
        """`weights` is (..., slot, band), and `frame` is from `aligned_frame`."""
        # Without this frame, which would otherwise be evidence for its own shares.
        new = weights.unsqueeze(-3) * frame
        sums = state.fading_sum(self.name, new, self.kept) - new
        weight = _PRIOR_SECONDS * (PARAMETER_GAIN * self.shrinkage).exp()
        first = nn.functional.pad(prior.aligned, (0, 0, 0, 0, 1, 0), value=1.0)
        seconds, total = (sums @ self._kernel() + weight * first).split([1, 3], -3)
        aligned = total / seconds
        trust = (seconds - weight) / (seconds + _HALF_TRUST_SECONDS)
        # Other talkers' leakage pulls the mean inside the ball; one talker belongs on its surface.
        length_squared = (aligned * aligned).sum(-3, keepdim=True) + 1e-4
        outward = -0.5 * (PARAMETER_GAIN * self.purity).sigmoid()
        pure = aligned * (trust * outward * length_squared.log()).exp()
        cosines, sines = (SOFTENING * x[..., 1:, :, :] for x in (prior.cosines, prior.sines))
        return weigh(pure * cosines + _swapped(pure) * sines, features, aligned, trust)

    def _kernel(self) -> Tensor:
        """(band, band): a narrow and a wide Gaussian, in seconds per hop."""
        index = torch.arange(len(self.purity), dtype=self.purity.dtype, device=self.purity.device)
        exponents = -0.5 * (index[:, None] - index).square() * (-2 * self.log_widths).exp()
        narrow, wide = exponents.clamp_min(_LEAST_EXPONENT).exp()
        return self.hop_seconds * (narrow + (PARAMETER_GAIN * self.wide_share).exp() * wide)
