"""A look at each region's stem by itself, where a voice is easier to tell from what leaked in.

In each bin, a stem takes a part of the long filter's change and then gives up a part of itself.
The stems share out what is left of the mixture. So they keep their sum, and both ears fare alike.
"""

import torch
from torch import Tensor, nn

from regionsep.audio.stft import Stft
from regionsep.models.wiener.bands import Bands, mix_axis
from regionsep.models.wiener.layers import OUTPUT_GAIN, gate, quiet_linear
from regionsep.models.wiener.long_filter import LongFilter
from regionsep.models.wiener.voice_net import VoiceNet

_POWER_FEATURES, _STATE_FEATURES, _DECISIONS = 5, 3, 3
_POWER_FLOOR, _SHARE_FLOOR = 1e-5, 1e-4
_LOG_SCALE = 0.3
_TRUST_START_LOGIT, _RELEASE_START_LOGIT = -1.0, -3.0


class Reassignment(LongFilter):
    def __init__(self, stft: Stft, stems: int, bands: int, channels: int, width: int) -> None:
        super().__init__(stft, stems)
        self.to_context = nn.Linear(channels, _STATE_FEATURES, bias=False)
        self.to_gate = quiet_linear(channels, 1, bias=True)
        # A region makes its own decisions, and votes on those of `ambient`.
        self.net = VoiceNet(bands, _POWER_FEATURES + _STATE_FEATURES, width, 2 * _DECISIONS)

    def forward(self, spectra: Tensor, bin_state: Tensor, bands: Bands) -> Tensor:
        """Real (batch, stem, 4, bin, frame) stems, with `ambient` last → better ones."""
        low, high = self.split(spectra)
        change = self.change(low)
        features, shares = self._features(spectra, low, change, bands)
        context = self.to_context(bin_state)[:, None].expand(-1, features.shape[1], -1, -1, -1)
        own, for_ambient = self.net(torch.cat([features, context], -1)).movedim(-1, 0).chunk(2)
        votes = shares[:, :-1] / shares[:, :-1].sum(1, keepdim=True)
        trust, release, claim = torch.cat([own, (votes * for_ambient).sum(2, keepdim=True)], 2)

        def per_bin(values: Tensor, bins: int | None = None) -> Tensor:
            return values.index_select(2, bands.band_of_bin[:bins])[:, :, None]

        trust = gate(trust + self.to_gate(bin_state)[:, None, ..., 0], _TRUST_START_LOGIT)
        changed = torch.cat([low.addcmul(per_bin(trust, self.low_bins), change), high], 3)
        kept = per_bin(1 - gate(release, _RELEASE_START_LOGIT)) * changed
        claims = per_bin((OUTPUT_GAIN * claim + shares.log()).softmax(1))
        return kept.addcmul_(claims, spectra.sum(1, keepdim=True) - kept.sum(1, keepdim=True))

    @torch.no_grad()
    def _features(
        self, spectra: Tensor, low: Tensor, change: Tensor, bands: Bands
    ) -> tuple[Tensor, Tensor]:
        """(batch, region, band, frame, feature), and each (batch, stem, band, frame) share."""

        def band_power(stems: Tensor) -> Tensor:
            power = (stems * stems).sum(2).flatten(0, 1)
            return mix_axis(bands.summing[:, : stems.shape[3]], power).unflatten(0, stems.shape[:2])

        power = band_power(spectra)
        total = power.sum(1, keepdim=True) + 1e-20
        level = power / total.mean((2, 3), keepdim=True) + _POWER_FLOOR
        shares, after, moved = (
            one / total + _SHARE_FLOOR
            for one in (power, band_power(low + change), band_power(change))
        )
        ambient = shares[:, -1:].expand_as(shares)
        features = torch.stack([one[:, :-1] for one in (level, shares, after, moved, ambient)], -1)
        return _LOG_SCALE * features.log() + 1, shares
