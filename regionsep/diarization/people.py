"""The people at a table as the last clustering left them, and who is speaking now.

This is the model of `table.py`, run forward alone: each new segment updates the chances of each
yaw and each talker. Those give the chance that speech in a slot is that of the person to keep.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regionsep.diarization.local import Segment
from regionsep.diarization.table import FARTHEST_DEG, YAWS_DEG, Fit, Table, yaw_steps
from regionsep.spatial.slots import SLOT_DEG, SLOTS

# Chosen on validation conversations.
_SPREAD_DEG, _STRAY, _TURNS_PER_SECOND = 6.0, 0.003, 0.25
_HANDOVER_SECONDS, _NEXT_TURN_SECONDS = 1.0, 2.7
"""A head is as likely to turn at a change of talker, and before the next, as in these times."""
_VOICE_PRECISION, _HALF_SECONDS, _FEW, _STRANGER, _SHARE_POWER = 60.0, 0.5, 0.5, 0.5, 0.3
_GOES_ON, _GOES_ON_SECONDS, _NEAR_DEG, _NEIGHBOURS = 1.5, 0.4, 12.0, 3
_RECENT_SECONDS, _SEAT_WEIGHT = 1.5, 0.03
_SHUT, _OPEN, _SURE, _SPEAKING_SECONDS = 0.1, 0.7, 0.9, 0.5
_DOUBTFUL = (0.42, 0.58)
"""While the chance that the latest speech is the person's lies here, all speech is kept."""
_STEPS = yaw_steps()[1]


class Verdict(NamedTuple):
    shares: np.ndarray
    """(slot,): how much of each slot's speech to keep."""
    angle_deg: float
    """Where the person most likely is. It is NaN until they are found."""
    is_sure: bool
    """If not, all speech is kept."""
    is_speaking: bool
    """Whether the latest speech is surely theirs."""


UNSURE = Verdict(np.ones(SLOTS), np.nan, False, False)


class People:
    """After the clusters comes one more talker, who is a stranger and may be anywhere."""

    def __init__(
        self, table: Table, fit: Fit, is_person: np.ndarray, wearer: int | None, last: Segment
    ) -> None:
        weights = fit.posteriors * table.weights[:, None]
        counts, self._moves = weights.sum(0) + _FEW, np.arange(len(is_person)) != wearer
        angles, yaws = table.means(np.stack([table.angles_deg, fit.yaws_deg]), fit.posteriors)
        self._seats_deg, self._is_person = (
            angles + self._moves * yaws,
            np.r_[is_person * self._moves, 0],
        )
        self._centre = table.embeddings[0] - table.voices[0]
        self._voices = np.r_[weights.T @ table.voices / counts[:, None], 0 * table.voices[:1]]
        self._odds = np.r_[counts**_SHARE_POWER, _STRANGER]
        self._yaws = np.exp(-0.5 * ((YAWS_DEG - fit.yaws_deg[-1]) / _SPREAD_DEG) ** 2)
        self._last = last, np.r_[fit.posteriors[-1], 0]

    def verdict(self, segments: Sequence[Segment], now_seconds: float) -> Verdict:
        """From the segments since the clustering."""
        yaws, heard = self._yaws / self._yaws.sum(), [self._last]
        for one in segments:
            yaws, who = self._after(one, yaws, heard[-_NEIGHBOURS:])
            heard.append((one, who))
        (last, who), seat_deg = heard[-1], self._seats_deg[self._is_person.argmax()]
        quiet_seconds, own = now_seconds - last.stop_seconds, who @ self._is_person
        odds = self._odds * (
            self._likelihoods(SLOT_DEG) @ _turned(yaws, quiet_seconds + _NEXT_TURN_SECONDS)
        )
        # Who would start to speak in each slot, unless someone has just spoken there.
        votes, total = _SEAT_WEIGHT * odds @ self._is_person / odds.sum(1), _SEAT_WEIGHT
        for one, whose in heard:
            if one.stop_seconds > now_seconds - _RECENT_SECONDS:
                near = _weight(one) * np.exp(-0.5 * ((SLOT_DEG - _end_deg(one)) / _NEAR_DEG) ** 4)
                votes, total = votes + near * (whose @ self._is_person), total + near
        chances = votes / total
        chances *= max(_OPEN / (chances.max() + 1e-12), 1)  # the person is somewhere
        shares = ((chances - _SHUT) / (_OPEN - _SHUT)).clip(0, 1)
        is_sure = not _DOUBTFUL[0] < own < _DOUBTFUL[1]
        return Verdict(
            shares if is_sure else UNSURE.shares,
            float(np.clip(seat_deg - YAWS_DEG[yaws.argmax()], -90, 90)),
            bool(is_sure),
            bool(own > _SURE and quiet_seconds < _SPEAKING_SECONDS),
        )

    def _after(
        self, one: Segment, yaws: np.ndarray, before: Sequence[tuple[Segment, np.ndarray]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The chances of each yaw and of each talker, once this segment has been heard."""
        fits = self._voices @ (one.voice - self._centre) - 0.5 * np.square(self._voices).sum(1)
        logits = _VOICE_PRECISION * _weight(one) * fits
        for earlier, whose in before:
            pause = max(one.start_seconds - earlier.stop_seconds, 0)
            jump_deg = one.angle_deg - one.turn_deg / 2 - _end_deg(earlier)
            goes_on = np.exp(-0.5 * ((pause / _GOES_ON_SECONDS) ** 2 + (jump_deg / _NEAR_DEG) ** 2))
            logits += _GOES_ON * goes_on * whose
        yaws = _turned(yaws, pause + one.seconds + _HANDOVER_SECONDS * (1 - goes_on))
        joint = (self._odds * np.exp(logits - logits.max()))[:, None] * yaws
        joint *= self._likelihoods(np.array(one.angle_deg))
        return joint.sum(0) / joint.sum(), joint.sum(1) / joint.sum()

    def _likelihoods(self, angles_deg: np.ndarray) -> np.ndarray:
        """(..., talker, yaw) of speech from these angles."""
        expected = self._seats_deg[:, None] - self._moves[:, None] * YAWS_DEG
        heard, expected = (x.clip(-FARTHEST_DEG, FARTHEST_DEG) for x in (angles_deg, expected))
        near = (1 + ((heard[..., None, None] - expected) / _SPREAD_DEG) ** 2 / 5) ** -3 + _STRAY
        anywhere = np.full_like(near[..., :1, :], _SPREAD_DEG / FARTHEST_DEG)
        return np.concatenate([near, anywhere], -2)


def _turned(yaws: np.ndarray, seconds: float) -> np.ndarray:
    stays = np.exp(-_TURNS_PER_SECOND * seconds)
    return np.asarray(stays * yaws + (1 - stays) * yaws @ _STEPS)


def _weight(segment: Segment) -> float:
    return segment.seconds / (segment.seconds + _HALF_SECONDS)


def _end_deg(segment: Segment) -> float:
    return segment.angle_deg + segment.turn_deg / 2
