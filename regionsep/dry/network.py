"""Takes out what prediction leaves in a voice: late echoes, and the noise and music under it.

Each bin of the voice is split into three parts that sum to it: the predicted echoes, what then
comes from the direction that the voice has around that time, and what comes from anywhere else.
The network gives each part a gain. So it can also undo a prediction that a dry room did not need.
"""

import torch
from torch import Tensor, nn

from regionsep.models.steered.bands import Bands
from regionsep.models.steered.offline.voice_net import VoiceNet

NAME = "dereverberator"
HOP_SECONDS = 0.016
"""Between two frames of the STFT."""
BINS = 257
"""The window is two hops long, so these bins reach 8 kHz at any sample rate."""
_BANDS = ((80, 1), (24, 2), (24, 5))
"""Runs of bands from DC upward, as how many there are and how many bins each has."""
_PARTS = 3
"""The network gives a gain each to sound along the talker's direction, across it, and echoes."""
_FEATURES = 9
"""For each band and frame."""
_CHANNELS = 32
"""The width of the U-Net."""
_MOST_GAIN = 1.2
"""A little over one, so that a sigmoid can give a gain of one without saturating."""
_DIRECTION_FRAMES = 32
"""The width of the Gaussian over time within which a talker's direction is estimated."""
_DIRECTION_BINS = 4
"""The standard deviations of the Gaussian over which a direction is averaged."""
_POWER_FLOOR = 1e-6
"""Keeps logarithms and ratios finite. The mixture's level is one by then."""
_LOG_SCALE = 0.25
"""Brings logarithms of power to about ±1."""


class Dereverberator(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.bands = Bands(_BANDS, BINS)
        self.net = VoiceNet(self.bands.count, _FEATURES, _CHANNELS, _PARTS)

    def forward(self, voice: Tensor, echoes: Tensor, mixture: Tensor) -> Tensor:
        """All are complex (batch, bin, ear, frame), scaled to the mixture's mean power."""
        left = voice - echoes
        # Complex numbers have no bfloat16, so only the network follows the trainer's precision.
        with torch.autocast(voice.device.type, enabled=False):
            own = _covariance(left)
            direction = _direction(own)
            features = self._features(voice, echoes, mixture, own, direction)
        logits = self.net(features).float()
        with torch.autocast(voice.device.type, enabled=False):
            gains = self.bands.interpolate(_MOST_GAIN * logits.sigmoid())
        for_along, for_across, for_echoes = gains[:, :, None].unbind(-1)
        along = _projected(left, direction)
        return (for_along - for_across) * along + for_across * left + for_echoes * echoes

    def _features(
        self, voice: Tensor, echoes: Tensor, mixture: Tensor, own: Tensor, direction: Tensor
    ) -> Tensor:
        """(batch, band, frame, feature): the power along and across `direction`, in each part."""
        heard = _covariance(voice)
        others = _covariance(mixture - voice)
        powers = [
            *_split_power(own, direction),
            *_split_power(heard, direction),
            *_split_power(others, direction),
            _power(echoes),
        ]
        levels = _LOG_SCALE * (self.bands.mean(torch.stack(powers, -1)) + _POWER_FLOOR).log()
        level = levels[..., :1]
        contrasts = [level + 1, level - level.mean(2, keepdim=True), 2 * (levels[..., 1:] - level)]
        return torch.cat([*contrasts, _LOG_SCALE * self._coherence(own, direction)], -1)

    def _coherence(self, own: Tensor, direction: Tensor) -> Tensor:
        """(batch, band, frame, 1): how much of each band lies in the voice's direction, in all."""
        along, across = (
            self.bands.mean(x.mean(-1, keepdim=True)) for x in _split_power(own, direction)
        )
        ratio = ((along + _POWER_FLOOR) / (across + _POWER_FLOOR)).log()
        return ratio[..., None].expand(-1, -1, own.shape[-1], -1)


def _power(spectra: Tensor) -> Tensor:
    return (spectra.real.square() + spectra.imag.square()).sum(-2)


def _covariance(spectra: Tensor) -> Tensor:
    """(4, batch, bin, frame), as `regionsep.spatial.covariance` defines them."""
    power = spectra.real.square() + spectra.imag.square()
    left = power[:, :, 0]
    right = power[:, :, 1]
    cross = spectra[:, :, 0] * spectra[:, :, 1].conj()
    return torch.stack([left + right, left - right, 2 * cross.real, 2 * cross.imag])


def _direction(covariance: Tensor) -> Tensor:
    """(3, batch, bin, frame) unit points. Reflections ripple over the bins, and so average out."""
    points = covariance[1:] * (covariance[0] + _POWER_FLOOR).rsqrt()
    bins, frames = points.shape[-2:]
    coarse = _gaussian(frames, _DIRECTION_FRAMES, points.device)[:: _DIRECTION_FRAMES // 2]
    mean = _gaussian(bins, _DIRECTION_BINS, points.device) @ (points @ coarse.T) @ coarse
    return mean * (mean.square().sum(0) + 1e-20).rsqrt()


def _gaussian(count: int, spread: float, device: torch.device) -> Tensor:
    places = torch.arange(count, device=device) / spread
    return (-0.5 * (places[:, None] - places).square().clamp_max(30)).exp()


def _split_power(covariance: Tensor, direction: Tensor) -> tuple[Tensor, Tensor]:
    """What lies along the direction, and what lies across it."""
    lean = (covariance[1:] * direction).sum(0)
    return (covariance[0] + lean).clamp_min(0) / 2, (covariance[0] - lean).clamp_min(0) / 2


def _projected(spectra: Tensor, direction: Tensor) -> Tensor:
    left, right = spectra.unbind(2)
    level = direction[0]
    cross = torch.complex(direction[1], direction[2])
    ears = (1 + level) * left + cross * right, (1 - level) * right + cross.conj() * left
    return torch.stack(ears, 2) / 2
