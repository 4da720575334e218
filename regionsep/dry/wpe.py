"""Weighted prediction error (Nakatani et al., 2010), for one block of one voice.

A room's echoes are a linear function of the sound that came before, and the direct sound is not.
So in each bin, both ears of a frame are predicted from both ears of the frames before it. Loud
frames count for less, since their direct sound would otherwise decide the fit.

Spectra are complex (..., bin, ear, frame).
"""

import torch
from torch import Tensor, nn

# Chosen on validation interviews. With this floor, a second iteration gains nothing.
TAPS = 8
_FLOOR = 0.1
"""Added to each frame's power, as a share of the mean, so that pauses do not rule the fit."""
_EXPONENT = 0.75
"""A frame's weight is its power to minus this. The paper has 1."""
_LOADING = 1e-4
"""Added to the correlation's diagonal, as a share of its mean, so that it can be inverted."""


def past_frames(spectra: Tensor) -> Tensor:
    """(..., bin, ear * tap, frame)"""
    frames = spectra.shape[-1]
    return (
        nn.functional.pad(spectra, (TAPS, 0)).unfold(-1, frames, 1)[..., :TAPS, :].flatten(-3, -2)
    )


def prediction_filter(spectra: Tensor, past: Tensor) -> Tensor:
    """(..., bin, ear, ear * tap). Times `past`, it gives the echoes."""
    power = (spectra.real.square() + spectra.imag.square()).sum(-2, keepdim=True)
    weights = (power + _FLOOR * power.mean(-1, keepdim=True) + 1e-12) ** -_EXPONENT
    weighted = (past * weights).mH
    correlation = past @ weighted
    diagonal = correlation.diagonal(0, -2, -1)
    diagonal += _LOADING * diagonal.real.mean(-1, keepdim=True) + 1e-12
    return torch.as_tensor(torch.linalg.solve(correlation, spectra @ weighted, left=False))
