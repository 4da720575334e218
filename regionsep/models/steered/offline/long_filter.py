"""A second Wiener filter, for rooms, through a window long enough to hold the early reflections.

In a 256 ms window a still talker and their echoes are nearly one source again, and the first stems
give each one's covariance at that resolution. Only the lowest quarter of the spectrum is filtered:
that is where speech has its energy and a room its longest echoes.
"""

import torch
from torch import Tensor, nn

from regionsep.dsp.stft import Stft
from regionsep.models.steered.layers import PARAMETER_GAIN
from regionsep.spatial.covariance import ear_covariance, join_complex, split_complex, wiener_filter

DECIMATION = 4
"""The filter works on the lowest quarter of the band, which is below 2 kHz."""
_FLOOR = 1e-3
"""Added to a stem's share of a bin, before its logarithm is taken."""
_LONGEST_POINT = 0.999
"""A covariance's point stays inside the unit ball, so that the covariance has an inverse."""


class LongFilter(nn.Module):
    """A subclass decides, bin by bin, how much of the filter's change to keep."""

    def __init__(self, stft: Stft, stems: int) -> None:
        super().__init__()
        # Inverting the low bins alone gives the signal at a quarter of the rate.
        self.short = Stft(stft.size // DECIMATION, stft.hop // DECIMATION)
        self.long = Stft(stft.size, stft.size // 4)
        self.low_bins = self.short.size // 2 + 1
        self.exponents = nn.Parameter(torch.tensor([3.0, 0.75, 1.0]))
        self.purity = nn.Parameter(torch.full((stems, 1, 1, 1), 2.0))

    def split(self, stems: Tensor) -> tuple[Tensor, Tensor]:
        """Real (batch, stem, 4, bin, frame) spectra → the low bins, and the rest."""
        low, high = stems.split([self.low_bins, stems.shape[3] - self.low_bins], 3)
        return low, high

    def change(self, low: Tensor, kinds: Tensor) -> Tensor:
        """What the filter would add to the low bins.

        `kinds` says whose own weights each stem uses, as (stem,) or (batch, stem) positions.
        """
        signals = self.short.inverse(join_complex(low), (low.shape[-1] - 1) * self.short.hop)
        return split_complex(self.short(self._filtered(signals, kinds))) - low

    def _filtered(self, signals: Tensor, kinds: Tensor) -> Tensor:
        stems = split_complex(self.long(signals))
        ears = stems.sum(1).detach()
        mixture = ear_covariance(ears)
        power = mixture[..., 0] + 1e-6
        log_shares = (stems.square().sum(2) / power[:, None] + _FLOOR).log()
        picky, flat, sharp = self.exponents
        weights = (picky * log_shares.log_softmax(1) - flat * power.log()[:, None]).exp()
        sums = (weights.transpose(1, 2) @ mixture).permute(0, 2, 3, 1)[..., None]
        purity = _LONGEST_POINT * (PARAMETER_GAIN * self.purity[kinds]).sigmoid()
        points = purity * sums[:, :, 1:] / (sums[:, :, :1] + 1e-12)
        shares = (sharp * log_shares).softmax(1)
        stems = wiener_filter(ears, shares, shares[:, :, None] * points)
        return self.long.inverse(join_complex(stems), signals.shape[-1])
