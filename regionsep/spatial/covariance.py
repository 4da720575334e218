"""Two-ear covariances as real numbers, which makes their algebra closed-form.

A 2x2 Hermitian matrix is (p I + v . sigma) / 2, with sigma the Pauli matrices. Here

    p = |L|^2 + |R|^2,    v = (|L|^2 - |R|^2,  2 Re L conj(R),  2 Im L conj(R)).

Divided by the power p, v is a *point* in the unit ball. One source in free field lies on the
surface, a diffuse field near the centre, and a mixture at the power-weighted mean of its parts.
The inverse of (I + v . sigma) is (I - v . sigma) / (1 - |v|^2).
"""

import torch
from torch import Tensor


def covariance(spectrum: Tensor) -> Tensor:
    """Complex (..., 2, frequency, frame) → (..., frequency, frame, 4) holding p, then v."""
    return ear_covariance(split_complex(spectrum))


def ear_covariance(ears: Tensor) -> Tensor:
    """The same from real (..., 4, frequency, frame) ears, as `split_complex` gives them."""
    left_re, left_im, right_re, right_im = ears.unbind(-3)
    left = left_re * left_re + left_im * left_im
    right = right_re * right_re + right_im * right_im
    real = left_re * right_re + left_im * right_im
    imag = left_im * right_re - left_re * right_im
    return torch.stack([left + right, left - right, 2 * real, 2 * imag], dim=-1)


def rotate(points: Tensor, phase: Tensor) -> Tensor:
    """Add `phase` to the interaural phase of (..., 3) points."""
    level, real, imag = points.unbind(-1)
    cos = phase.cos()
    sin = phase.sin()
    return torch.stack([level, real * cos - imag * sin, real * sin + imag * cos], dim=-1)


def wiener_filter(ears: Tensor, shares: Tensor, vectors: Tensor) -> Tensor:
    """The multichannel Wiener filter: each stem's covariance times the inverse of their sum.

    Args:
        ears: (batch, 4, ...) real and imaginary parts of the left ear, then of the right.
        shares: (batch, stem, ...) each stem's p; they sum to one.
        vectors: (batch, stem, 3, ...) each stem's v, strictly shorter than its p.

    Returns:
        (batch, stem, 4, ...) stems that sum to `ears`.
    """
    total = vectors.sum(1, keepdim=True)
    ears = ears[:, None]
    whitened = (ears - _times(total, ears)) / (1 - total.square().sum(2, keepdim=True))
    # Sums are made in place, here and below, since most of the time goes to memory.
    stems = _times(vectors, whitened).addcmul_(shares[:, :, None], whitened)
    # The inverse is ill-conditioned near the surface; hand its rounding error back to the stems.
    return stems.addcmul_(shares[:, :, None], ears - stems.sum(1, keepdim=True))


def _times(vectors: Tensor, ears: Tensor) -> Tensor:
    """(v . sigma) x, with components on axis 2."""
    level, real, imag = vectors.unbind(2)
    left_re, left_im, right_re, right_im = ears.unbind(2)
    parts = [
        (level * left_re).addcmul_(real, right_re).addcmul_(imag, -right_im),
        (level * left_im).addcmul_(real, right_im).addcmul_(imag, right_re),
        (real * left_re).addcmul_(imag, left_im).addcmul_(level, -right_re),
        (real * left_im).addcmul_(imag, -left_re).addcmul_(level, -right_im),
    ]
    return torch.stack(parts, dim=2)


def split_complex(spectrum: Tensor) -> Tensor:
    """Complex (..., 2, frequency, frame) → the real (..., 4, frequency, frame) used above."""
    return torch.stack([spectrum.real, spectrum.imag], dim=-3).flatten(-4, -3)


def join_complex(ears: Tensor) -> Tensor:
    return torch.complex(*ears.unflatten(-3, (2, 2)).unbind(-3))
