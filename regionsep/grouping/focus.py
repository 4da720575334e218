"""A focus that settles on the talker nearest to an angle, and stays with them.

A user knows an angle only roughly, and heads differ by more than a slot. So the focus follows a
peak of the slots' activity. It keeps track of the other peaks too, for two reasons. A peak that
belongs to a neighbour is never taken for the chosen talker. And a turn of the head moves everyone
alike, so whoever speaks shows where the silent ones have gone.

A motion sensor tells it of each turn at once. The peaks then only correct the sensor's drift.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from regionsep.spatial.slots import SLOT_DEG, SLOTS

_KEPT_STEPS = 256
"""Of the activity, for a lock that starts later. That is about 12 s."""
_STEP_SECONDS = 0.048
"""How often it looks at the peaks. Between steps it only adds up the activity."""
_RECENT_SECONDS = 0.4
"""The time constant of the activity in which peaks are found."""
_FOLLOW_SECONDS = 0.3
"""The time constant with which a talker's angle follows their peaks."""
_FADE_SECONDS = 0.03
"""The time constant with which the owners change, so that nothing clicks."""
_FORGET_SECONDS = 60.0
"""Of silence, after which a neighbour is forgotten."""
_SETTLE_SECONDS = 1.0
"""Until a talker has been heard this long, their movement is our error and not the head's turn."""
_REACH_DEG = 16.0
"""How far from a talker's last angle a peak still counts as theirs."""
_SAME_TALKER_DEG = 12.0
"""Two talkers who come nearer than this are taken for one."""
_MARGIN_DEG = 3.0
"""A rival must be this much nearer to the angle that was asked for."""
_LEAST_ACTIVITY = 0.01
"""A lower peak is no talker."""
_LEAST_PEAK_SHARE = 0.2
"""Nor is a peak with less than this share of the highest."""

# The rest are for a focus with a sensor. They were chosen on validation conversations.
_SURE_ACTIVITY = 0.1
"""In place of `_LEAST_ACTIVITY`, since a single step is noisier than their mean."""
_SURE_PEAK_SHARE = 0.5
"""In place of `_LEAST_PEAK_SHARE`, for the same reason."""
_SENSOR_MARGIN_DEG = 12.0
"""Added to each side of the focus, for the sensor's delay and drift."""
_TRUST_SECONDS = 0.3
"""The time constant with which peaks correct a talker who has just been found."""
_CORRECT_SECONDS = 2.0
"""That time constant grows by up to this much, as they are heard for longer."""
_DRIFT_SECONDS = 60.0
"""The time constant with which the sensor's drift is learned."""
_LOST_SECONDS = 25.0
"""With no peak to confirm the sensor for this long, all speech is let through."""
_MOST_DRIFT_DEG_PER_SECOND = 1.0
"""The limit on the drift that is learned."""
_OWN_VOICE_DEG = 3.0
"""Peaks this near to straight ahead may be the wearer's voice, and correct nothing."""
_SIDE_DEG = 65.0
"""Nor do peaks past this, where two ears hardly tell angles apart."""


def activity_peaks_deg(activity: np.ndarray, least: float, least_share: float) -> list[float]:
    """The angles at which (slot,) activity peaks, each the centroid of three slots."""
    values = [0.0, *activity.tolist(), 0.0]
    least = max(least, least_share * float(activity.max()))
    angles = [0.0, *SLOT_DEG.tolist(), 0.0]
    return [
        sum(values[j] * angles[j] for j in (i - 1, i, i + 1)) / sum(values[i - 1 : i + 2])
        for i in range(1, SLOTS + 1)
        if values[i] > least and values[i - 1] < values[i] >= values[i + 1]
    ]


def _lateral_deg(azimuth_deg: float) -> float:
    """A direction behind is heard as its mirror image in front."""
    return azimuth_deg if abs(azimuth_deg) <= 90 else abs((azimuth_deg - 90) % 360 - 180) - 90


@dataclass(eq=False)
class _Talker:
    azimuth_deg: float
    heard_seconds: float = 0.0
    silent_seconds: float = 0.0

    @property
    def angle_deg(self) -> float:
        return _lateral_deg(self.azimuth_deg)


