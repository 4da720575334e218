"""Finds one person in a live conversation, by voice and direction together.

The live network's activity is cut into segments as a recording's detections are, and every few
seconds the recent ones are clustered as a recording's are. In between, `People` says who each new
segment is. This needs only numpy, so the browser's page runs it too.
"""

from collections.abc import Sequence

import numpy as np

from regionsep.diarization import naming
from regionsep.diarization.clustering import regroup
from regionsep.diarization.grid import (
    CELLS,
    SPREAD_CELLS,
    STEP_SECONDS,
    VOICE_BANDS,
    VOICE_HOP,
    VOICE_STFT_SIZE,
)
from regionsep.diarization.local import Detections, Segment, cut_window
from regionsep.diarization.people import UNSURE, People, Verdict
from regionsep.diarization.table import Table
from regionsep.spatial.slots import SLOTS

TICK_STEPS, HINDSIGHT_STEPS = 3, 240
"""How many steps it hears at a time, and how many from before it was started."""
# Chosen on validation conversations.
_LEAST_ACTIVITY, _LEAST_PEAK_SHARE, _KEPT_PER_STEP = 0.06, 0.3, 0.5
_WINDOW_STEPS, _LOCK_SECONDS, _LEAST_LOCK_SECONDS = 24, 2.5, 0.5
_NEW_SEGMENTS, _REDONE_SEGMENTS, _MOST_SEGMENTS, _SPARE_CLUSTERS = 3, 10, 100, 3
_MOST_OWN_SEGMENTS = _MOST_SEGMENTS // 2
"""Those that the person was first known by stay for good, and must leave room for new ones."""
_VOICE_PRECISION, _WORTH_OF_LEVEL = 22.0, 0.85
"""The live network does not hear how dry a voice is, so the wearer is known by their level."""
_EDGES = np.cumsum([0, *(width for count, width in VOICE_BANDS for _ in range(count))])[:-1]
_WINDOW = np.hanning(VOICE_STFT_SIZE + 1)[:-1]
_SLOT_CELLS = np.eye(CELLS)[::2]


