"""Reverberation and noise: the cues that betray them, and who their share of a bin goes to."""

import torch
from torch import Tensor, nn

from regionsep.models.steered.layers import OUTPUT_GAIN, quiet_linear, short_softmax
from regionsep.models.steered.offline.evidence import POWER_FLOOR, Features, log_spread
from regionsep.models.steered.state import RunningMean

_BRIEF_SECONDS = 0.03
"""The shortest of three time constants, over which a bin is compared with its past."""
_ECHO_SECONDS = 0.12
"""The middle one. It is also how long a region is remembered as the source of echoes."""
_LONG_SECONDS = 1.0
"""The longest one."""
_CUES = 8
"""For each bin, from those comparisons."""
_ONSET_SCALE = 0.5
"""Brings the logarithm of a rise in power to about unit size."""
_SPREAD_SCALE = 0.7
"""The same for the spread."""
_DRYNESS_SCALE = 2.0
"""Each brings one cue to about unit size."""
_PART_START_LOGITS = (0.0, -3.0, -5.0)
"""Direct sound, reverberation and noise."""
_LAG_GAIN = 2.0
"""Scales the logit that gives a diffuse share to earlier regions or to present ones."""


class RoomCues(nn.Module):
    """Direct sound comes at onsets and holds its direction; echoes and noise do neither."""

    def __init__(self, channels: int, frames_per_second: float) -> None:
        super().__init__()
        self.brief, self.echo, self.slow = (
            RunningMean(seconds * frames_per_second)
            for seconds in (_BRIEF_SECONDS, _ECHO_SECONDS, _LONG_SECONDS)
        )
        self.to_state = quiet_linear(_CUES, channels, 0.3)

    def forward(self, features: Features) -> Tensor:
        """A first (batch, band, frame, channel) state for the local network."""
        power = features.power + POWER_FLOOR
        points = features.homogeneous[..., 1:]
        cues = []
        for mean in (self.brief, self.echo):
            recent = mean(power * features.homogeneous)
            recent_points = recent[..., 1:] / recent[..., :1]
            cues += [
                _ONSET_SCALE * (power / recent[..., :1]).log(),
                _SPREAD_SCALE * log_spread(recent_points) + 1,
                (points * recent_points).sum(-1, keepdim=True),
            ]
        # A mean of reciprocals follows the quietest moments, which show the noise floor.
        loudness = features.loudness.square()
        slow = torch.cat([torch.ones_like(power), 1 / loudness, loudness, loudness * cues[1]], -1)
        slow = self.slow(slow)
        whole = slow.sum(1, keepdim=True)
        cues += [
            (loudness * slow[..., 1:2] / slow[..., :1]).log(),
            _DRYNESS_SCALE * (whole[..., 3:] / whole[..., 2:3]).expand_as(power),
        ]
        state: Tensor = self.to_state(torch.cat(cues, -1))
        return state


class DiffuseShares(nn.Module):
    """Splits a bin into direct sound, the regions' reverberation and, if there is a stem, noise."""

    start_logits: Tensor

    def __init__(self, channels: int, ambient: bool, frames_per_second: float) -> None:
        super().__init__()
        self.echo = RunningMean(_ECHO_SECONDS * frames_per_second)
        self.to_parts = quiet_linear(channels, 2 + ambient, bias=True)
        start_logits = torch.tensor(_PART_START_LOGITS)[: self.to_parts.out_features]
        self.register_buffer("start_logits", start_logits, persistent=False)
        self.to_lag = quiet_linear(channels, 1, bias=True)

    def forward(self, regions: Tensor, state: Tensor, features: Features) -> Tensor:
        """(batch, band, frame, region) shares → the direct share, then each stem's diffuse one."""
        parts = short_softmax(OUTPUT_GAIN * self.to_parts(state) + self.start_logits)
        # Reverberation belongs to whoever was loud in this band a moment ago.
        echo = self.echo(regions * (features.power + POWER_FLOOR))
        lag = (_LAG_GAIN * self.to_lag(state)).sigmoid()
        owners = regions + lag * (echo / echo.sum(-1, keepdim=True) - regions)
        return torch.cat([parts[..., :1], parts[..., 1:2] * owners, parts[..., 2:]], -1)
