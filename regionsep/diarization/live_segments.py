"""Segments from a live stream, with the live network's activity in place of the detector.

The detector needs `general`, which would cost more than the stream itself.
"""

import numpy as np

from regionsep.diarization.excerpts import Excerpt, band_power, spectra_of
from regionsep.diarization.grid import CELLS, SPREAD_CELLS, STEP_SECONDS, VOICE_HOP, VOICE_STFT_SIZE
from regionsep.diarization.local import Detections, Window, cut_window
from regionsep.spatial.slots import SLOTS

WINDOW_STEPS = 24
"""Once a window has this many, its segments are final, and the next one starts."""
_EVEN_ODDS_ACTIVITY = 0.06
"""A peak with this much activity is as likely as not to be a talker. Chosen on validation."""
_LEAST_PEAK_SHARE = 0.3
"""Of the highest peak's activity. A lower one is taken for a reflection."""
_KEPT_PER_STEP = 0.5
"""Of the earlier activity, which smooths it."""
_SLOT_CELLS = np.eye(CELLS)[::2]
"""(slot, cell): the speech in each slot is taken to come from that slot's angle."""


class LiveSegments:
    """Cuts the newest window anew each time that it grows."""

    def __init__(self) -> None:
        self.now_seconds = 0.0
        self._start_seconds = 0.0
        self._overlap = np.zeros((2, VOICE_STFT_SIZE - VOICE_HOP), np.float32)
        self._activity = np.zeros(SLOTS)
        self._activities: list[np.ndarray] = []
        self._spectra: list[np.ndarray] = []

    @property
    def is_final(self) -> bool:
        """Whether the window that `hear` last gave will grow no more."""
        return len(self._activities) >= WINDOW_STEPS

    def hear(self, speech: np.ndarray, activity: np.ndarray) -> tuple[Window, list[Excerpt]]:
        """As `cut_window`, once some steps of (ear, time) speech and (step, slot) activity came."""
        if self.is_final:
            self._start_seconds = self.now_seconds
            self._activities = []
            self._spectra = []
        samples = np.c_[self._overlap, speech]
        self._overlap = samples[:, speech.shape[1] :]
        self._spectra.append(spectra_of(samples))
        for step in activity:
            self._activity = step + _KEPT_PER_STEP * (self._activity - step)
            self._activities.append(self._activity + 1e-12)
        self.now_seconds += STEP_SECONDS * len(activity)
        spectra = np.concatenate(self._spectra, 1)
        found = _detections(np.array(self._activities), band_power(spectra))
        return cut_window(found, self._start_seconds, spectra)


def _detections(activity: np.ndarray, power: np.ndarray) -> Detections:
    """From (step, slot) activity and (band, frame) power. The dryness is unknown, and so zero."""
    steps = len(activity)
    shares = (activity / activity.sum(1, keepdims=True)).repeat(power.shape[1] // steps, 0)
    return Detections(
        odds=_odds(activity),
        dryness_db=np.zeros((steps, CELLS)),
        slot_cells=np.broadcast_to(_SLOT_CELLS, (steps, SLOTS, CELLS)),
        slot_power=power[..., None] * shares.astype(np.float32),
        gain=np.ones(1),
    )


def _odds(activity: np.ndarray) -> np.ndarray:
    """(step, cell): a bump for each peak of the slots' activity, as the detector would give."""
    padded = np.pad(activity, [(0, 0), (1, 1)])
    before = padded[:, :-2]
    after = padded[:, 2:]
    mass = before + activity + after
    is_high = mass > _LEAST_PEAK_SHARE * mass.max(1, keepdims=True)
    is_peak = (before < activity) & (activity >= after) & is_high
    heights = np.where(is_peak, 1 / (1 + (_EVEN_ODDS_ACTIVITY / mass) ** 2), 0)
    cells = 2 * (np.arange(SLOTS) + (after - before) / mass)
    bumps = np.exp(-0.5 * ((np.arange(CELLS) - cells[..., None]) / SPREAD_CELLS) ** 2)
    return np.asarray((heights[..., None] * bumps).max(1))
