"""From an ITD to a region on an unknown head, using the wearer's own range of ITDs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

# Over CIPIC's training heads, the median ITD below 562 Hz as a share of the ITD at 80 degrees.
_SHARES = (0.0, 0.26, 0.51, 0.72, 0.83, 0.92, 1.0)
_LATERAL_DEG = (0.0, 15.0, 30.0, 45.0, 55.0, 65.0, 80.0)
BOUNDARY_SHARE = 0.76
"""The share between the center and a side that misplaces the fewest talkers on those heads."""
TYPICAL_REACH_SECONDS = 760e-6
_LEAST_REACH_SECONDS = 520e-6
_FEWEST_PER_SIDE = 3


@dataclass(frozen=True)
class Boundary:
    """The ITDs of talkers at the far left and far right, and the sides where they are guesses."""

    left_seconds: float
    right_seconds: float
    unheard_sides: tuple[str, ...]
    shares: tuple[float, float] = (BOUNDARY_SHARE, BOUNDARY_SHARE)
    """Where the center ends, on the left and on the right."""

    @property
    def edges_seconds(self) -> tuple[float, float]:
        """The ITDs between left and center, and between center and right."""
        middle, reach = self._middle_and_reach()
        return middle + self.shares[0] * reach, middle - self.shares[1] * reach

    def region(self, itd_seconds: float) -> str:
        left, right = self.edges_seconds
        return "left" if itd_seconds > left else "right" if itd_seconds < right else "center"

    def share(self, itd_seconds: ArrayLike) -> np.ndarray:
        """From +1 at the far left to -1 at the far right."""
        middle, reach = self._middle_and_reach()
        return np.asarray((np.asarray(itd_seconds) - middle) / reach)

    def lateral_deg(self, itd_seconds: ArrayLike) -> np.ndarray:
        share = self.share(itd_seconds)
        return np.asarray(np.sign(share) * np.interp(np.abs(share), _SHARES, _LATERAL_DEG))

    def _middle_and_reach(self) -> tuple[float, float]:
        """The middle is not zero when a microphone is late or sits off-centre."""
        middle = (self.left_seconds + self.right_seconds) / 2
        return middle, self.left_seconds - middle


def find_boundary(itds_seconds: Sequence[float]) -> Boundary:
    """A side that was hardly heard borrows the other side's reach, or else a typical head's."""
    reach = {}
    for side, sign in (("left", 1), ("right", -1)):
        outward = np.sort(sign * np.asarray(itds_seconds, dtype=float))[::-1]
        outward = outward[outward > _LEAST_REACH_SECONDS]
        if len(outward) >= _FEWEST_PER_SIDE:
            reach[side] = float(np.quantile(outward, 0.92))  # the very largest may be an error
    fallback = max(reach.values(), default=TYPICAL_REACH_SECONDS)
    unheard = tuple(side for side in ("left", "right") if side not in reach)
    return Boundary(reach.get("left", fallback), -reach.get("right", fallback), unheard)
