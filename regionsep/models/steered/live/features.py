"""What a frame says before any slot is asked: its points, its level and the marks of a room."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.steered.bands import Bands
from regionsep.models.steered.live.block import from_left
from regionsep.models.steered.state import StreamState
from regionsep.spatial.covariance import ear_covariance

CUES = 10
"""For each band and frame: two of level, three of spread, two of onset, loudness, and two of
steadiness."""
POWER_FLOOR = 1e-5
"""50 dB under the recent mean power."""
_LEVEL_SECONDS = 1.2
"""The time constant of the overall level, by which the input is divided."""
_TYPICAL_SECONDS = 0.8
"""That of each band's usual level, against which a frame stands out."""
_RECENT_SECONDS = (0.03, 0.12)
"""Those of the two recent covariances, with which onsets and a steady direction are found."""
_LOUDNESS_EXPONENT = 0.15
"""Compresses power into the weight that a band's evidence gets."""
_LEAST_SPREAD = 0.01
"""Keeps the logarithm of the spread finite for a single source."""
_LOG_SCALE = 0.4
"""Brings logarithms to about unit size."""
_USUAL_LOG_POWER = -4.0
"""These bring the logarithms among the cues to about unit size."""


class Features(NamedTuple):
    """Bands come last throughout, which vectorises best."""

    homogeneous: Tensor
    """(..., 4, band): a one, then the point."""
    points: Tensor
    """(..., 3, band), as `regionsep.spatial.covariance` defines them."""
    power: Tensor
    """(..., 1, band), about one on average."""
    loudness: Tensor
    """(..., 1, band): compressed magnitude."""
    cues: Tensor
    """(..., CUES, band)"""


def kept_per_hop(seconds: float | tuple[float, ...], hop_seconds: float) -> Tensor:
    return (-hop_seconds / torch.tensor(seconds)).exp()


class FeatureExtractor(nn.Module):
    """Nothing here is learned."""

    to_covariance: Tensor
    summing: Tensor
    level_kept: Tensor
    typical_kept: Tensor
    recent_kept: Tensor

    def __init__(self, bands: Bands, hop_seconds: float) -> None:
        super().__init__()
        # The covariance is a quadratic form in the ears' four real parts; this is its matrix.
        units = torch.eye(4)
        sums, differences = (
            ear_covariance((units[:, None] + sign * units)[..., None, None]) for sign in (1, -1)
        )
        buffers = {
            "to_covariance": ((sums - differences) / 4).reshape(16, 4).T,
            "summing": bands.summing.T,
            "level_kept": kept_per_hop(_LEVEL_SECONDS, hop_seconds),
            "typical_kept": kept_per_hop(_TYPICAL_SECONDS, hop_seconds),
            "recent_kept": kept_per_hop(_RECENT_SECONDS, hop_seconds)[:, None, None],
        }
        for name, value in buffers.items():
            self.register_buffer(name, value.contiguous(), persistent=False)

    def band_covariances(self, ears: Tensor) -> Tensor:
        """Real (..., 4, bin) spectra → (..., 4, band)."""
        products = (ears.unsqueeze(-2) * ears.unsqueeze(-3)).flatten(-3, -2)
        return from_left(self.to_covariance, products) @ self.summing

    def forward(self, ears: Tensor, state: StreamState) -> Features:
        """The features of each frame of the ears' spectra. `state` carries their past from call to
        call.
        """
        covariances = self.band_covariances(ears)
        covariances = covariances / self._level(covariances[..., :1, :], state)
        power = covariances[..., :1, :] + 1e-9
        homogeneous = covariances / power
        points = homogeneous[..., 1:, :]
        power = power.clamp_max(1e4) + POWER_FLOOR
        log_power = power.log()
        loudness = (_LOUDNESS_EXPONENT * log_power).exp()
        level = log_power - _USUAL_LOG_POWER
        typical = state.fading_sum("typical", (1 - self.typical_kept) * level, self.typical_kept)
        # Direct sound comes at onsets and holds its direction; echoes and noise do neither.
        weighted = (1 - self.recent_kept) * (power * homogeneous).unsqueeze(-3)
        recent = state.fading_sum("recent", weighted, self.recent_kept)
        recent_power = recent[..., 0, :] + POWER_FLOOR
        recent = recent[..., 1:, :]
        recent = recent / recent_power.unsqueeze(-2)
        every = torch.cat([points.unsqueeze(-3), recent], -3)
        spreads = 1 + _LEAST_SPREAD - (every * every).sum(-2)
        ratios = torch.cat([math.sqrt(1 / _LEAST_SPREAD) * spreads, power / recent_power], -2)
        logs = _LOG_SCALE * torch.cat([level, level - typical, ratios.log()], -2)
        steadiness = (points.unsqueeze(-3) * recent).sum(-2)
        return Features(
            homogeneous, points, power, loudness, torch.cat([logs, loudness, steadiness], -2)
        )

    def _level(self, power: Tensor, state: StreamState) -> Tensor:
        """The recent mean power, on a compressed scale that a bang does not hold for long.

        Each frame counts by its own size, so the level is right at once after a silence.
        """
        root = power.mean(-1, keepdim=True).sqrt()
        sums = state.fading_sum("level", torch.cat([root.sqrt(), root], -1), self.level_kept)
        weight, total = sums.chunk(2, -1)
        return ((total / (weight + 1e-15)) ** 4).clamp_min(1e-35)