class FocusTracker:
    """The owners of a focus, frame by frame. The first group is the focus, the second the rest."""

    def __init__(self, angle_deg: float, width_deg: float, frame_seconds: float) -> None:
        self._frames_per_step = max(round(_STEP_SECONDS / frame_seconds), 1)
        self._step_seconds = self._frames_per_step * frame_seconds
        self._fade = 1 - math.exp(-frame_seconds / _FADE_SECONDS)
        self._sum = np.zeros(SLOTS)
        self._frames = 0
        self._recent = np.zeros(SLOTS)
        self.steps: deque[np.ndarray] = deque(maxlen=_KEPT_STEPS)
        """The mean activity of the latest steps, for a slow loop to take."""
        self.shares: np.ndarray | None = None
        """(slot,): what a slow loop wants kept, in place of the focus."""
        self.width_deg = width_deg
        self._talkers = [_Talker(angle_deg)]
        self._asked_deg: float | None = None
        self._aim_deg = angle_deg
        """The angle that was asked for, as the head's turns have moved it since."""
        self.yaw_deg: float | None = None
        """The sensor's latest reading. Another thread may set it."""
        self._last_yaw_deg: float | None = None
        self._drift_deg_per_second = self._unconfirmed_seconds = 0.0
        self.owners = self._wanted = self._owners()

    @property
    def angle_deg(self) -> float:
        """Where the focus is now. The chosen talker is the first in the list."""
        return self._talkers[0].angle_deg

    @property
    def is_settled(self) -> bool:
        return self._talkers[0].heard_seconds > 0

    @property
    def has_talker(self) -> bool:
        return self.is_settled and not self._is_lost

    @property
    def _is_lost(self) -> bool:
        """The sensor may have drifted out of reach."""
        return self._unconfirmed_seconds > _LOST_SECONDS

    def aim(self, angle_deg: float) -> None:
        """Move to whoever is nearest to this angle. Another thread may call it."""
        self._asked_deg = angle_deg

    def hear(self, activity: np.ndarray) -> None:
        """Take in one frame's (slot,) activity, and move `owners` on for the next frame."""
        self._sum += activity
        self._frames += 1
        if (yaw_deg := self.yaw_deg) is not None:
            self._turn(yaw_deg)
        if self._asked_deg is not None:
            asked_deg = self._asked_deg
            self._asked_deg = None
            self._aim_deg = asked_deg
            self._unconfirmed_seconds = 0.0
            self._choose(asked_deg)
            self._wanted = self._owners()
        if self._frames == self._frames_per_step:
            rate = 1 - math.exp(-self._step_seconds / _RECENT_SECONDS)
            now = self._sum / self._frames
            self._recent = self._recent + rate * (now - self._recent)
            self.steps.append(now)
            self._sum = np.zeros(SLOTS)
            self._frames = 0
            if self._last_yaw_deg is None:
                self._follow(activity_peaks_deg(self._recent, _LEAST_ACTIVITY, _LEAST_PEAK_SHARE))
            else:  # what is recent has been smeared by the turns
                self._follow(activity_peaks_deg(now, _SURE_ACTIVITY, _SURE_PEAK_SHARE))
            self._wanted = self._owners()
        self.owners = self.owners + self._fade * (self._wanted - self.owners)

    def _turn(self, yaw_deg: float) -> None:
        """Only the reading's changes count, and each is taken the short way round."""
        before = self._last_yaw_deg
        self._last_yaw_deg = yaw_deg
        turn = 0.0 if before is None else (yaw_deg - before + 180) % 360 - 180
        for talker in self._talkers:
            talker.azimuth_deg -= turn
        self._aim_deg -= turn

    def _choose(self, angle_deg: float) -> None:
        known = [one for one in self._talkers if one.heard_seconds]
        chosen = _nearest(known, angle_deg) or _Talker(angle_deg)
        self._talkers = [chosen, *(one for one in known if one is not chosen)]

    def _follow(self, peaks_deg: list[float]) -> None:
        has_sensor = self._last_yaw_deg is not None
        step = self._step_seconds
        moves: dict[_Talker, float] = {}
        # Of two peaks near one talker, the nearer is theirs, and the other is someone else.
        for peak in sorted(
            peaks_deg, key=lambda x: min(abs(x - y.angle_deg) for y in self._talkers)
        ):
            if has_sensor and abs(peak) > _SIDE_DEG:
                continue
            talker = _nearest(self._talkers, peak)
            if talker is None or talker in moves:
                self._talkers.append(talker := _Talker(peak))
            # A talker's angle starts as the plain mean of their peaks, and later forgets the old.
            move = peak - talker.angle_deg
            memory = min(talker.heard_seconds, _FOLLOW_SECONDS)
            if has_sensor:
                is_behind = math.cos(math.radians(talker.azimuth_deg)) < 0
                if abs(peak) <= _OWN_VOICE_DEG:
                    move = 0.0
                elif is_behind:
                    move = -move
                memory = _TRUST_SECONDS + min(talker.heard_seconds, _CORRECT_SECONDS)
            moves[talker] = move * step / (step + memory)
        turns = [move for one, move in moves.items() if one.heard_seconds > _SETTLE_SECONDS]
        turn = sum(turns) / max(len(turns), 1)
        if has_sensor:
            drift = self._drift_deg_per_second + turn / _DRIFT_SECONDS
            self._drift_deg_per_second = _clipped(drift, _MOST_DRIFT_DEG_PER_SECOND)
        for talker in self._talkers:
            talker.azimuth_deg += moves.get(talker, turn) + step * self._drift_deg_per_second
            if not has_sensor:
                talker.azimuth_deg = _clipped(talker.azimuth_deg, 90)
            if talker in moves:
                talker.heard_seconds += step
                talker.silent_seconds = 0.0
            else:
                talker.silent_seconds += step
        chosen = self._talkers[0]
        is_confirmed = not has_sensor or chosen in moves or (bool(turns) and not self._is_lost)
        self._unconfirmed_seconds = 0.0 if is_confirmed else self._unconfirmed_seconds + step
        is_known = chosen.heard_seconds > _SETTLE_SECONDS
        self._aim_deg += moves.get(chosen, turn) if is_known else turn
        self._forget()
        if not (has_sensor and is_known):
            self._reconsider(_lateral_deg(self._aim_deg) if has_sensor else self._aim_deg)

    def _reconsider(self, aim_deg: float) -> None:
        """A neighbour within reach may have spoken before the talker who was meant."""
        rival = _nearest([x for x in self._talkers if x.heard_seconds > _FOLLOW_SECONDS], aim_deg)
        if rival and abs(rival.angle_deg - aim_deg) + _MARGIN_DEG < abs(self.angle_deg - aim_deg):
            self._choose(rival.angle_deg)

    def _forget(self) -> None:
        """A passing peak goes as soon as it came, and a talker after a long silence."""
        kept = self._talkers[:1]
        for one in self._talkers[1:]:
            patience = _FORGET_SECONDS if one.heard_seconds > _SETTLE_SECONDS else one.heard_seconds
            is_apart = all(abs(one.azimuth_deg - x.azimuth_deg) > _SAME_TALKER_DEG for x in kept)
            if one.silent_seconds <= patience and is_apart:
                kept.append(one)
        self._talkers = kept

    def _owners(self) -> np.ndarray:
        """The slots within the width, less those that are nearer to a talker outside it."""
        has_sensor = self._last_yaw_deg is not None
        left = self.width_deg / 2
        if has_sensor:
            left += _SENSOR_MARGIN_DEG
        right = -left
        for one in self._talkers[1:]:
            offset = one.angle_deg - self.angle_deg
            if offset > self.width_deg / 2:
                left = min(left, offset / 2)
            elif offset < -self.width_deg / 2:
                right = max(right, offset / 2)
        offsets = SLOT_DEG - self.angle_deg
        inside = (right <= offsets) & (offsets <= left) | self._is_lost
        inside[np.abs(offsets).argmin()] = True
        kept = inside if self.shares is None else self.shares
        return np.array([kept, 1.0 - kept], dtype=np.float32)


def _clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)


def _nearest(talkers: list[_Talker], angle_deg: float) -> _Talker | None:
    """Within reach."""
    talker = min(talkers, key=lambda one: abs(one.angle_deg - angle_deg), default=None)
    return talker if talker and abs(talker.angle_deg - angle_deg) <= _REACH_DEG else None
