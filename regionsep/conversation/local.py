"""The talkers within one window: short segments of speech, and which slots hold each of them."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d

from regionsep.conversation import voice_encoder
from regionsep.conversation.angular import CELL_DEG, CELLS, FRAMES_PER_STEP, angular, in_steps
from regionsep.conversation.detector import DRYNESS_UNIT_DB, Detector
from regionsep.conversation.weights import shipped
from regionsep.models.steered.offline.network import Analysis, WienerNet
from regionsep.spatial.slots import SLOTS

STEP_SECONDS = FRAMES_PER_STEP * voice_encoder.HOP / voice_encoder.SAMPLE_RATE
NOBODY = -1
# Chosen on validation conversations. Lengths are in steps, and angles in cells.
_SPEAKING, _SURE = 0.42, 0.6
_LONGEST_GAP, _LARGEST_JUMP, _SHORTEST_RIDGE, _LONGEST_SEGMENT = 6, 2.5, 3, 24
_SHORTEST_PART, _DRYNESS_STEP_DB = 6, 2.5
_LEAD, _TAIL = 5, 18
"""How long before and after a segment it may still own slots, for its breath and its echoes."""
_SLOT_SPREAD, _LABEL_WEIGHT, _FADE_WEIGHT = 2.5, 0.5, 6.0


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


@dataclass
class _Ridge:
    """A peak of the detector's output, followed from step to step."""

    steps: list[int] = field(default_factory=list)
    cells: list[float] = field(default_factory=list)


@torch.no_grad()
def local_talkers(network: WienerNet, analysis: Analysis, start_seconds: float) -> Window:
    features, slot_cells = angular(analysis)
    logits, dryness = shipped(Detector, "detector")(features[None])[0]
    odds, dryness_db = logits.sigmoid().numpy(), DRYNESS_UNIT_DB * dryness.numpy()
    parts = [part for ridge in _ridges(odds) for part in _parts(ridge, odds, dryness_db)]
    slot_segments = _share_slots(parts, slot_cells.numpy())
    bin_power, voiced = (
        analysis.estimate.ears[0].square().sum(0).cpu(),
        analysis.estimate.voiced[0].cpu(),
    )
    owners = torch.from_numpy(slot_segments).repeat_interleave(FRAMES_PER_STEP, 0)[
        : voiced.shape[1]
    ]
    segments = []
    for number, (steps, cells) in enumerate(parts):
        frames = slice(FRAMES_PER_STEP * steps[0], FRAMES_PER_STEP * (steps[-1] + 1))
        mask = (voiced[:, frames] * (owners[frames] == number)).sum(-1)
        power = voice_encoder.BANDS.sum(
            (mask[network.bands.band_of_bin.cpu()] * bin_power[:, frames])[None]
        )
        voice = shipped(voice_encoder.VoiceEncoder, "voice-encoder")(power)[0].numpy()
        level = (
            float(in_steps(power[0].sum(0)).quantile(0.75)) * float(analysis.gain.flatten()[0]) ** 2
        )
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


def _ridges(odds: np.ndarray) -> list[_Ridge]:
    padded = np.pad(odds, [(0, 0), (1, 1)])
    before, after = padded[:, :-2], padded[:, 2:]
    centroids = np.arange(CELLS) + (after - before) / (before + odds + after + 1e-9)
    is_peak = (odds > _SPEAKING) & (odds > before) & (odds >= after)
    ridges: list[_Ridge] = []
    for step in np.flatnonzero(is_peak.any(1)).tolist():
        recent = [one for one in ridges if step - one.steps[-1] <= _LONGEST_GAP]
        for peak in sorted(np.flatnonzero(is_peak[step]), key=lambda cell: -odds[step, cell]):
            cell = float(centroids[step, peak])
            ridge = min(recent, key=lambda one: abs(one.cells[-1] - cell), default=None)
            if ridge is None or abs(ridge.cells[-1] - cell) > _LARGEST_JUMP:
                ridges.append(ridge := _Ridge())
                recent.append(ridge)
            elif ridge.steps[-1] == step:  # a shoulder of a higher peak
                continue
            ridge.steps.append(step)
            ridge.cells.append(cell)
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
