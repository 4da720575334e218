"""The wearer's head, as far as the bank shows it: an interaural filter per direction.

The principal axis of a direction's covariance is its pair of ear responses, up to a filter that
both ears share and that separation does not need. Angles that nobody spoke from are interpolated,
since a model that is fitted to a head with gaps gets worse in those gaps.
"""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.signal.windows import tukey

from regionsep.personal.bank import Bank, Entry
from regionsep.personal.clustering import SAMPLE_RATE
from regionsep.personal.directions import Direction, find_directions
from regionsep.personal.source_cues import FREQUENCIES_HZ
from regionsep.spatial.covariance import rotate
from regionsep.spatial.head import Head

_TAPS = 192
"""Of each filter, which is 12 ms."""
_WANTED_DEG = (-80, -65, -55, *range(-45, 50, 5), 55, 65, 80)
"""The lateral angles that the head should cover, which are those of CIPIC's grid."""
_NEAR_DEG = 3.0
"""A wanted angle is interpolated unless someone was heard within this of it."""
_DELAY_SHARE = 0.92
"""A head's delay at high frequencies, which is what turns the phase, over its ITD."""


def estimate_head(bank: Bank, entries: Sequence[Entry]) -> Head:
    """The head that `entries` show, with matched microphones. All directions count as in front."""
    found = find_directions(bank, entries)
    boundary = bank.boundary()
    clean = [one for one in found if one.is_clean]
    heard = clean + [one for one in found if _is_gap(one.lateral_deg, clean)]
    heard.sort(key=lambda one: one.itd_seconds)
    gaps = [angle for angle in _WANTED_DEG if _is_gap(angle, heard)]
    directions = heard + [_between(heard, boundary.itd_seconds(angle), angle) for angle in gaps]
    hrirs = np.stack([_ear_filters(one) for one in directions])
    azimuth = np.array([one.lateral_deg for one in directions]) % 360
    return Head("wearer", SAMPLE_RATE, hrirs, azimuth, np.zeros_like(azimuth))


def _is_gap(lateral_deg: float, directions: Sequence[Direction]) -> bool:
    return all(abs(one.lateral_deg - lateral_deg) > _NEAR_DEG for one in directions)


def _between(heard: Sequence[Direction], itd_seconds: float, lateral_deg: float) -> Direction:
    """A blend of the heard directions on either side, each delayed to the wanted ITD first."""
    place = np.interp(itd_seconds, [one.itd_seconds for one in heard], np.arange(len(heard)))
    points = np.zeros_like(heard[0].points)
    for index, weight in ((np.floor(place), 1 - place % 1), (np.ceil(place), place % 1)):
        one = heard[int(index)]
        phase = 2 * np.pi * FREQUENCIES_HZ * _DELAY_SHARE * (itd_seconds - one.itd_seconds)
        points += weight * rotate(torch.from_numpy(one.points), torch.from_numpy(phase)).numpy()
    return Direction(points, itd_seconds, lateral_deg)


def _ear_filters(direction: Direction) -> np.ndarray:
    """(2, tap) filters with the direction's covariance, in which the nearer ear has no delay."""
    points = direction.points
    level = points[:, 0] / (np.linalg.norm(points, axis=1) + 1e-12)
    turn = np.exp(1j * np.arctan2(points[:, 2], points[:, 1]))
    still = np.ones_like(turn)
    phases = [still, turn.conj()] if direction.itd_seconds >= 0 else [turn, still]
    responses = np.sqrt(np.stack([1 + level, 1 - level])) * phases
    filters = np.roll(np.fft.irfft(responses), _TAPS // 2, axis=-1)[:, :_TAPS] * tukey(_TAPS)
    return np.asarray(filters, dtype=np.float32)
