"""A model of the table, which says how well a split of the segments among talkers explains them.

Talker k has a seat s_k and a voice. The head has a yaw y(t), which stays put between jumps.
A segment of talker k comes from the angle s_k - y(t), so a turn moves everyone by the same angle.
Only the wearer's own voice stays where it is. The yaw is a hidden Markov chain on a grid, and
expectation-maximization fits the rest, much as VBx (Landini et al., 2022) does for voices alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from regionsep.diarization.local import Segment

YAWS_DEG = np.arange(-60.0, 61.0, 3.0)
_FARTHEST_DEG = 78.0
"""Two ears hardly tell the angles past this one apart."""
_LOOK_BACK, _SAME_RUN_CHANCE, _LONGEST_RUN_SECONDS = 8, 0.3, 4.0
# Chosen on validation conversations.
_YAW_SPREAD_DEG, _ANGLE_SPREAD_DEG, _SIDE_SPREAD_DEG = 18.0, 3.0, 4.0
_PRIOR_TURNS, _PRIOR_SECONDS = 0.3, 4.0
_VOICE_PRECISION, _VOICE_HALF_SECONDS, _VOICE_PRIOR = 30.0, 1.0, 0.3
_LEVEL_SPREAD_DB, _DRYNESS_SPREAD_DB, _CUE_WEIGHT = 5.0, 3.0, 0.6
_STRAY_SHARE, _STRAY_SECONDS, _CONFIDENT = 0.3, 0.25, 0.8
_CENTRING, _GOES_ON, _GOES_ON_SECONDS, _GOES_ON_DEG = 0.3, 0.85, 0.35, 15.0
_ANY_VOICE = 2.0
_TALKER_COST = 7.0
"""In nats: what another talker must add to the likelihood."""
_AHEAD_DEG, _WEARER_LEAD_DB, _WEARER_DRYNESS_DB = 13.0, 9.0, 2.0


@dataclass(frozen=True, eq=False)
class Fit:
    posteriors: np.ndarray
    """(segment, talker). What a row lacks to one is the chance that it is a stray sound."""
    seats_deg: np.ndarray
    turns_per_second: float
    wearer: int | None = None
    score: float = -np.inf
    """The log-likelihood, less the cost of its talkers."""

    def __len__(self) -> int:
        return len(self.seats_deg)


class Table:
    def __init__(self, segments: Sequence[Segment]) -> None:
        """`segments` are in the order of their middles."""
        middles = np.array([(one.start_seconds + one.stop_seconds) / 2 for one in segments])
        facts = [(x.angle_deg, x.level_db, x.dryness_db, x.seconds, x.confidence) for x in segments]
        self.angles_deg, self.levels_db, self.dryness_db, seconds, confidence = np.array(facts).T
        self.seconds = seconds * (confidence / _CONFIDENT).clip(max=1) ** 3
        """A doubtful segment counts as a shorter one."""
        self.weights = self.seconds / (self.seconds + _VOICE_HALF_SECONDS)
        # The room and the microphones colour every voice alike, so some of their mean is removed.
        voices = np.stack([one.voice for one in segments]).astype(float)
        self.voices = voices - _CENTRING * np.average(voices, 0, self.weights)
        self._before, self._goes_on = _predecessors(segments)
        self._gaps_seconds = np.diff(middles, prepend=middles[0]) + 0.02
        side = (self.angles_deg / _FARTHEST_DEG) ** 2
        self._spreads_deg = (_ANGLE_SPREAD_DEG + _SIDE_SPREAD_DEG * side) * np.sqrt(
            1 + 0.2 / self.seconds
        )
        cues = np.stack(
            [self.levels_db / _LEVEL_SPREAD_DB, self.dryness_db / _DRYNESS_SPREAD_DB], 1
        )
        cues = np.sqrt(_CUE_WEIGHT) * (cues - np.average(cues, 0, self.weights))
        self._traits = np.c_[np.sqrt(_VOICE_PRECISION) * self.voices, cues]
        first = np.arange(len(segments))
        for i, before in enumerate(self._before):
            if (
                self._goes_on[i] > _SAME_RUN_CHANCE
                and middles[i] - middles[first[before]] < _LONGEST_RUN_SECONDS
            ):
                first[i] = first[before]
        members = csr_array((np.ones(len(first)), (np.arange(len(first)), first)))
        self._same_run = members @ members.T
        rows, columns = self._same_run.nonzero()
        self._dots_in_run = csr_array(
            ((self._traits[rows] * self._traits[columns]).sum(1), (rows, columns))
        )
        self._stray = _STRAY_SHARE * np.exp(-self.seconds / _STRAY_SECONDS) + 1e-4
        self._yaw_prior = np.exp(-0.5 * (YAWS_DEG / _YAW_SPREAD_DEG) ** 2)
        self._yaw_prior /= self._yaw_prior.sum()

    def start(self, posteriors: np.ndarray, turns_per_second: float) -> Fit:
        weights = posteriors * self.weights[:, None] + 1e-12
        return Fit(posteriors, self.angles_deg @ weights / weights.sum(0), turns_per_second)

    def improved(self, fit: Fit, blur: float = 1.0, is_held: bool = False) -> Fit:
        """One step. `blur` widens the angles' errors, and `is_held` keeps each segment's talker."""
        wearer, spreads = self._wearer(fit.posteriors), blur * self._spreads_deg[:, None, None]
        yaws = YAWS_DEG * (np.arange(len(fit)) != wearer)[:, None]
        expected = (fit.seats_deg[:, None] - yaws).clip(-_FARTHEST_DEG, _FARTHEST_DEG)
        errors = (self.angles_deg[:, None, None] - expected) / spreads
        # Student's t with five degrees of freedom, since an overlap can pull an angle far off.
        tails = 1 / (1 + errors * errors / 5)
        odds = fit.posteriors + 1e-6 if is_held else self._talker_odds(fit.posteriors)
        joint = odds[..., None] * (0.38 * tails * tails * tails / spreads)
        emissions = joint.sum(1) + self._stray[:, None] / (2 * _FARTHEST_DEG)
        yaw_posteriors, likelihood, turns = self._smooth(emissions, fit.turns_per_second)
        joint *= (yaw_posteriors / emissions)[:, None]
        pulls = joint * tails / spreads**2
        seats = fit.seats_deg + (pulls * errors * spreads).sum((0, 2)) / (pulls.sum((0, 2)) + 1e-9)
        rate = (turns + _PRIOR_TURNS) / (self._gaps_seconds.sum() + _PRIOR_SECONDS)
        posteriors = fit.posteriors if is_held else joint.sum(2)
        return Fit(posteriors, seats, rate, wearer, likelihood - _TALKER_COST * len(fit))

    def _talker_odds(self, posteriors: np.ndarray) -> np.ndarray:
        """Each talker's share of the speech, times the likelihood ratio of their voice and level.

        A segment's own run of speech is left out of the mean that it is compared with. Otherwise
        any one sentence would vouch for itself, and look like a talker.
        """
        weights = posteriors * self.weights[:, None]
        sums, own_dots = weights.T @ self._traits, self._dots_in_run @ weights
        dots, counts = (
            self._traits @ sums.T,
            weights.sum(0) - self._same_run @ weights + _VOICE_PRIOR,
        )
        lengths = np.square(sums).sum(1) - self._same_run @ (weights * (2 * dots - own_dots))
        log_ratios = (dots - own_dots) / counts - 0.5 * lengths / counts**2
        # Any two voices in one recording are somewhat alike, which is no sign of one talker.
        log_ratios -= _ANY_VOICE * (1 - _VOICE_PRIOR / counts)
        shares = (posteriors.sum(0) + 1) / (posteriors.sum() + posteriors.shape[1])
        shares = shares + self._goes_on[:, None] * (
            posteriors[self._before] - shares * posteriors[self._before].sum(1, keepdims=True)
        )
        return np.asarray(shares * np.exp((self.weights[:, None] * log_ratios).clip(-12, 12)))

    def _smooth(
        self, emissions: np.ndarray, turns_per_second: float
    ) -> tuple[np.ndarray, float, float]:
        """Forward-backward: the yaw's posteriors, the log-likelihood, and the number of turns."""
        jumps = -np.expm1(-turns_per_second * self._gaps_seconds)
        stays, fresh = (
            (1 - jumps)[:, None] * emissions,
            jumps[:, None] * self._yaw_prior * emissions,
        )
        forward, backward, scales = np.empty_like(stays), np.ones_like(stays), np.empty(len(stays))
        belief = self._yaw_prior
        for i in range(len(stays)):
            belief = belief * stays[i] + fresh[i]
            scales[i] = belief.sum()
            belief = forward[i] = belief / scales[i]
        stays, fresh = stays / scales[:, None], fresh / scales[:, None]
        for i in range(len(stays) - 1, 0, -1):
            backward[i - 1] = stays[i] * backward[i] + fresh[i] @ backward[i]
        return forward * backward, float(np.log(scales).sum()), float((fresh * backward).sum())

    def _wearer(self, posteriors: np.ndarray) -> int | None:
        """The wearer speaks from straight ahead, and is louder and drier than everyone else."""
        weights = posteriors * self.weights[:, None] + 1e-12
        cues = np.stack([np.abs(self.angles_deg), self.levels_db, self.dryness_db])
        off_deg, levels_db, dryness_db = cues @ weights / weights.sum(0)
        best = int(np.where(off_deg < _AHEAD_DEG, levels_db + dryness_db, -np.inf).argmax())
        if len(off_deg) < 2 or off_deg[best] >= _AHEAD_DEG:
            return None
        others = weights.sum(0) * (np.arange(len(off_deg)) != best)
        louder_db, drier_db = (
            x[best] - np.average(x, weights=others) for x in (levels_db, dryness_db)
        )
        return (
            best
            if louder_db + drier_db > _WEARER_LEAD_DB and drier_db > _WEARER_DRYNESS_DB
            else None
        )


def _predecessors(segments: Sequence[Segment]) -> tuple[np.ndarray, np.ndarray]:
    """The segment that each one follows most closely, and the chance that its talker goes on."""
    before, chances = np.zeros(len(segments), dtype=int), np.zeros(len(segments))
    for i, one in enumerate(segments):
        for j in range(max(i - _LOOK_BACK, 0), i):
            pause = (one.start_seconds - segments[j].stop_seconds) / _GOES_ON_SECONDS
            jump = (one.angle_deg - segments[j].angle_deg) / _GOES_ON_DEG
            if (chance := _GOES_ON * np.exp(-0.5 * (pause**2 + jump**2))) > chances[i]:
                before[i], chances[i] = j, chance
    return before, chances
