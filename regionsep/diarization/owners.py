"""Who owns each slot at each moment: whoever is speaking nearest to where its sound comes from.

The constants were chosen on validation conversations.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regionsep.diarization.grid import CELL_DEG, CELLS, FRAMES_PER_STEP, STEP_SECONDS
from regionsep.diarization.result import Diarization
from regionsep.dsp.pieces import moving_mean
from regionsep.dsp.turns import joined_turns

_LEAD_STEPS = 10
"""How long before they speak someone may own slots, for their breath."""
_TAIL_STEPS = 22
"""And how long after, for their echoes."""
_SLOT_SPREAD_CELLS = 2.5
"""Of the Cauchy distribution of a slot's direction around its talker's."""
_LABEL_WEIGHT = 0.4
"""Of a slot's own angle, beside the direction that its sound comes from."""
_FADE_WEIGHT = 12.0
"""What a talker's log likelihood loses by the end of the lead or the tail."""
_FADE_FRAMES = 3
"""A slot passes from one owner to the next over this many, so that nothing clicks."""


class Path(NamedTuple):
    """When a voice is heard, counted from a window's start, and from where."""

    steps: np.ndarray
    cells: np.ndarray

    def along(self, values: np.ndarray) -> np.ndarray:
        """The (step, cell) values that it passes through."""
        return np.asarray(values[self.steps, np.rint(self.cells).astype(int)])


def share_slots(paths: Sequence[Path], slot_cells: np.ndarray) -> np.ndarray:
    """(step, slot) positions in `paths`. Where nobody speaks, it is the one after the last."""
    nobody = np.full(slot_cells.shape, -1e9)
    return np.asarray(np.argmax([*(_claim(path, slot_cells) for path in paths), nobody], 0))


def _claim(path: Path, slot_cells: np.ndarray) -> np.ndarray:
    """(step, slot): the log likelihood that a slot's sound is this voice's."""
    if not len(path.steps):
        return np.full(slot_cells.shape, -np.inf)
    now = np.arange(len(slot_cells))
    offsets = np.arange(CELLS) - np.interp(now, path.steps, path.cells)[:, None]
    closeness = -np.log1p((offsets / _SLOT_SPREAD_CELLS) ** 2)
    fit = np.take_along_axis(closeness, slot_cells, 1) + _LABEL_WEIGHT * closeness[:, ::2]
    spoken = np.r_[-np.inf, path.steps, np.inf]
    coming = np.searchsorted(spoken, now)
    until_next = (spoken[coming] - now) / _LEAD_STEPS
    since_last = (now - spoken[coming - 1]) / _TAIL_STEPS
    fade = np.minimum(until_next, since_last)[:, None]
    return np.where(fade < 1, fit - _FADE_WEIGHT * fade, -np.inf)


class Owners:
    """For rendering. Talkers with no known direction are taken to be straight ahead."""

    def __init__(self, diarization: Diarization) -> None:
        talkers = [*diarization.talkers, diarization.nobody]
        slack = diarization.slack_seconds
        wider = ([(start - slack, end + slack) for start, end in one.turns] for one in talkers)
        self._edges = [np.ravel(joined_turns(turns, 0)) for turns in wider]
        self._directions = [np.array(one.directions or [(0, 0)]).T for one in talkers]

    def __call__(
        self, start_seconds: float, slot_cells: np.ndarray
    ) -> tuple[list[int], np.ndarray]:
        """The stems that a window holds, and their (stem, slot, frame) shares."""
        steps = np.arange(-_TAIL_STEPS, len(slot_cells) + _LEAD_STEPS)
        times = start_seconds + STEP_SECONDS * (steps + 0.25)
        paths = []
        for edges, directions in zip(self._edges, self._directions, strict=True):
            speaks = np.searchsorted(edges, times) % 2 == 1
            angles_deg = np.interp(times[speaks], *directions)
            paths.append(Path(steps[speaks], np.interp(-angles_deg, -CELL_DEG, range(CELLS))))
        stems = share_slots(paths, slot_cells).clip(max=len(paths) - 1)
        present = np.unique(stems)
        shares = (stems.T == present[:, None, None]).repeat(FRAMES_PER_STEP, -1)
        return present.tolist(), moving_mean(shares.astype(np.float32), _FADE_FRAMES)