class Follower:
    """It keeps whoever has just spoken around an angle, or next does, or else a known person."""

    def __init__(
        self,
        angle_deg: float | None = None,
        width_deg: float = 0.0,
        known: naming.Known | None = None,
        name: str | None = None,
    ) -> None:
        self._known, self._name = known, name
        self._samples, self._activity = np.zeros(VOICE_STFT_SIZE - VOICE_HOP), np.zeros(SLOTS)
        self._steps: list[tuple[np.ndarray, ...]] = []
        self._start_seconds = self._now_seconds = 0.0
        self._segments: list[Segment] = []
        self._labels, self._own = np.zeros(0, int), set[Segment]()
        self._people: People | None = None
        self._wanted = None if angle_deg is None else (angle_deg, width_deg)

    def hear(self, speech: np.ndarray, activity: np.ndarray) -> list[np.ndarray]:
        """One tick's (ear, time) speech and (step, slot) activity. `decide` comes next.

        Returns the (band, frame) power of each segment that needs a voice.
        """
        audio = np.c_[np.broadcast_to(self._samples, (2, self._samples.shape[-1])), speech]
        starts = np.arange(0, speech.shape[1], VOICE_HOP)
        frames = audio[:, starts[:, None] + np.arange(VOICE_STFT_SIZE)]
        power = np.add.reduceat(np.abs(np.fft.rfft(frames * _WINDOW)) ** 2, _EDGES, -1).sum(0)
        self._samples = audio[:, speech.shape[1] :]
        for own, heard in zip(np.split(power, len(activity)), activity, strict=True):
            self._activity = heard + _KEPT_PER_STEP * (self._activity - heard)
            shares = (self._activity + 1e-12) / (self._activity + 1e-12).sum()
            self._steps.append((_odds(self._activity), own.T[..., None] * shares))
        odds, powers = zip(*self._steps, strict=True)
        cells = np.broadcast_to(_SLOT_CELLS, (len(odds), SLOTS, CELLS))
        found = Detections(
            np.array(odds),
            np.zeros((len(odds), CELLS)),
            cells,
            np.concatenate(powers, 1),
            np.ones(1),
        )
        self._window, voiced = cut_window(found, self._start_seconds)
        self._now_seconds = self._start_seconds + STEP_SECONDS * len(odds)
        self._is_full = len(odds) >= _WINDOW_STEPS
        if self._is_full:
            self._steps, self._start_seconds = [], self._now_seconds
        return [one.astype(np.float32) for one in voiced]

    def decide(self, voices: Sequence[np.ndarray]) -> Verdict:
        heard = self._window.with_voices(voices).segments
        heard.sort(key=lambda one: one.start_seconds + one.stop_seconds)
        if self._is_full:
            self._segments, heard = [*self._segments, *heard], []
        if self._people is None:
            return UNSURE
        return self._people.verdict(
            [*self._segments[len(self._labels) :], *heard], self._now_seconds
        )

    def learn(self) -> None:
        """The costly part, which may come after the verdict has been passed on."""
        new = self._segments[len(self._labels) :]
        if len(new) >= _NEW_SEGMENTS or self._in_focus(new):
            self._cluster()

    def _in_focus(self, segments: Sequence[Segment]) -> list[Segment]:
        angle_deg, width_deg = self._wanted or (0, -1)
        recent = (x for x in segments if x.stop_seconds > self._now_seconds - _LOCK_SECONDS)
        return [x for x in recent if abs(x.angle_deg - angle_deg) <= width_deg / 2]

    def _cluster(self) -> None:
        self._forget()
        segments, table = self._segments, Table(self._segments, _VOICE_PRECISION)
        labels = self._labels[: max(len(segments) - _REDONE_SEGMENTS, 0)]
        most = max(self._labels.max(initial=0) + 1, 2) + _SPARE_CLUSTERS
        labels = np.r_[labels, most + np.arange(len(segments) - len(labels))]
        fit, logits = regroup(table, labels, most)
        self._labels = fit.posteriors.argmax(1)
        wearer = table.wearer(fit.posteriors, _WORTH_OF_LEVEL)
        if not self._own:
            if (person := self._find(table, fit.posteriors, wearer)) is None:
                return
            recent = self._in_focus(segments) if self._wanted else segments
            own = (segments[i] for i in np.flatnonzero(self._labels == person))
            self._own = set([one for one in own if one in recent][-_MOST_OWN_SEGMENTS:])
            if not self._own:
                return
            self._wanted = None
        held = (table.weights * [x in self._own for x in segments]) @ fit.posteriors
        # A cluster that may be more of the same person counts by those odds.
        is_person = np.maximum(held / held.max(), 1 / (1 + np.exp(-logits[held.argmax()])))
        wearer = None if wearer == held.argmax() else wearer
        self._people = People(table, fit, is_person, wearer, segments[-1])

    def _find(self, table: Table, posteriors: np.ndarray, wearer: int | None) -> int | None:
        if self._wanted:
            inside = self._in_focus(self._segments)
            spoken = (table.seconds * [x in inside for x in self._segments]) @ posteriors
            spoken *= np.arange(len(spoken)) != wearer
            return int(spoken.argmax()) if spoken.max() > _LEAST_LOCK_SECONDS else None
        if self._known is None:
            return None
        voices = table.means(table.embeddings.T, posteriors).T
        pairs = naming.sure_pairs(naming.name_logits(voices, self._known))
        return next((k for k, i in pairs.items() if self._known.names[i] == self._name), None)

    def _forget(self) -> None:
        """The oldest go, except those that the person was first known by."""
        spare = len(self._segments) - _MOST_SEGMENTS
        gone = [i for i, x in enumerate(self._segments) if x not in self._own][: max(spare, 0)]
        for i in reversed(gone):
            del self._segments[i]
        self._labels = np.delete(self._labels, [i for i in gone if i < len(self._labels)])


def _odds(activity: np.ndarray) -> np.ndarray:
    """(cell,): a bump for each peak of the slots' activity, as the offline detector would give."""
    padded = np.r_[0, activity, 0]
    before, after = padded[:-2], padded[2:]
    mass = before + activity + after + 1e-12
    is_peak = (before < activity) & (activity >= after) & (mass > _LEAST_PEAK_SHARE * mass.max())
    heights = is_peak / (1 + (_LEAST_ACTIVITY / mass) ** 2)
    cells = 2 * (np.arange(SLOTS) + (after - before) / mass)
    bumps = np.exp(-0.5 * ((np.arange(CELLS)[:, None] - cells) / SPREAD_CELLS) ** 2)
    return np.asarray((heights * bumps).max(1))
