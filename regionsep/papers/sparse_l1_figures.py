"""Table 1 and Figure 2 of the sparse L1 paper: three instruments, heard by one ear.

The paper gives neither the lowest note, nor the signal's length, nor its HRTFs. Here the scale
starts at 55 Hz, and the ear is read at 64 random instants of one second. That is fewer than the
72 notes, so that, as in the paper, the L2 solution spreads over notes that were never played.
"""

import numpy as np
import torch

from regionsep.classical.l1_solvers import (
    filtered_dictionary,
    least_norm,
    linear_program,
    reweighted_l1,
)
from regionsep.data.example import SAMPLE_RATE
from regionsep.papers.result import Result
from regionsep.spatial.head import Head
from regionsep.spatial.sphere import spherical_head
from regionsep.system.plotting import new_figure

NOTES = 72
"""In each instrument's dictionary, which is six octaves of semitones."""
SOURCES = 3
"""The number of instruments."""
_LOWEST_HZ = 55.0
"""The fundamental of the lowest note, A1."""
_INSTANTS = 64
"""How many samples of the mixture the solver is given, far fewer than its unknowns."""
_AZIMUTHS_DEG = (60, 0, -60)
"""Of the instruments."""


def harmonic_combs(samples: int) -> np.ndarray:
    """Equation 7: (note, time), with harmonic n at amplitude 1/n up to the Nyquist frequency."""
    phase = 2 * np.pi * np.arange(samples) / SAMPLE_RATE
    combs = []
    for fundamental in _LOWEST_HZ * 2 ** (np.arange(NOTES) / 12):
        harmonics = np.arange(1, int(0.45 * SAMPLE_RATE / fundamental) + 1)
        combs.append((1 / harmonics) @ np.sin(np.outer(harmonics * fundamental, phase)))
    return np.stack(combs)


def table_1(head: Head | None = None, trials: int = 5, ears: int = 1) -> Result:
    """The median SNR of the recovered sources over `trials` random chords."""
    head = (head or spherical_head()).resampled(SAMPLE_RATE)
    hrirs = head.hrirs[head.nearest(_AZIMUTHS_DEG), :ears].astype(np.float64)
    atoms = harmonic_combs(SAMPLE_RATE)
    filters = {"without HRTF": np.ones((SOURCES, ears, 1)), "with HRTF": hrirs}
    figure, panels = new_figure(2, 2, size=(9, 4.5), sharex=True, sharey=True)
    numbers: dict[str, float] = {}
    for row, (case, responses) in enumerate(filters.items()):
        full = filtered_dictionary(atoms, responses)
        scores: dict[str, list[float]] = {"L1": [], "L2": []}
        for trial in range(trials):
            rng = np.random.default_rng(trial)
            truth = np.zeros((SOURCES, NOTES))
            played = rng.choice(NOTES, (SOURCES, 2), replace=False)
            np.put_along_axis(truth, played, rng.uniform(0.5, 1.5, played.shape), axis=1)
            dictionary = full[:, rng.choice(full.shape[1], _INSTANTS, replace=False)]
            dictionary = dictionary.reshape(-1, SOURCES * NOTES)
            for column, (norm, found) in enumerate(_solve(dictionary, truth.ravel(), row).items()):
                errors = (found.reshape(truth.shape) - truth) @ atoms
                ratios = np.square(truth @ atoms).sum(1) / np.square(errors).sum(1)
                scores[norm].append(float(np.mean(10 * np.log10(ratios))))
                if trial == 0:
                    axes = panels[2 * row + column]
                    axes.vlines(np.arange(found.size), 0, found)
                    axes.plot(np.flatnonzero(truth), truth[truth > 0], "o", color="C1")
                    axes.set_title(f"{norm}, {case}")
        numbers |= {f"{norm}, {case}: SNR, dB": float(np.median(x)) for norm, x in scores.items()}
    figure.supxlabel("coefficient (three sources of 72 notes); dots are the truth")
    return Result(numbers, figure)


def _solve(dictionary: np.ndarray, truth: np.ndarray, is_unique: int) -> dict[str, np.ndarray]:
    """Without an HRTF the L1 optimum is a tie, which the reweighting splits as the paper does."""
    signal = dictionary @ truth
    if is_unique:
        sparse = linear_program(dictionary, signal)
    else:
        sparse = reweighted_l1(torch.tensor(dictionary), torch.tensor(signal)[None])[0].numpy()
    return {"L1": sparse, "L2": least_norm(dictionary, signal)}
