"""Which talker owns each slot at each moment, from the local talkers and any diarization."""

import numpy as np

from regionsep.diarization.local import LocalTalkers, Segment
from regionsep.diarization.result import Diarization, Talker

_AS_COVERING = 0.9
"""Talkers whose turns cover this much of what the most covering one's do are told by direction."""


def slot_talkers(local: LocalTalkers, diarization: Diarization) -> list[np.ndarray]:
    """For each window, (step, slot) positions in the diarization's stems."""
    nobody, segments = len(diarization.talkers), local.segments
    talker_of = np.full(len(segments), nobody)
    if segments and nobody:
        covered, off_deg = np.stack([_fit(x, segments) for x in diarization.talkers], 1)
        off_deg[covered < _AS_COVERING * covered.max(0)] = np.inf
        talker_of = np.where(covered.any(0), off_deg.argmin(0), nobody)
    own = np.split(talker_of, np.cumsum([len(window.segments) for window in local.windows]))
    return [
        np.append(talkers, nobody).astype(np.int8)[window.slot_segments]
        for window, talkers in zip(local.windows, own, strict=False)
    ]


def _fit(talker: Talker, segments: list[Segment]) -> np.ndarray:
    """For each segment: the seconds of it in the talker's turns, and their distance in degrees."""
    starts, stops, angles = np.array(
        [(x.start_seconds, x.stop_seconds, x.angle_deg) for x in segments]
    ).T
    edges = np.ravel(talker.turns or [(0, 0)])
    spoken = np.r_[0, (np.diff(edges) * (np.arange(len(edges) - 1) % 2 == 0)).cumsum()]
    covered = np.interp(stops, edges, spoken) - np.interp(starts, edges, spoken)
    times, directions = np.array(talker.directions or [(0, 0)]).T
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, (starts + stops) / 2)
    return np.stack([covered, np.abs(directions[nearest] - angles)])
