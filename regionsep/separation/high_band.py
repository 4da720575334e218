"""Shares the band that a model does not hear among its stems.

The band's power at each ear is explained as a sum over the stems, as in non-negative tensor
factorization with the Itakura-Saito divergence (Fevotte et al., 2009):

    power[ear, band, frame] = sum over stems of spectrum[stem, ear, band] * level[stem, frame]

A stem's level starts as its power just below the band, which says who is speaking. Its spectrum
differs between the ears, so the band's own level cues then correct that guess. One more part has
a constant level. That is the noise floor, and it goes to `ambient`.
"""

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.dsp.stft import Stft

_WINDOW_SECONDS = 0.016
"""Short, since this band holds consonants and no harmonics."""
_BINS_PER_BAND = 12
"""About 750 Hz."""
_GUIDE_BAND = (0.65, 0.9)
"""Where the first guess comes from, as shares of the top of the model's band."""

# The next four were chosen on validation scenes.
_STEPS = 8
"""Of the multiplicative updates."""
_FLOOR_QUANTILE = 0.15
"""Of a band's power over time, from which its noise floor starts."""
_GUIDE_WEIGHT = 1.0
"""How strongly the levels are drawn back to their first guess."""
_LEVEL_STEPS = 5
"""Only the last so many steps move the levels, once the spectra have settled."""
_TINY = 1e-9
"""Against a mean power of one. It keeps every ratio finite."""


def share_high_band(
    unheard: Tensor, stems: Tensor, sample_rate: int, model_rate: int, has_ambient: bool
) -> Tensor:
    """What resampling removed, as (stem, 2, time) parts that sum to it. `ambient` comes last."""
    size = 2 ** round(np.log2(_WINDOW_SECONDS * sample_rate))
    stft = Stft(size, size // 2, window_power=0.5)
    position = stft.frequencies_hz(sample_rate) / (min(model_rate, sample_rate) / 2)
    first = int((position <= _GUIDE_BAND[1]).sum())
    guide = _power(stft(stems)[..., int((position <= _GUIDE_BAND[0]).sum()) : first, :]).sum(-2)
    spectrum = stft(unheard)
    power = nn.functional.avg_pool1d(
        _power(spectrum[:, first:]).mT, _BINS_PER_BAND, ceil_mode=True
    ).mT
    parts = _explained(power, guide, has_ambient)
    band_of_bin = (torch.arange(len(position)) - first).clamp_min(0) // _BINS_PER_BAND
    shares = (parts / parts.sum(0)).float()[:, :, band_of_bin]
    return stft.inverse(shares * spectrum, unheard.shape[-1])


def _power(spectrum: Tensor) -> Tensor:
    """In double precision, so that no input is too quiet or too loud."""
    return spectrum.real.double().square() + spectrum.imag.double().square() + 1e-200


def _explained(power: Tensor, guide: Tensor, has_ambient: bool) -> Tensor:
    """Each stem's part of (ear, band, frame) power, given its (stem, ear, frame) power below."""
    power = power / power.mean() + _TINY
    guide = guide / guide.mean() + _TINY
    is_sound = (power.mean((0, 1)) > 2 * _TINY).double()  # digital silence hides the floor
    floor = power[..., is_sound > 0].quantile(_FLOOR_QUANTILE, -1, keepdim=True)
    if not has_ambient:
        floor = torch.zeros_like(floor)
    guessed = levels = guide.sum(1)
    ears = guide.sum(2) / guide.sum((1, 2))[:, None]
    spectra = ears[..., None] * power.mean((0, 2)) / levels.sum(0).mean()

    def ratios() -> tuple[Tensor, Tensor]:
        """The two sides of the multiplicative update."""
        inverse = is_sound / (torch.einsum("seb,st->ebt", spectra, levels) + floor + _TINY)
        return power * inverse.square(), inverse

    for step in range(_STEPS):
        more, less = ratios()
        above = torch.einsum("ebt,st->seb", more, levels)
        below = torch.einsum("ebt,st->seb", less, levels)
        spectra = spectra * (above / below).sqrt()
        floor = floor * (more.sum(-1, keepdim=True) / less.sum(-1, keepdim=True)).sqrt()
        if step >= _STEPS - _LEVEL_STEPS:
            more, less = (levels * torch.einsum("ebt,seb->st", x, spectra) for x in ratios())
            pull = _GUIDE_WEIGHT * guessed / levels
            levels = levels * ((more + pull) / (less + _GUIDE_WEIGHT)).sqrt()
    parts = spectra[..., None] * levels[:, None, None] + _TINY**3
    parts[-1] += floor
    return parts
