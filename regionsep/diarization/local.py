"""The talkers within one window, as short segments of speech from one direction.

The detector's output is a picture over time and angle. Its peaks are followed from step to step
into ridges, and each ridge is cut into segments. The thresholds here were chosen on validation
conversations. This module needs only numpy, so the browser's page runs it too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from regionsep.diarization.excerpts import EXCERPT_FRAMES, Excerpt
from regionsep.diarization.grid import CELL_DEG, CELLS, FRAMES_PER_STEP, SPREAD_CELLS, STEP_SECONDS
from regionsep.diarization.owners import Path, share_slots

_SPEAKING = 0.46
"""The detector's least chance at a peak."""
_SURE = 0.6
"""A ridge must reach this chance somewhere."""
_SHOULDER = 0.2
"""How far a second talker's chance must stand above the first one's bump."""
_LEAST_APART_CELLS = 1.4
"""Between two peaks of one step."""
_LONGEST_GAP_STEPS = 6
"""Within a ridge. That is 0.3 s."""
_LARGEST_JUMP_CELLS = 2.5
"""From one peak of a ridge to the next."""
_SHORTEST_RIDGE_STEPS = 3
_LONGEST_SEGMENT_STEPS = EXCERPT_FRAMES // FRAMES_PER_STEP
_DRYNESS_STEP_DB = 2.5
"""A ridge is cut where the mean dryness before and after differs by this much."""
_SHORTEST_PART_STEPS = 6
"""On either side of such a cut."""


class Detections(NamedTuple):
    """What the networks find in a window."""

    odds: np.ndarray
    """(step, cell): the chance that someone is speaking there."""
    dryness_db: np.ndarray
    """(step, cell): their direct-to-reverberant ratio."""
    slot_cells: np.ndarray
    """(step, slot, cell): where the speech in each slot comes from, as a distribution."""
    slot_power: np.ndarray
    """(band, frame, slot): each slot's speech in the voice encoder's bands, at unit level."""
    gain: np.ndarray
    """(1,): what brings that back to the level of the recording."""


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
    """A speaker embedding of unit length."""

    @property
    def seconds(self) -> float:
        return self.stop_seconds - self.start_seconds

    @property
    def middle_seconds(self) -> float:
        return (self.start_seconds + self.stop_seconds) / 2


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


def cut_window(
    found: Detections, start_seconds: float, spectra: np.ndarray | None = None
) -> tuple[Window, list[Excerpt]]:
    """The window, whose segments have no voices yet, and each one's excerpt for a voice encoder.

    `spectra` are the window's, as (ear, frame, bin) at the level of `found.slot_power`. Only an
    encoder that takes sound needs them.
    """
    parts = [part for ridge in _ridges(found.odds) for part in _parts(ridge, found.dryness_db)]
    slot_cells = found.slot_cells.argmax(-1).astype(np.uint8)
    owners = share_slots(parts, slot_cells).repeat(FRAMES_PER_STEP, 0)
    owners = owners[: found.slot_power.shape[1]]
    segments = []
    excerpts = []
    for number, part in enumerate(parts):
        frames = slice(FRAMES_PER_STEP * part.steps[0], FRAMES_PER_STEP * (part.steps[-1] + 1))
        power = (found.slot_power[:, frames] * (owners[frames] == number)).sum(-1)
        segments.append(_segment(part, found, power, start_seconds))
        excerpts.append(Excerpt(power, None if spectra is None else spectra[:, frames]))
    return Window(start_seconds, segments, slot_cells), excerpts


