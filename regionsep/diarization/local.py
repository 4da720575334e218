"""The talkers within one window: short segments of speech, and which slots hold each of them."""

from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor

from regionsep.diarization import voice_encoder
from regionsep.diarization.angular import CELL_DEG, CELLS, FRAMES_PER_STEP, angular, in_steps
from regionsep.diarization.detector import DRYNESS_UNIT_DB, SPREAD_CELLS, Detector
from regionsep.diarization.weights import shipped
from regionsep.models.steered.offline.network import Analysis, WienerNet
from regionsep.spatial.slots import SLOTS

STEP_SECONDS = FRAMES_PER_STEP * voice_encoder.HOP / voice_encoder.SAMPLE_RATE
NOBODY = -1
# Chosen on validation conversations. Lengths are in steps, and angles in cells.
_SPEAKING, _SURE, _SHOULDER, _LEAST_APART = 0.46, 0.6, 0.2, 1.4
_LONGEST_GAP, _LARGEST_JUMP, _SHORTEST_RIDGE, _LONGEST_SEGMENT = 6, 2.5, 3, 24
_SHORTEST_PART, _DRYNESS_STEP_DB = 6, 2.5
_LEAD, _TAIL = 5, 18
"""How long before and after a segment it may still own slots, for its breath and its echoes."""
_SLOT_SPREAD, _LABEL_WEIGHT, _FADE_WEIGHT = 2.5, 0.5, 12.0


@dataclass(frozen=True, eq=False)
class Segment:
    """Up to about a second of one voice, from one direction."""

    start_seconds: float
    stop_seconds: float
    angle_deg: float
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
    segments: list[Segment]
    slot_segments: np.ndarray
    """(step, slot): a position in `segments`, or `NOBODY`."""


@dataclass(frozen=True, eq=False)
class LocalTalkers:
    """All that the first pass keeps of a recording."""

    windows: list[Window]
    seconds: float

    @property
    def segments(self) -> list[Segment]:
        return [one for window in self.windows for one in window.segments]


@dataclass
class _Ridge:
    """A peak of the detector's output, followed from step to step."""

    steps: list[int]
    cells: list[float]


class Detections(NamedTuple):
    """What the networks find in a window. The browser's page gets the same from an ONNX file."""

    odds: Tensor
    """(step, cell): the chance that someone is speaking there."""
    dryness_db: Tensor
    slot_cells: Tensor
    """(step, slot, cell), as in `Angular`."""
    slot_power: Tensor
    """(band, frame, slot): each slot's speech in the voice encoder's bands, at unit level."""
    gain: Tensor


def detections(network: WienerNet, analysis: Analysis) -> Detections:
    features, slot_cells = angular(analysis)
    logits, dryness = shipped(Detector, "detector")(features[None])[0]
    estimate = analysis.estimate
    power = network.bands.repeat(estimate.voiced) * estimate.ears.square().sum(1)[..., None]
    slot_power, gain = voice_encoder.BANDS.sum(power.cpu())[0], analysis.gain.flatten().cpu()
    return Detections(logits.sigmoid(), DRYNESS_UNIT_DB * dryness, slot_cells, slot_power, gain)


