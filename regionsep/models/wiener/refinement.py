"""A second look, for rooms, through a window long enough to hold the early reflections.

In a 256 ms window a still talker and their echoes are nearly one source again. The first stems
give each region's covariance at that resolution, a second Wiener filter follows, and a small
network decides bin by bin how much of its change to keep. Only the lowest quarter of the spectrum
is refined: that is where speech has its energy and a room its longest echoes.
"""

import torch
from torch import Tensor, nn

from regionsep.audio.stft import Stft
from regionsep.models.wiener.bin_net import Block
from regionsep.models.wiener.layers import quiet_linear
from regionsep.models.wiener.past import Past
from regionsep.spatial.covariance import (
    ear_covariance,
    join_complex,
    split_complex,
    wiener_filter,
)

DECIMATION = 4
_CHANNELS, _FEATURES = 16, 4
_FLOOR = 1e-3


class Refinement(nn.Module):
    def __init__(self, stft: Stft, stems: int, channels: int) -> None:
        super().__init__()
        # Inverting the low bins alone gives the signal at a quarter of the rate.
        self.short = Stft(stft.size // DECIMATION, stft.hop // DECIMATION)
        self.long = Stft(stft.size, stft.size // 4)
        self.exponents = nn.Parameter(torch.tensor([3.0, 0.75, 1.0]))
        self.purity = nn.Parameter(torch.full((stems, 1, 1, 1), 2.0))
        self.from_stem = nn.Linear(_FEATURES, _CHANNELS, bias=False)
        self.from_state = nn.Linear(channels, _CHANNELS)
        self.stem_bias = nn.Parameter(torch.zeros(stems, 1, 1, _CHANNELS))
        self.first, self.second = Block(_CHANNELS, (5, 5)), Block(_CHANNELS, (5, 5))
        self.from_others = quiet_linear(_CHANNELS, _CHANNELS, 0.5)
        self.to_gains = quiet_linear(_CHANNELS, 3, bias=True)
        self.to_gate = quiet_linear(channels, 1, bias=True)

    def forward(self, stems: Tensor, state: Tensor) -> Tensor:
        """Real (batch, stem, 4, low bin, frame) stems → better ones with the same sum.

        `state` is the local network's, (batch, low bin, frame, channel).
        """
        signals = self.short.inverse(join_complex(stems), (stems.shape[-1] - 1) * self.short.hop)
        change = split_complex(self.short(self._filtered(signals))) - stems
        with torch.no_grad():
            total = stems.sum(1, keepdim=True).square().sum(2) + 1e-6
            before, after, moved = (x.square().sum(2) for x in (stems, stems + change, change))
            before, after, moved = (x / total + _FLOOR for x in (before, after, moved))
            held = Past().smooth(before * total, 4.0, axis=3)
            features = torch.stack([before, after, moved, held / held.sum(1, keepdim=True)], -1)
            features = 0.4 * features.log() + 1
        hidden = self.from_stem(features) + self.from_state(state)[:, None] + self.stem_bias
        hidden = self.first(hidden.flatten(0, 1), Past()).unflatten(0, hidden.shape[:2])
        hidden = hidden + self.from_others(hidden.amax(1, keepdim=True))
        hidden = self.second(hidden.flatten(0, 1), Past()).unflatten(0, hidden.shape[:2])
        keep, scale, claim = self.to_gains(hidden).movedim(-1, 2).split(1, 2)
        change = (1 + keep) * change + scale.tanh() * stems
        claims = (2 * claim + after[:, :, None].log()).softmax(1)
        gate = (4 * self.to_gate(state) - 1).sigmoid()[:, None, None, ..., 0]
        return stems + gate * (change - claims * change.sum(1, keepdim=True))

    def _filtered(self, signals: Tensor) -> Tensor:
        stems = split_complex(self.long(signals))
        ears = stems.sum(1).detach()
        mixture = ear_covariance(ears)
        power = mixture[..., 0] + 1e-6
        log_shares = (stems.square().sum(2) / power[:, None] + _FLOOR).log()
        picky, flat, sharp = self.exponents
        weights = (picky * log_shares.log_softmax(1) - flat * power.log()[:, None]).exp()
        sums = (weights.transpose(1, 2) @ mixture).permute(0, 2, 3, 1)[..., None]
        points = 0.999 * (2 * self.purity).sigmoid() * sums[:, :, 1:] / (sums[:, :, :1] + 1e-12)
        shares = (sharp * log_shares).softmax(1)
        stems = wiener_filter(ears, shares, shares[:, :, None] * points)
        return self.long.inverse(join_complex(stems), signals.shape[-1])
