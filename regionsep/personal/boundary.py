"""From an ITD to a region on an unknown head, using the wearer's own range of ITDs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_CENTER_END = 0.76
"""The share of the way to the largest ITDs that misplaces the fewest on CIPIC's training heads."""
REACH_QUANTILE = 0.92
"""The very largest ITD of a side may be an error."""
TYPICAL_REACH_SECONDS = 760e-6
_LEAST_REACH_SECONDS = 520e-6
_FEWEST_PER_SIDE = 3


@dataclass(frozen=True)
class Boundary:
    """The ITDs of talkers at the far left and far right, and the sides where they are guesses."""

    left_seconds: float
    right_seconds: float
    unheard_sides: tuple[str, ...]

    @property
    def edges_seconds(self) -> tuple[float, float]:
        """The ITDs between left and center, and between center and right."""
        # The middle is not zero when a microphone is late or sits off-centre.
        middle = (self.left_seconds + self.right_seconds) / 2
        half_width = _CENTER_END * (self.left_seconds - middle)
        return middle + half_width, middle - half_width

    def region(self, itd_seconds: float) -> str:
        left, right = self.edges_seconds
        return "left" if itd_seconds > left else "right" if itd_seconds < right else "center"


def find_boundary(itds_seconds: Sequence[float]) -> Boundary:
    """A side that was hardly heard borrows the other side's reach, or else a typical head's."""
    reach = {}
    for side, sign in (("left", 1), ("right", -1)):
        outward = np.sort(sign * np.asarray(itds_seconds, dtype=float))[::-1]
        outward = outward[outward > _LEAST_REACH_SECONDS]
        if len(outward) >= _FEWEST_PER_SIDE:
            reach[side] = float(np.quantile(outward, REACH_QUANTILE))
    fallback = max(reach.values(), default=TYPICAL_REACH_SECONDS)
    unheard = tuple(side for side in ("left", "right") if side not in reach)
    return Boundary(reach.get("left", fallback), -reach.get("right", fallback), unheard)
