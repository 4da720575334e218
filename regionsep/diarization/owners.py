"""Who owns each slot at each moment: whoever is speaking nearest to where its sound comes from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regionsep.diarization.grid import CELL_DEG, CELLS, FRAMES_PER_STEP, STEP_SECONDS
from regionsep.diarization.result import Diarization
from regionsep.dsp.pieces import moving_mean
from regionsep.dsp.turns import joined_turns

# Chosen on validation conversations. Lengths are in steps, and angles in cells.
_LEAD, _TAIL = 10, 22
"""How long before and after they speak someone may own slots, for their breath and their echoes."""
_SLOT_SPREAD, _LABEL_WEIGHT, _FADE_WEIGHT, _FADE_FRAMES = 2.5, 0.4, 12.0, 3


class Path(NamedTuple):
    """When a voice is heard, counted from a window's start, and from where."""

    steps: np.ndarray
    cells: np.ndarray


def share_slots(paths: Sequence[Path], slot_cells: np.ndarray) -> np.ndarray:
    """(step, slot) positions in `paths`. Where nobody speaks, it is the one after the last."""
    now = np.arange(len(slot_cells))
    scores = np.full((len(paths) + 1, *slot_cells.shape), -np.inf)
    scores[-1] = -1e9
    for score, (steps, cells) in zip(scores, paths, strict=False):
        if not len(steps):
            continue
        offsets = np.arange(CELLS) - np.interp(now, steps, cells)[:, None]
        closeness = -np.log1p((offsets / _SLOT_SPREAD) ** 2)
        fit = np.take_along_axis(closeness, slot_cells, 1) + _LABEL_WEIGHT * closeness[:, ::2]
        around = np.r_[-np.inf, steps, np.inf]
        after = np.searchsorted(around, now)
        fade = np.minimum((around[after] - now) / _LEAD, (now - around[after - 1]) / _TAIL)
        score[fade < 1] = (fit - _FADE_WEIGHT * fade[:, None])[fade < 1]
    return np.asarray(scores.argmax(0))


class Owners:
    """For rendering. Talkers with no known direction are taken to be straight ahead."""

    def __init__(self, diarization: Diarization) -> None:
        talkers, slack = [*diarization.talkers, diarization.nobody], diarization.slack_seconds
        wider = ([(start - slack, end + slack) for start, end in one.turns] for one in talkers)
        self._edges = [np.ravel(joined_turns(turns, 0)) for turns in wider]
        self._directions = [np.array(one.directions or [(0, 0)]).T for one in talkers]

    def __call__(
        self, start_seconds: float, slot_cells: np.ndarray
    ) -> tuple[list[int], np.ndarray]:
        """The stems that a window holds, and their (stem, slot, frame) shares."""
        steps = np.arange(-_TAIL, len(slot_cells) + _LEAD)
        times, paths = start_seconds + STEP_SECONDS * (steps + 0.25), []
        for edges, directions in zip(self._edges, self._directions, strict=True):
            speaks = np.searchsorted(edges, times) % 2 == 1
            angles_deg = np.interp(times[speaks], *directions)
            paths.append(Path(steps[speaks], np.interp(-angles_deg, -CELL_DEG, range(CELLS))))
        stems = share_slots(paths, slot_cells).clip(max=len(paths) - 1)
        present = np.unique(stems)
        shares = (stems.T == present[:, None, None]).repeat(FRAMES_PER_STEP, -1)
        return present.tolist(), moving_mean(shares.astype(np.float32), _FADE_FRAMES)
