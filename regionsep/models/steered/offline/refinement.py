"""The long filter, with a small network that decides how much of its change to keep."""

import torch
from torch import Tensor, nn

from regionsep.dsp.stft import Stft
from regionsep.models.steered.bands import Bands
from regionsep.models.steered.layers import gate, quiet_linear
from regionsep.models.steered.offline.bin_net import Block
from regionsep.models.steered.offline.long_filter import LongFilter
from regionsep.models.steered.state import RunningMean

_CHANNELS = 16
"""The width of the network."""
_FEATURES = 4
"""A stem's share of a bin before and after the long filter, the change, and its recent share."""
_FLOOR = 1e-3
"""Added to each share, before its logarithm is taken."""
_HOLD_FRAMES = 4.0
"""The time constant of the recent share."""
_LOG_SCALE = 0.4
"""Brings the logarithms to about unit size."""
_CLAIM_GAIN = 2.0
"""Scales the logits that say which stems pay for a change, so that they still sum to the
mixture."""
_GATE_START_LOGIT = -1.0
"""Training starts by keeping about a quarter of the change."""


class Refinement(LongFilter):
    def __init__(self, stft: Stft, stems: int, channels: int) -> None:
        super().__init__(stft, stems)
        self.hold = RunningMean(_HOLD_FRAMES, axis=3)
        self.from_stem = nn.Linear(_FEATURES, _CHANNELS, bias=False)
        self.from_state = nn.Linear(channels, _CHANNELS)
        self.stem_bias = nn.Parameter(torch.zeros(stems, 1, 1, _CHANNELS))
        self.first = Block(_CHANNELS, (5, 5))
        self.second = Block(_CHANNELS, (5, 5))
        self.from_others = quiet_linear(_CHANNELS, _CHANNELS, 0.5)
        self.to_gains = quiet_linear(_CHANNELS, 3, bias=True)
        self.to_gate = quiet_linear(channels, 1, bias=True)

    def forward(self, spectra: Tensor, bin_state: Tensor, bands: Bands, kinds: Tensor) -> Tensor:
        """Real (batch, stem, 4, bin, frame) stems → better ones with the same sum."""
        stems, high = self.split(spectra)
        change = self.change(stems, kinds)
        state = bin_state.index_select(1, bands.band_of_bin[: self.low_bins])
        with torch.no_grad():
            total = stems.sum(1, keepdim=True).square().sum(2) + 1e-6
            before, after, moved = (x.square().sum(2) for x in (stems, stems + change, change))
            before, after, moved = (x / total + _FLOOR for x in (before, after, moved))
            held = self.hold(before * total)
            features = torch.stack([before, after, moved, held / held.sum(1, keepdim=True)])
            features = _LOG_SCALE * features.log() + 1
        # Both ends have few channels, and are over twice as quick with those first in memory.
        hidden = self.from_stem(features.flatten(1).T).view(*before.shape, -1)
        hidden = hidden.add_(self.from_state(state)[:, None]).add_(self.stem_bias[kinds])
        hidden = self.first(hidden.flatten(0, 1)).unflatten(0, hidden.shape[:2])
        others = self.from_others(hidden.amax(1, keepdim=True))
        hidden = hidden + others if hidden.requires_grad else hidden.add_(others)
        hidden = self.second(hidden.flatten(0, 1)).unflatten(0, hidden.shape[:2])
        if hidden.requires_grad:  # the gradient must come back with its channels last
            gains = self.to_gains(hidden).movedim(-1, 0).contiguous()
        else:
            gains = self.to_gains.weight @ hidden.flatten(0, -2).T + self.to_gains.bias[:, None]
        keep, scale, claim = gains.view(-1, *before.shape).unsqueeze(3)
        change = ((1 + keep) * change).addcmul_(scale.tanh(), stems)
        claims = (_CLAIM_GAIN * claim + after[:, :, None].log()).softmax(1)
        trust = gate(self.to_gate(state), _GATE_START_LOGIT)[:, None, None, ..., 0]
        low = stems + trust * (change - claims * change.sum(1, keepdim=True))
        return torch.cat([low, high], 3)
