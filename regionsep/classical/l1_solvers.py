"""Sparse solutions of y = D c, from the paper on monaural separation with HRTF cues.

The dictionary holds every atom as heard from every direction (equation 3). Of the many c that
explain y, the one with the smallest L1 norm (equation 5) tends to be the true one.
"""

import math

import numpy as np
import torch
from torch import Tensor


def filtered_dictionary(atoms: np.ndarray, hrirs: np.ndarray) -> np.ndarray:
    """Equation 3: (atom, time) through (direction, ear, tap) → (ear, time, direction, atom).

    It has one ear or two, as `hrirs` has. Only the samples past the filters' onset are kept.
    """
    from scipy.signal import fftconvolve

    heard = fftconvolve(atoms[None, None], hrirs[:, :, None], axes=-1)
    return np.asarray(heard[..., hrirs.shape[-1] - 1 : atoms.shape[-1]].transpose(1, 3, 0, 2))


def linear_program(
    dictionary: np.ndarray, signal: np.ndarray, tolerance: float = 0.0, norm: float = math.inf
) -> np.ndarray:
    """The exact reference, by HiGHS: minimise |c|_1 with |D c - y|_norm <= tolerance.

    `norm` is 1 or infinity (equation 6). Where several c tie, this returns a vertex: one of them,
    not their mean.
    """
    from scipy import optimize, sparse

    if norm not in (1, math.inf):
        raise ValueError("A linear program can bound the residual's 1-norm or its maximum only.")
    rows, columns = dictionary.shape
    # The variables are the positive and negative parts of c, then those of the residual.
    identity = sparse.identity(rows)
    counts = [2 * columns, 2 * rows]
    costs = np.repeat([1.0, 0.0], counts)
    residual_sum = np.repeat([0.0, 1.0], counts)
    result = optimize.linprog(
        costs,
        A_eq=sparse.hstack([sparse.csr_array(dictionary), -dictionary, identity, -identity]),
        b_eq=signal,
        bounds=[(0, None)] * (2 * columns) + [(0, tolerance)] * (2 * rows),
        **({"A_ub": residual_sum[None], "b_ub": [tolerance]} if norm == 1 else {}),
        method="highs",
    )
    if not result.success:
        raise ValueError(f"No coefficients fit within the tolerance: {result.message}")
    return np.asarray(result.x[:columns] - result.x[columns : 2 * columns])


def least_norm(dictionary: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """The paper's contrast: the smallest L2 norm, which spreads over many atoms."""
    return np.asarray(np.linalg.pinv(dictionary) @ signal)


def reweighted_l1(
    dictionary: Tensor, signals: Tensor, iterations: int = 100, noise: float | Tensor = 1e-9
) -> Tensor:
    """Iteratively reweighted least squares: batched, differentiable, real or complex.

    It minimises |c|_1 + |D c - y|^2 / (2 noise |y|), which is equation 5 as `noise` goes to zero.
    Tied atoms get equal shares, as from the interior-point solver behind the paper's figures.

    Args:
        dictionary: (..., row, atom).
        signals: (..., signal, row), all explained by the same dictionary.

    Returns:
        (..., signal, atom) coefficients.
    """
    rows = dictionary.shape[-2]
    size = (_power(signals).sum(-1, keepdim=True) + 1e-30).sqrt()
    unit = signals / size
    outer = (dictionary[..., :, None, :] * dictionary[..., None, :, :].conj()).flatten(-3, -2).mT
    ridge = (noise * torch.eye(rows).to(size)).flatten()
    weights = size.new_ones(*size.shape[:-1], dictionary.shape[-1])
    for _ in range(iterations):
        gram = (weights.to(outer.dtype) @ outer + ridge).unflatten(-1, (rows, rows))
        coefficients = weights * (_solve(gram, unit) @ dictionary.conj())
        weights = (_power(coefficients) + 1e-20).sqrt()
    return size * coefficients


def _power(values: Tensor) -> Tensor:
    return (values * values.conj()).real


def _solve(gram: Tensor, vectors: Tensor) -> Tensor:
    if gram.shape[-1] != 2:
        solution: Tensor = torch.linalg.solve(gram, vectors[..., None])[..., 0]
        return solution
    (a, b, c, d) = gram.flatten(-2).unbind(-1)
    (x, y) = vectors.unbind(-1)
    return torch.stack([d * x - b * y, a * y - c * x], dim=-1) / (a * d - b * c).real[..., None]
