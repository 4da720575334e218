"""The talkers within one window, as short segments of speech from one direction.

This module and those that cluster need only numpy, so the browser's page runs them too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from regionsep.diarization.grid import CELL_DEG, CELLS, FRAMES_PER_STEP, SPREAD_CELLS, STEP_SECONDS
from regionsep.diarization.owners import Path, share_slots

# Chosen on validation conversations. Lengths are in steps, and angles in cells.
_SPEAKING, _SURE, _SHOULDER, _LEAST_APART = 0.46, 0.6, 0.2, 1.4
_LONGEST_GAP, _LARGEST_JUMP, _SHORTEST_RIDGE, _LONGEST_SEGMENT = 6, 2.5, 3, 24
_SHORTEST_PART, _DRYNESS_STEP_DB = 6, 2.5


class Detections(NamedTuple):
    """What the networks find in a window."""

    odds: np.ndarray
    """(step, cell): the chance that someone is speaking there."""
    dryness_db: np.ndarray
    slot_cells: np.ndarray
    """(step, slot, cell): where the speech in each slot comes from, as a distribution."""
    slot_power: np.ndarray
    """(band, frame, slot): each slot's speech in the voice encoder's bands, at unit level."""
    gain: np.ndarray


@dataclass(frozen=True, eq=False)
class Segment:
    """Up to about a second of one voice, from one direction."""

    start_seconds: float
    stop_seconds: float
    angle_deg: float
    turn_deg: float
    """How far the angle moves from its start to its stop."""
    confidence: float
    """The detector's mean probability."""
    level_db: float
    dryness_db: float
    voice: np.ndarray

    @property
    def seconds(self) -> float:
        return self.stop_seconds - self.start_seconds


@dataclass(frozen=True, eq=False)
class Window:
    start_seconds: float
    segments: list[Segment]
    slot_cells: np.ndarray
    """(step, slot): the cell that the speech in each slot comes from."""

    def with_voices(self, voices: Sequence[np.ndarray]) -> "Window":
        pairs = zip(self.segments, voices, strict=True)
        return replace(self, segments=[replace(one, voice=voice) for one, voice in pairs])


@dataclass(frozen=True, eq=False)
class LocalTalkers:
    """All that the first pass keeps of a recording."""

    windows: list[Window]
    seconds: float

    @property
    def segments(self) -> list[Segment]:
        return [one for window in self.windows for one in window.segments]


def cut_window(found: Detections, start_seconds: float) -> tuple[Window, list[np.ndarray]]:
    """Its segments have no voices yet. Each one's (band, frame) power is for the voice encoder."""
    odds, dryness_db = found.odds, found.dryness_db
    parts = [part for ridge in _ridges(odds) for part in _parts(ridge, dryness_db)]
    slot_cells = found.slot_cells.argmax(-1).astype(np.uint8)
    owners = share_slots(parts, slot_cells).repeat(FRAMES_PER_STEP, 0)
    owners = owners[: found.slot_power.shape[1]]
    segments, powers = [], []
    for number, (steps, cells) in enumerate(parts):
        frames = slice(FRAMES_PER_STEP * steps[0], FRAMES_PER_STEP * (steps[-1] + 1))
        powers.append((found.slot_power[:, frames] * (owners[frames] == number)).sum(-1))
        level = float(np.quantile(powers[-1].sum(0), 0.75)) * found.gain.item() ** 2
        on_ridge = steps, np.rint(cells).astype(int)
        # A step's two frames are centred on its start and its middle.
        start, stop = (start_seconds + STEP_SECONDS * (x - 0.25) for x in (steps[0], steps[-1] + 1))
        angles_deg = np.interp(cells, range(CELLS), CELL_DEG)
        slope = np.polyfit(steps, angles_deg, 1, w=odds[on_ridge])[0] if len(steps) > 1 else 0
        segment = Segment(
            start_seconds=max(float(start), 0.0),
            stop_seconds=float(stop),
            angle_deg=float(np.average(angles_deg, weights=odds[on_ridge])),
            turn_deg=float(slope * (steps[-1] - steps[0])),
            confidence=float(odds[on_ridge].mean()),
            level_db=float(10 * np.log10(level + 1e-60)),
            dryness_db=float(np.average(dryness_db[on_ridge], weights=odds[on_ridge])),
            voice=np.zeros(0),
        )
        segments.append(segment)
    return Window(start_seconds, segments, slot_cells), powers


def _peaks(odds: np.ndarray) -> list[float]:
    """The cells of one step's talkers, the surest first.

    Each talker is a bump of a known width. A fainter neighbour makes only a shoulder on it, and no
    peak of their own. So a talker is any cell that stands above the bumps found so far.
    """
    padded = np.r_[0, odds, 0]
    before, after = padded[:-2], padded[2:]
    centroids = np.arange(CELLS) + (after - before) / (before + odds + after + 1e-9)
    peaks: dict[float, float] = {}
    for top in sorted(np.flatnonzero(odds > _SPEAKING), key=lambda cell: -odds[cell]):
        if all(
            abs(top - cell) > _LEAST_APART
            and odds[top] > _SHOULDER + height * np.exp(-0.5 * ((top - cell) / SPREAD_CELLS) ** 2)
            for cell, height in peaks.items()
        ):
            peaks[float(centroids[top])] = odds[top]
    return list(peaks)


def _ridges(odds: np.ndarray) -> list[Path]:
    """The peaks of the detector's output, followed from step to step."""
    ridges: list[list[tuple[int, float]]] = []
    for step, cells in enumerate(map(_peaks, odds)):
        recent = [one for one in ridges if step - one[-1][0] <= _LONGEST_GAP]
        for ridge, cell in sorted(product(recent, cells), key=lambda x: abs(x[0][-1][1] - x[1])):
            last_step, last_cell = ridge[-1]
            if cell in cells and last_step < step and abs(last_cell - cell) <= _LARGEST_JUMP:
                ridge.append((step, cell))
                cells.remove(cell)
        ridges += [[(step, cell)] for cell in cells]
    paths = (Path(*map(np.array, zip(*one, strict=True))) for one in ridges)
    return [
        one
        for one in paths
        if len(one.steps) >= _SHORTEST_RIDGE
        and odds[one.steps, np.rint(one.cells).astype(int)].max() > _SURE
    ]


def _parts(ridge: Path, dryness_db: np.ndarray) -> list[Path]:
    """One for each segment. The wearer and a guest straight ahead share a ridge."""
    steps, cells = ridge
    dryness = dryness_db[steps, np.rint(cells).astype(int)]

    def cuts(first: int, after: int) -> list[int]:
        """Where the dryness changes by a step, and then evenly."""
        places = np.arange(_SHORTEST_PART, after - first - _SHORTEST_PART + 1)
        if len(places):
            sums, count = dryness[first:after].cumsum(), after - first
            changes = np.abs(
                sums[places - 1] / places - (sums[-1] - sums[places - 1]) / (count - places)
            )
            best = (changes * np.sqrt(places * (count - places))).argmax()
            if changes[best] > _DRYNESS_STEP_DB:
                return [*cuts(first, first + places[best]), *cuts(first + places[best], after)]
        pieces = -(-(after - first) // _LONGEST_SEGMENT)
        return [first + (after - first) * i // pieces for i in range(pieces)]

    return [Path(steps[a:b], cells[a:b]) for a, b in pairwise([*cuts(0, len(steps)), len(steps)])]
