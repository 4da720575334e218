"""Scores of who spoke when, and of tracks that come in no known order."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment

from regionsep.dsp.turns import Turn
from regionsep.evaluation.snr import snri_db


def diarization_error(truth: Sequence[Sequence[Turn]], found: Sequence[Sequence[Turn]]) -> float:
    """Missed, false and confused speech over the true speech, with no collar and with overlaps.

    Each list holds one talker's turns. Talkers are paired so as to agree for the longest time.
    """
    edges = np.unique([x for talker in (*truth, *found) for turn in talker for x in turn])
    middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    def speaking(talkers: Sequence[Sequence[Turn]]) -> np.ndarray:
        flags = np.zeros((len(talkers), len(middles)))
        for row, turns in zip(flags, talkers, strict=True):
            for turn in turns:
                row[slice(*np.searchsorted(middles, turn))] = 1
        return flags

    true, said = speaking(truth), speaking(found)
    agreed = (true * lengths) @ said.T
    right = agreed[linear_sum_assignment(agreed, maximize=True)].sum()
    return float((np.maximum(true.sum(0), said.sum(0)) @ lengths - right) / (true.sum(0) @ lengths))


def best_order_snri_db(tracks: np.ndarray, talkers: np.ndarray, mixture: np.ndarray) -> np.ndarray:
    """(talker,) gains under one pairing for the whole file. A talker with no track gets silence."""
    true, mixed = torch.from_numpy(talkers), torch.from_numpy(mixture)
    silence = [np.zeros_like(mixture)] * (len(talkers) - len(tracks))
    pairs = np.array(
        [[float(snri_db(torch.from_numpy(x), y, mixed)) for x in (*tracks, *silence)] for y in true]
    )
    return np.asarray(pairs[linear_sum_assignment(pairs, maximize=True)])
