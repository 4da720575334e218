"""A focus that settles on the talker nearest to an angle, and stays with them.

A user knows an angle only roughly, and heads differ by more than a slot. So the focus follows a
peak of the slots' activity. It keeps track of the other peaks too, for two reasons. A peak that
belongs to a neighbour is never taken for the chosen talker. And a turn of the head moves everyone
alike, so whoever speaks shows where the silent ones have gone.
"""

import math
from dataclasses import dataclass

import numpy as np

from regionsep.spatial.slots import SLOT_DEG, SLOTS

_STEP_SECONDS = 0.048
"""How often it looks at the peaks. Between steps it only adds up the activity."""
_RECENT_SECONDS, _FOLLOW_SECONDS, _FADE_SECONDS, _FORGET_SECONDS = 0.4, 0.3, 0.03, 60.0
_SETTLE_SECONDS = 1.0
"""Until a talker has been heard this long, their movement is our error and not the head's turn."""
_REACH_DEG = 16.0
"""How far from a talker's last angle a peak still counts as theirs."""
_SAME_TALKER_DEG, _MARGIN_DEG = 12.0, 3.0
_LEAST_ACTIVITY, _LEAST_PEAK_SHARE = 0.01, 0.2


def activity_peaks_deg(activity: np.ndarray) -> list[float]:
    """The angles at which (slot,) activity peaks, each the centroid of three slots."""
    values, least = [0.0, *activity.tolist(), 0.0], _LEAST_PEAK_SHARE * float(activity.max())
    angles = [0.0, *SLOT_DEG.tolist(), 0.0]
    return [
        sum(values[j] * angles[j] for j in (i - 1, i, i + 1)) / sum(values[i - 1 : i + 2])
        for i in range(1, SLOTS + 1)
        if values[i] > max(least, _LEAST_ACTIVITY) and values[i - 1] < values[i] >= values[i + 1]
    ]


@dataclass(eq=False)
class _Talker:
    angle_deg: float
    heard_seconds: float = 0.0
    silent_seconds: float = 0.0


class FocusTracker:
    def __init__(self, angle_deg: float, width_deg: float, frame_seconds: float) -> None:
        self._frames_per_step = max(round(_STEP_SECONDS / frame_seconds), 1)
        self._step_seconds = self._frames_per_step * frame_seconds
        self._fade = 1 - math.exp(-frame_seconds / _FADE_SECONDS)
        self._sum, self._frames = np.zeros(SLOTS), 0
        self.recent = np.zeros(SLOTS)
        """Each slot's activity of late."""
        self.width_deg, self._talkers = width_deg, [_Talker(angle_deg)]
        self._asked_deg: float | None = None
        self._aim_deg = angle_deg
        """The angle that was asked for, as the head's turns have moved it since."""
        self.owners = self._wanted = self._owners()

    @property
    def angle_deg(self) -> float:
        """Where the focus is now. The chosen talker is the first in the list."""
        return self._talkers[0].angle_deg

    @property
    def is_settled(self) -> bool:
        return self._talkers[0].heard_seconds > 0

    def aim(self, angle_deg: float) -> None:
        """Move to whoever is nearest to this angle. Another thread may call it."""
        self._asked_deg = angle_deg

    def hear(self, activity: np.ndarray) -> None:
        self._sum += activity
        self._frames += 1
        if self._asked_deg is not None:
            asked_deg, self._asked_deg = self._asked_deg, None
            self._aim_deg = asked_deg
            self._choose(asked_deg)
            self._wanted = self._owners()
        if self._frames == self._frames_per_step:
            rate = 1 - math.exp(-self._step_seconds / _RECENT_SECONDS)
            self.recent = self.recent + rate * (self._sum / self._frames - self.recent)
            self._sum, self._frames = np.zeros(SLOTS), 0
            self._follow(activity_peaks_deg(self.recent))
            self._wanted = self._owners()
        self.owners = self.owners + self._fade * (self._wanted - self.owners)

    def _choose(self, angle_deg: float) -> None:
        known = [one for one in self._talkers if one.heard_seconds]
        chosen = _nearest(known, angle_deg) or _Talker(angle_deg)
        self._talkers = [chosen, *(one for one in known if one is not chosen)]

    def _follow(self, peaks_deg: list[float]) -> None:
        claims: dict[_Talker, float] = {}
        # Of two peaks near one talker, the nearer is theirs, and the other is someone else.
        for peak in sorted(
            peaks_deg, key=lambda x: min(abs(x - y.angle_deg) for y in self._talkers)
        ):
            talker = _nearest(self._talkers, peak)
            if talker is None or talker in claims:
                talker = _Talker(peak)
                self._talkers.append(talker)
            claims[talker] = peak
        # A talker's angle starts as the plain mean of their peaks, and later forgets the old ones.
        step = self._step_seconds
        moves = {
            talker: (peak - talker.angle_deg)
            * step
            / (step + min(talker.heard_seconds, _FOLLOW_SECONDS))
            for talker, peak in claims.items()
        }
        turns = [move for one, move in moves.items() if one.heard_seconds > _SETTLE_SECONDS]
        turn = sum(turns) / max(len(turns), 1)
        for talker in self._talkers:
            talker.angle_deg = min(max(talker.angle_deg + moves.get(talker, turn), -90), 90)
            talker.heard_seconds += self._step_seconds * (talker in claims)
            talker.silent_seconds = (talker.silent_seconds + self._step_seconds) * (
                talker not in claims
            )
        chosen = self._talkers[0]
        self._aim_deg += moves.get(chosen, turn) if chosen.heard_seconds > _SETTLE_SECONDS else turn
        self._forget()
        # A neighbour within reach may have spoken before the talker who was meant.
        rival = _nearest(
            [x for x in self._talkers if x.heard_seconds > _FOLLOW_SECONDS], self._aim_deg
        )
        if rival and abs(rival.angle_deg - self._aim_deg) + _MARGIN_DEG < abs(
            chosen.angle_deg - self._aim_deg
        ):
            self._choose(rival.angle_deg)

    def _forget(self) -> None:
        """A passing peak goes as soon as it came, and a talker after a long silence."""
        kept = self._talkers[:1]
        for one in self._talkers[1:]:
            patience = _FORGET_SECONDS if one.heard_seconds > _SETTLE_SECONDS else one.heard_seconds
            is_apart = all(abs(one.angle_deg - x.angle_deg) > _SAME_TALKER_DEG for x in kept)
            if one.silent_seconds <= patience and is_apart:
                kept.append(one)
        self._talkers = kept

    def _owners(self) -> np.ndarray:
        """The slots within the width, less those that are nearer to a talker outside it."""
        left, right = self.width_deg / 2, -self.width_deg / 2
        for one in self._talkers[1:]:
            offset = one.angle_deg - self.angle_deg
            if abs(offset) > self.width_deg / 2:
                left, right = (
                    (min(left, offset / 2), right) if offset > 0 else (left, max(right, offset / 2))
                )
        offsets = SLOT_DEG - self.angle_deg
        inside = (right <= offsets) & (offsets <= left)
        inside[np.abs(offsets).argmin()] = True
        return np.array([inside, ~inside], dtype=np.float32)


def _nearest(talkers: list[_Talker], angle_deg: float) -> _Talker | None:
    """Within reach."""
    talker = min(talkers, key=lambda one: abs(one.angle_deg - angle_deg), default=None)
    return talker if talker and abs(talker.angle_deg - angle_deg) <= _REACH_DEG else None
