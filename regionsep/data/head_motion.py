"""How the wearer turns and guests walk, in degrees at even times, where + is to the left."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from regionsep.data.curves import wander
from regionsep.dsp.turns import Turn

STEP_SECONDS = 0.1
"""Between two values of the yaw."""
_STILL_SECONDS = (3.0, 8.0)
"""The range of the time from one turn of a jumping head to the next."""
_TURNING_SECONDS = (0.4, 1.0)
"""The range of the time that such a turn takes."""
# Fitted to the tracked wearers of three EasyCom dinners (Donley et al., 2021). docs/scenes.md has
# the figures.
_LOOK_CHANCE = 0.85
_LOOK_DELAY_SECONDS = (-0.5, 0.2)
"""From the start of a talker's turn to the look at them. Listeners often look first."""
_GLANCE_SECONDS = 7.0
"""The mean time between glances that no talker causes."""
_ASIDE_DEG = 16.0
"""The standard deviation of the head's offset from where it would follow the talker to."""
_ASIDE_KEPT = 0.4
"""The correlation of that offset from one look to the next."""
_WIDEST_DEG = 55.0
"""The farthest that a seated person turns their head."""
_EASING_SECONDS = 0.22
"""The standard deviation of the Gaussian that makes a jump into a smooth turn."""
_SWAY_DEG = 2.8
"""The standard deviation of the motion that never stops."""
_SWAY_HZ = 0.4
"""How quick that motion is."""
_WALKING_DEG_PER_SECOND = (8.0, 45.0)
"""The range of a walker's pace round the head. At 1.5 m, that is up to 1.2 m/s."""
_LEG_SECONDS = (1.5, 10.0)
"""The range of the time for which a walker keeps one pace, or stands."""
_MOST_STANDING_SHARE = 0.7
"""Of those stretches. Each walker has a share of their own, up to this."""
_CHANGE_OF_PACE_SECONDS = 0.4
"""The standard deviation of the Gaussian that smooths a walker's pace."""


def jumping_yaw_deg(rng: np.random.Generator, times: np.ndarray, most_deg: float) -> np.ndarray:
    count = int(times[-1] / _STILL_SECONDS[0]) + 1
    starts = np.cumsum(rng.uniform(*_STILL_SECONDS, count))
    knots = np.stack([starts, starts + rng.uniform(*_TURNING_SECONDS, count)], 1).ravel()
    return np.asarray(
        np.interp(times, knots, rng.uniform(-most_deg, most_deg, count + 1).repeat(2)[1:-1])
    )


def looking_yaw_deg(
    rng: np.random.Generator, turns: Sequence[Sequence[Turn]], seats_deg: np.ndarray, follow: float
) -> np.ndarray:
    """A head that sways, glances aside, and turns part of the way to whoever takes the floor.

    `seats_deg` is (talker, step), and `follow` is the share of a seat's angle that a look covers.
    """
    steps = seats_deg.shape[1]
    starts = sorted((start, talker) for talker, own in enumerate(turns) for start, _ in own)
    looks = [(0.0, starts[0][1] if starts else 0)]
    for start, talker in starts:
        if talker != looks[-1][1] and rng.random() < _LOOK_CHANCE:
            looks.append((start + rng.uniform(*_LOOK_DELAY_SECONDS), talker))
    glances = np.flatnonzero(rng.random(steps) < STEP_SECONDS / _GLANCE_SECONDS)
    moves = {max(round(time / STEP_SECONDS), 0): talker for time, talker in looks}
    target = np.zeros(steps)
    talker = looks[0][1]
    aside = rng.normal()
    for step in sorted(x for x in {*moves, *glances.tolist()} if x < steps):
        talker = moves.get(step, talker)
        aside = _ASIDE_KEPT * aside + np.sqrt(1 - _ASIDE_KEPT**2) * rng.normal()
        target[step:] = follow * seats_deg[talker, step] + _ASIDE_DEG * aside
    eased = gaussian_filter1d(
        target.clip(-_WIDEST_DEG, _WIDEST_DEG), _EASING_SECONDS / STEP_SECONDS
    )
    return np.asarray(eased + _SWAY_DEG * wander(rng, steps, round(1 / STEP_SECONDS), _SWAY_HZ))


def walk_deg(rng: np.random.Generator, steps: int) -> np.ndarray:
    """How far round the head a walker has come from their seat, at each step."""
    legs = int(steps * STEP_SECONDS / _LEG_SECONDS[0]) + 1
    paces = rng.uniform(*_WALKING_DEG_PER_SECOND, legs) * rng.choice([-1, 1], legs)
    paces[rng.random(legs) < _MOST_STANDING_SHARE * rng.random() ** 2] = 0
    lengths = np.ceil(rng.uniform(*_LEG_SECONDS, legs) / STEP_SECONDS).astype(int)
    pace = gaussian_filter1d(paces.repeat(lengths)[:steps], _CHANGE_OF_PACE_SECONDS / STEP_SECONDS)
    return np.asarray(STEP_SECONDS * (pace.cumsum() - pace[0]))
