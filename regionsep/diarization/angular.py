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

CHANNELS = 18
"""Of the features."""
BANDS = 192
"""Of the separator whose analysis they are made from."""
_TO_CELLS = torch.tensor(
    np.array([np.interp(np.arange(CELLS) / 2, range(SLOTS), x) for x in np.eye(SLOTS)])
).float()
_RANGES = (slice(8, 64), slice(64, 112), slice(112, BANDS))
"""Of the default network's bands: up to 1 kHz, up to 3 kHz, and above."""
_BIN_SHARPNESS = 8.0
"""Scales one bin's likeness to each cell, before the softmax that makes it a vote."""
_SLOT_SHARPNESS = 40.0
"""The same for a slot, whose many bins make it surer."""
_SLOT_STEPS = 7
"""Over which a slot's direction is averaged. That is a third of a second."""
_SIZE_SCALE = 30
"""Brings means over the bands to the size of the votes' sums."""
_LOG_SCALE = 0.4
"""Brings the logarithms of both to about unit size."""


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


class _Bins(NamedTuple):
    """What the analysis says of each bin, as (frame, band, ...)."""

    likeness: Tensor
    """To each cell's template."""
    loudness: Tensor
    power: Tensor
    onset: Tensor
    """Near one where the power has just risen."""
    posteriors: Tensor
    voiced: Tensor
    """Of each slot, like `posteriors`."""


def angular(analysis: Analysis) -> Angular:
    """Of an analysis of one clip."""
    bins = _bins(analysis)
    speech = bins.voiced.sum(-1, keepdim=True)
    weights = bins.loudness.square() * torch.cat([speech, speech * bins.onset], -1)

    # Each bin votes for the cells that it is like.
    votes = (_BIN_SHARPNESS * bins.likeness).softmax(-1)
    by_cell = [in_steps(weights[:, bands].mT @ votes[:, bands]) for bands in _RANGES]

    # What each slot holds counts at the slot's own angle, and again where its sound comes from.
    own = bins.posteriors * bins.voiced * (bins.loudness.square() * (bins.onset + 0.05))
    slot_cells = _slot_cells(own, bins.likeness)
    activity = analysis.activity[0].cpu()
    held = [activity, (bins.power * bins.voiced).mean(1), (own * bins.onset).mean(1)]
    by_slot = _SIZE_SCALE * torch.stack([*map(in_steps, held)], 1)

    # All cells are told how much speech and noise there is.
    whole = [(bins.power * speech)[:, bands].mean(1) for bands in _RANGES[::2]]
    whole += [(bins.loudness**3 * share).mean(1) for share in (speech, 1 - speech)]
    overall = _SIZE_SCALE * in_steps(torch.cat(whole, -1)).clamp_min(0)
    overall = overall[..., None].expand(-1, -1, CELLS)

    sizes = torch.cat([*by_cell, by_slot @ _TO_CELLS, by_slot @ slot_cells, overall], 1)
    side = torch.from_numpy(np.abs(CELL_DEG) / 45 - 1).float().expand(len(sizes), 1, -1)
    coherence = (weights[..., :1] * bins.likeness).sum(1) / (weights[..., :1].sum(1) + 1)
    features = [_LOG_SCALE * (sizes + 0.01).log(), side, 3 * in_steps(coherence)[:, None]]
    return Angular(torch.cat(features, 1).transpose(0, 1), slot_cells)


def _bins(analysis: Analysis) -> _Bins:
    def by_frame(values: Tensor) -> Tensor:
        return values[0].transpose(0, 1).cpu()

    estimate = analysis.estimate
    points = by_frame(estimate.features.homogeneous)[..., 1:]
    power = by_frame(estimate.features.power)
    padded = nn.functional.pad(power, (0, 0, 0, 0, 3, 0))
    earlier = torch.maximum(padded[1:-2], padded[:-3])
    return _Bins(
        likeness=torch.einsum("tbc,bac->tba", points, template_points(estimate.prior)),
        loudness=by_frame(estimate.features.loudness),
        power=power,
        onset=(power / (power + 2 * earlier + 1e-9)).square(),
        posteriors=by_frame(estimate.iteration.posteriors),
        voiced=by_frame(estimate.voiced),
    )


def _slot_cells(own: Tensor, likeness: Tensor) -> Tensor:
    """From the (frame, band, slot) weights of each slot's own bins, one sharp direction."""
    sums = in_steps(torch.cat([own.mT @ likeness, own.sum(1)[..., None]], -1))
    sums = nn.functional.avg_pool1d(sums.flatten(1).T, _SLOT_STEPS, 1, _SLOT_STEPS // 2)
    sums = sums.T.unflatten(1, (SLOTS, -1))
    return (_SLOT_SHARPNESS * sums[..., :-1] / (sums[..., -1:] + 1e-9)).softmax(-1)