def _segment(part: Path, found: Detections, power: np.ndarray, start_seconds: float) -> Segment:
    steps = part.steps
    odds = part.along(found.odds)
    angles_deg = np.interp(part.cells, range(CELLS), CELL_DEG)
    slope = np.polyfit(steps, angles_deg, 1, w=odds)[0] if len(steps) > 1 else 0
    level = float(np.quantile(power.sum(0), 0.75)) * found.gain.item() ** 2
    # A step's two frames are centred on its start and its middle.
    origin = start_seconds - STEP_SECONDS / 4
    return Segment(
        start_seconds=max(float(origin + STEP_SECONDS * steps[0]), 0.0),
        stop_seconds=float(origin + STEP_SECONDS * (steps[-1] + 1)),
        angle_deg=float(np.average(angles_deg, weights=odds)),
        turn_deg=float(slope * (steps[-1] - steps[0])),
        confidence=float(odds.mean()),
        level_db=float(10 * np.log10(level + 1e-60)),
        dryness_db=float(np.average(part.along(found.dryness_db), weights=odds)),
        voice=np.zeros(0),
    )


def _peaks(odds: np.ndarray) -> list[float]:
    """The cells of one step's talkers, the surest first.

    Each talker is a bump of a known width. A fainter neighbour makes only a shoulder on it, and no
    peak of their own. So a talker is any cell that stands above the bumps found so far.
    """
    padded = np.r_[0, odds, 0]
    before = padded[:-2]
    after = padded[2:]
    centroids = np.arange(CELLS) + (after - before) / (before + odds + after + 1e-9)
    heights: dict[float, float] = {}

    def stands_out(cell: int, peak: float) -> bool:
        bump = heights[peak] * np.exp(-0.5 * ((cell - peak) / SPREAD_CELLS) ** 2)
        return bool(abs(cell - peak) > _LEAST_APART_CELLS and odds[cell] > bump + _SHOULDER)

    for cell in sorted(np.flatnonzero(odds > _SPEAKING).tolist(), key=lambda cell: -odds[cell]):
        if all(stands_out(cell, peak) for peak in heights):
            heights[float(centroids[cell])] = odds[cell]
    return list(heights)


def _ridges(odds: np.ndarray) -> list[Path]:
    """The peaks, followed from step to step. Each goes to the nearest ridge that is still free."""
    ridges: list[list[tuple[int, float]]] = []
    for step, cells in enumerate(map(_peaks, odds)):
        recent = [one for one in ridges if step - one[-1][0] <= _LONGEST_GAP_STEPS]
        for ridge, cell in sorted(product(recent, cells), key=lambda x: abs(x[0][-1][1] - x[1])):
            last_step, last_cell = ridge[-1]
            if cell in cells and last_step < step and abs(last_cell - cell) <= _LARGEST_JUMP_CELLS:
                ridge.append((step, cell))
                cells.remove(cell)
        ridges += [[(step, cell)] for cell in cells]
    long_ones = (ridge for ridge in ridges if len(ridge) >= _SHORTEST_RIDGE_STEPS)
    paths = (Path(*map(np.array, zip(*ridge, strict=True))) for ridge in long_ones)
    return [path for path in paths if path.along(odds).max() > _SURE]


def _parts(ridge: Path, dryness_db: np.ndarray) -> list[Path]:
    """One for each segment. The wearer and a guest straight ahead share a ridge."""
    cuts = [*_cuts(ridge.along(dryness_db)), len(ridge.steps)]
    return [Path(ridge.steps[a:b], ridge.cells[a:b]) for a, b in pairwise(cuts)]


def _cuts(dryness_db: np.ndarray) -> list[int]:
    """Where segments start along a ridge: wherever the dryness takes a step, and then evenly."""
    count = len(dryness_db)
    places = np.arange(_SHORTEST_PART_STEPS, count - _SHORTEST_PART_STEPS + 1)
    if len(places):
        sums = dryness_db.cumsum()
        before = sums[places - 1] / places
        after = (sums[-1] - sums[places - 1]) / (count - places)
        changes = np.abs(after - before)
        best = (changes * np.sqrt(places * (count - places))).argmax()
        if changes[best] > _DRYNESS_STEP_DB:
            place = int(places[best])
            return _cuts(dryness_db[:place]) + [place + x for x in _cuts(dryness_db[place:])]
    pieces = -(-count // _LONGEST_SEGMENT_STEPS)
    return [count * i // pieces for i in range(pieces)]
