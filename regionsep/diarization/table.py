"""Resegmentation: a model of the table gives each segment to the talker who explains it best.

Talker k has a seat s_k and a voice. The head has a yaw y(t), which stays put between turns.
A segment of talker k comes from the angle s_k - y(t), so a turn moves everyone by the same angle.
Only the wearer's own voice stays where it is. The yaw is a hidden Markov chain on a grid, and
expectation-maximization fits the rest, much as VBx (Landini et al., 2022) does for voices alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regionsep.diarization.local import Segment

YAWS_DEG = np.arange(-60.0, 61.0, 3.0)
FARTHEST_DEG = 78.0
"""Two ears hardly tell the angles past this one apart."""
_NEIGHBOURS, _STEPS = 8, 3
# Chosen on validation conversations.
_YAW_SPREAD_DEG, _TURN_DEG, _LEAST_GAP_SECONDS = 18.0, 25.0, 0.02
_ANGLE_SPREAD_DEG, _SIDE_SPREAD_DEG, _BRIEF_SECONDS, _STRAY_SHARE = 3.3, 4.0, 0.1, 0.02
_VOICE_PRECISION, _HALF_SECONDS, _CENTRING, _FEW, _SHARE_POWER = 30.0, 0.5, 0.3, 0.3, 0.3
_LEVEL_SPREAD_DB, _DRYNESS_SPREAD_DB = 5.5, 3.5
_GOES_ON, _GOES_ON_SECONDS, _GOES_ON_DEG = 0.85, 0.4, 10.0
_TRUSTED_LIKENESS, _COPY_LIKENESS, _CALM_DEG = 0.3, 0.93, 1.0
_AHEAD_DEG, _WEARER_LEAD_DB, _WORTH_OF_LEVEL = 7.0, 4.2, 0.25


def yaw_steps() -> tuple[np.ndarray, np.ndarray]:
    """How likely each yaw is at first, and the (from, to) chances of a turn."""
    usual = np.exp(-0.5 * (YAWS_DEG / _YAW_SPREAD_DEG) ** 2)
    steps = usual / (1 + np.square((YAWS_DEG - YAWS_DEG[:, None]) / _TURN_DEG))
    return usual, steps / steps.sum(1, keepdims=True)


class Fit(NamedTuple):
    posteriors: np.ndarray
    """(segment, talker)"""
    yaws_deg: np.ndarray
    turns_per_second: float = 0.15


class Table:
    """The segments as arrays, in the order of their middles."""

    def __init__(
        self, segments: Sequence[Segment], voice_precision: float = _VOICE_PRECISION
    ) -> None:
        facts = [
            (x.start_seconds, x.stop_seconds, x.angle_deg, x.level_db, x.dryness_db, x.confidence)
            for x in segments
        ]
        starts, stops, angles, self.levels_db, self.dryness_db, self.confidence = np.array(facts).T
        self.angles_deg = angles.clip(-FARTHEST_DEG, FARTHEST_DEG)
        self.times = (starts + stops) / 2
        self._lengths = stops - starts
        self.seconds = self._lengths * self.confidence**3
        """A doubtful segment counts as a shorter one."""
        self.weights = self.seconds / (self.seconds + _HALF_SECONDS)
        # The room and the microphones colour every voice alike, so some of their mean is removed.
        self.embeddings = np.stack([one.voice for one in segments]).astype(float)
        self.voices = self.embeddings - _CENTRING * np.average(self.embeddings, 0, self.weights)
        pairs = np.arange(len(segments))[:, None] + np.arange(1, _NEIGHBOURS + 1)
        self.first, later = np.nonzero(pairs < len(segments))
        self.second = pairs[self.first, later]
        """With `first`: the pairs of segments that are near in time."""
        both = np.stack([self.first, self.second])
        self.pauses = starts[both].max(0) - stops[both].min(0)
        """Of each pair, in seconds. An overlap is a negative one."""
        # Where one follows the other, its start is compared with the other's end.
        turns = np.array([one.turn_deg for one in segments])[both].sum(0) / 2
        meeting = np.exp(-np.abs(self.pauses) / _GOES_ON_SECONDS)
        self.jumps_deg = np.abs(np.diff(self.angles_deg[both], axis=0)[0] - meeting * turns)
        apart = (self.pauses.clip(0) / _GOES_ON_SECONDS) ** 2 + (self.jumps_deg / _GOES_ON_DEG) ** 2
        self.goes_on = np.exp(-0.5 * apart)
        alike = (self.embeddings[self.first] * self.embeddings[self.second]).sum(1)
        going_on = (self.goes_on @ alike + _TRUSTED_LIKENESS) / (self.goes_on.sum() + 1)
        self.trust = float(np.clip(going_on / _TRUSTED_LIKENESS, 0, 1))
        """It is one unless the embeddings fail to show even that a voice goes on."""
        blocks = np.array_split(self.embeddings, len(segments) // 500 + 1)
        copies = np.concatenate([(x @ self.embeddings.T > _COPY_LIKENESS).sum(1) for x in blocks])
        self.novelty = 1 / copies.clip(1)
        """A sound that is played again is no new evidence, so its copies count as one."""
        turning = np.average([abs(one.turn_deg) for one in segments], 0, self.seconds**2)
        self.calm = float(1 / (1 + (turning / _CALM_DEG) ** 2))
        """It is near one if the angles hardly move within segments, as around a still head."""
        self._gaps_seconds = np.diff(self.times, prepend=starts[0]).clip(0) + _LEAST_GAP_SECONDS
        spreads = _ANGLE_SPREAD_DEG + _SIDE_SPREAD_DEG * (self.angles_deg / FARTHEST_DEG) ** 2
        self._spreads_deg = (spreads * np.sqrt(1 + _BRIEF_SECONDS / self.seconds))[:, None, None]
        cues = np.c_[self.levels_db / _LEVEL_SPREAD_DB, self.dryness_db / _DRYNESS_SPREAD_DB]
        self._traits = np.c_[np.sqrt(voice_precision) * self.voices, cues - cues.mean(0)]

    def means(self, values: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
        """(..., segment) → (..., talker)"""
        weights = posteriors * self.weights[:, None] + 1e-12
        return np.asarray(values @ weights / weights.sum(0))

    def refit(self, fit: Fit, priors: np.ndarray | float = 1.0) -> Fit:
        """`priors` are (segment, talker), and hold what a user or a known voice says."""
        for step in range(_STEPS):  # the yaw is fitted first, and then segments may move
            odds = priors * self._talker_odds(fit.posteriors) if step else fit.posteriors + 1e-6
            found = self._step(fit, odds)
            fit = found if step else found._replace(posteriors=fit.posteriors)
        return fit

    def wearer(self, posteriors: np.ndarray, level_worth: float = _WORTH_OF_LEVEL) -> int | None:
        """The wearer speaks from straight ahead, and is drier and louder than everyone else."""
        cues = np.stack([np.abs(self.angles_deg), self.levels_db, self.dryness_db])
        off_deg, levels_db, dryness_db = self.means(cues, posteriors)
        closeness_db = dryness_db + level_worth * levels_db
        best = int(np.where(off_deg < _AHEAD_DEG, closeness_db, -np.inf).argmax())
        if len(off_deg) < 2 or off_deg[best] >= _AHEAD_DEG:
            return None
        others = (self.weights @ posteriors + 1e-9) * (np.arange(len(off_deg)) != best)
        lead_db = closeness_db[best] - np.average(closeness_db, 0, others)
        return best if lead_db > _WEARER_LEAD_DB else None

    def echoes(self, labels: np.ndarray) -> np.ndarray:
        """Whether each segment is a reflection: it lies under a surer one of the same talker."""
        fainter = np.where(
            self.confidence[self.first] < self.confidence[self.second], self.first, self.second
        )
        is_under = (
            (labels[self.first] == labels[self.second])
            * (-self.pauses).clip(0)
            * (1 - self.goes_on)
        )
        return np.asarray(np.bincount(fainter, is_under, len(labels)) > self._lengths / 2)

    def _step(self, fit: Fit, odds: np.ndarray) -> Fit:
        moves = np.arange(odds.shape[1]) != self.wearer(fit.posteriors)
        seats = self.means(np.stack([self.angles_deg, fit.yaws_deg]), fit.posteriors)
        expected = seats[0, :, None] + (seats[1, :, None] - YAWS_DEG) * moves[:, None]
        errors = self.angles_deg[:, None, None] - expected.clip(-FARTHEST_DEG, FARTHEST_DEG)
        # Student's t with five degrees of freedom, since an overlap can pull an angle far off.
        tails = 1 / (1 + np.square(errors / self._spreads_deg) / 5)
        stray = _STRAY_SHARE * (1 - self.weights[:, None, None]) ** 4
        joint = (odds / odds.sum(1, keepdims=True))[..., None] * (tails * tails * tails + stray)
        emissions = joint.sum(1)
        yaws, turns = self._smooth(emissions, fit.turns_per_second)
        posteriors = (joint @ (yaws / emissions)[..., None])[..., 0]
        return Fit(posteriors, yaws @ YAWS_DEG, (turns + 0.3) / (self._gaps_seconds.sum() + 4))

    def _talker_odds(self, posteriors: np.ndarray) -> np.ndarray:
        """By their voice and level, how much they speak, and who speaks before and after."""
        weights = posteriors * self.weights[:, None]
        sums, sizes = weights.T @ self._traits, np.square(self._traits).sum(1, keepdims=True)
        # A segment is left out of the mean that it is compared with, or it would vouch for itself.
        dots, counts = self._traits @ sums.T, weights.sum(0) - weights + _FEW
        lengths = np.square(sums).sum(1) - weights * (2 * dots - weights * sizes)
        logits = (dots - weights * sizes) / counts - 0.5 * lengths / counts**2
        logits = self.weights[:, None] * logits + _SHARE_POWER * np.log(counts)
        for own, other in ((self.first, self.second), (self.second, self.first)):
            np.add.at(logits, own, _GOES_ON * self.goes_on[:, None] * posteriors[other])
        return np.asarray(np.exp((logits - logits.max(1, keepdims=True)).clip(-20)))

    def _smooth(self, emissions: np.ndarray, turns_per_second: float) -> tuple[np.ndarray, float]:
        """Forward-backward: the yaw's posteriors, and the number of turns."""
        jumps = -np.expm1(-turns_per_second * self._gaps_seconds)[:, None]
        belief, steps = yaw_steps()
        stays, fresh = (1 - jumps) * emissions, jumps * emissions
        forward, backward, turns = np.empty_like(stays), np.ones_like(stays), np.empty_like(stays)
        scales = np.empty((len(stays), 1))
        for i in range(len(stays)):
            turns[i] = belief @ steps * fresh[i]
            belief = belief * stays[i] + turns[i]
            scales[i] = total = belief.sum()
            belief = forward[i] = belief / total
        stays, fresh = stays / scales, fresh / scales
        for i in range(len(stays) - 1, 0, -1):
            backward[i - 1] = stays[i] * backward[i] + steps @ (fresh[i] * backward[i])
        return forward * backward, float((turns * backward / scales).sum())