@torch.no_grad()
def local_talkers(network: WienerNet, analysis: Analysis, start_seconds: float) -> Window:
    found = detections(network, analysis)
    odds, dryness_db = found.odds.numpy(), found.dryness_db.numpy()
    parts = [part for ridge in _ridges(odds) for part in _parts(ridge, odds, dryness_db)]
    slot_segments = _share_slots(parts, found.slot_cells.numpy())
    owners = torch.from_numpy(slot_segments).repeat_interleave(FRAMES_PER_STEP, 0)
    owners = owners[: found.slot_power.shape[1]]
    segments = []
    for number, (steps, cells) in enumerate(parts):
        frames = slice(FRAMES_PER_STEP * steps[0], FRAMES_PER_STEP * (steps[-1] + 1))
        power = (found.slot_power[:, frames] * (owners[frames] == number)).sum(-1)
        voice = shipped(voice_encoder.VoiceEncoder, "voice-encoder")(power[None])[0].numpy()
        level = float(in_steps(power.sum(0)).quantile(0.75)) * float(found.gain) ** 2
        on_ridge = steps, np.rint(cells).astype(int)
        # A step's two frames are centred on its start and its middle.
        start, stop = (start_seconds + STEP_SECONDS * (x - 0.25) for x in (steps[0], steps[-1] + 1))
        angle_deg = np.interp(np.average(cells, weights=odds[on_ridge]), range(CELLS), CELL_DEG)
        segment = Segment(
            start_seconds=max(start, 0.0),
            stop_seconds=stop,
            angle_deg=float(angle_deg),
            confidence=float(odds[on_ridge].mean()),
            level_db=10 * np.log10(level + 1e-60),
            dryness_db=float(np.average(dryness_db[on_ridge], weights=odds[on_ridge])),
            voice=voice,
        )
        segments.append(segment)
    return Window(segments, slot_segments)


def _peaks(odds: np.ndarray) -> list[float]:
    """The cells of one step's talkers, the surest first.

    Each talker is a bump of a known width. A fainter neighbour makes only a shoulder on it, and no
    peak of their own. So a talker is any cell that stands above the bumps found so far.
    """
    padded = np.pad(odds, 1)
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


def _ridges(odds: np.ndarray) -> list[_Ridge]:
    ridges: list[_Ridge] = []
    for step, cells in enumerate(map(_peaks, odds)):
        recent = [one for one in ridges if step - one.steps[-1] <= _LONGEST_GAP]
        pairs = sorted(product(recent, cells), key=lambda pair: abs(pair[0].cells[-1] - pair[1]))
        for ridge, cell in pairs:
            reach = _LARGEST_JUMP if ridge.steps[-1] < step else -1
            if cell in cells and abs(ridge.cells[-1] - cell) <= reach:
                ridge.steps.append(step)
                ridge.cells.append(cell)
                cells.remove(cell)
        ridges += [_Ridge([step], [cell]) for cell in cells]
    return [
        one
        for one in ridges
        if len(one.steps) >= _SHORTEST_RIDGE
        and odds[one.steps, np.rint(one.cells).astype(int)].max() > _SURE
    ]


def _parts(
    ridge: _Ridge, odds: np.ndarray, dryness_db: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The steps and cells of each segment. The wearer and a guest straight ahead share a ridge."""
    steps, cells = np.array(ridge.steps), np.array(ridge.cells)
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

    return [(steps[a:b], cells[a:b]) for a, b in pairwise([*cuts(0, len(steps)), len(steps)])]


def _share_slots(parts: list[tuple[np.ndarray, np.ndarray]], slot_cells: np.ndarray) -> np.ndarray:
    """Each slot goes to whoever is speaking nearest to where its sound comes from."""
    all_steps = np.arange(len(slot_cells))
    scores = np.full((len(parts) + 1, len(slot_cells), SLOTS), -1e9)
    for score, (steps, cells) in zip(scores, parts, strict=False):
        offsets = np.arange(CELLS) - np.interp(all_steps, steps, cells)[:, None]
        closeness = -np.log1p((offsets / _SLOT_SPREAD) ** 2)
        by_sound = uniform_filter1d(np.einsum("tsc,tc->ts", slot_cells, closeness), 5, axis=0)
        fade = np.maximum((steps[0] - all_steps) / _LEAD, (all_steps - steps[-1]) / _TAIL).clip(0)
        near = fade < 1
        score[near] = (by_sound + _LABEL_WEIGHT * closeness[:, ::2] - _FADE_WEIGHT * fade[:, None])[
            near
        ]
    scores[-1] = -1e8
    return np.where(scores.argmax(0) < len(parts), scores.argmax(0), NOBODY).astype(np.int16)
