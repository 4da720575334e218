"""What the separator's analysis of a window shows at each angle.

A slot's label is not a talker's angle: slots adapt, so one talker can fill two of them, and a
reflection can fill a third. So the speech in each slot is compared with the head's template again,
on a grid of the slots' angles and those halfway between. Onsets count most, since the direct sound
arrives before the room's.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.diarization.grid import CELL_DEG, CELLS, FRAMES_PER_STEP
from regionsep.models.steered.offline.adaptation import SlotPrior
from regionsep.models.steered.offline.network import Analysis
from regionsep.spatial.covariance import rotate
from regionsep.spatial.slots import SLOTS

CHANNELS, BANDS = 18, 192
_TO_CELLS = torch.tensor(
    np.array([np.interp(np.arange(CELLS) / 2, range(SLOTS), x) for x in np.eye(SLOTS)])
).float()
_RANGES = (slice(8, 64), slice(64, 112), slice(112, BANDS))
"""Of the default network's bands: up to 1 kHz, up to 3 kHz, and above."""
_BIN_SHARPNESS, _SLOT_SHARPNESS, _SLOT_STEPS, _LOG_SCALE = 8.0, 40.0, 7, 0.4


class Angular(NamedTuple):
    features: Tensor
    """(CHANNELS, step, cell)"""
    slot_cells: Tensor
    """(step, slot, cell): where the speech in each slot comes from, as a distribution."""


def template_points(prior: SlotPrior) -> Tensor:
    """(band, cell, 3) unit vectors."""
    points = rotate(_TO_CELLS.T @ prior.aligned[0].cpu(), prior.phase[0].cpu() @ _TO_CELLS)
    return nn.functional.normalize(points, dim=-1)


def in_steps(values: Tensor) -> Tensor:
    """(frame, ...) → (step, ...) means."""
    padded = torch.cat(
        [values, values[-1:].expand(-len(values) % FRAMES_PER_STEP, *values.shape[1:])]
    )
    return padded.unflatten(0, (-1, FRAMES_PER_STEP)).mean(1)


def angular(analysis: Analysis) -> Angular:
    """Of an analysis of one clip."""
    estimate = analysis.estimate
    parts = (
        *estimate.features[1:3],
        estimate.features.power,
        estimate.iteration.posteriors,
        estimate.voiced,
    )
    homogeneous, loudness, power, posteriors, voiced = (x[0].transpose(0, 1).cpu() for x in parts)
    # All are now (frame, band, ...).
    likeness = torch.einsum("tbc,bac->tba", homogeneous[..., 1:], template_points(estimate.prior))
    earlier = nn.functional.pad(power, (0, 0, 0, 0, 3, 0))
    onset = (power / (power + 2 * torch.maximum(earlier[1:-2], earlier[:-3]) + 1e-9)).square()
    speech = voiced.sum(-1, keepdim=True)
    weights = loudness.square() * torch.cat([speech, speech * onset], -1)
    votes = (_BIN_SHARPNESS * likeness).softmax(-1)
    by_cell = [in_steps(weights[:, bands].mT @ votes[:, bands]) for bands in _RANGES]
    # Each slot's own bins, over a third of a second, give one sharp direction.
    own = posteriors * voiced * (loudness.square() * (onset + 0.05))
    sums = torch.cat([own.mT @ likeness, own.sum(1)[..., None]], -1)
    sums = nn.functional.avg_pool1d(in_steps(sums).flatten(1).T, _SLOT_STEPS, 1, _SLOT_STEPS // 2)
    sums = sums.T.unflatten(1, (SLOTS, -1))
    slot_cells = (_SLOT_SHARPNESS * sums[..., :-1] / (sums[..., -1:] + 1e-9)).softmax(-1)
    activity, heard = (in_steps(x) for x in (analysis.activity[0].cpu(), (power * voiced).mean(1)))
    by_slot = 30 * torch.stack([activity, heard, in_steps((own * onset).mean(1))], 1)
    whole = [(power * speech)[:, bands].mean(1) for bands in _RANGES[::2]]
    whole += [(loudness**3 * share).mean(1) for share in (speech, 1 - speech)]
    overall = 30 * in_steps(torch.cat(whole, -1)).clamp_min(0)[..., None].expand(-1, -1, CELLS)
    sizes = torch.cat([*by_cell, by_slot @ _TO_CELLS, by_slot @ slot_cells, overall], 1)
    side = torch.from_numpy(np.abs(CELL_DEG) / 45 - 1).float().expand(len(sizes), 1, -1)
    coherence = (weights[..., :1] * likeness).sum(1) / (weights[..., :1].sum(1) + 1)
    features = torch.cat(
        [_LOG_SCALE * (sizes + 0.01).log(), side, 3 * in_steps(coherence)[:, None]], 1
    )
    return Angular(features.transpose(0, 1), slot_cells)
