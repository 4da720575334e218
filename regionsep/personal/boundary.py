"""Each source's region on an unknown head. This is the one place that decides it.

An ITD is judged against the wearer's own range of ITDs. Near the boundary no ITD is sure, and
training would learn a wrong region unseen, so there the teacher's opinion stands.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# As shares of the way to the largest ITDs, from CIPIC's training heads.
_CENTER_END = 0.70
_DOUBTFUL = (0.65, 0.73)
"""Between these shares of the head's longest ITD, the separator's own opinion decides the
region."""
_DOUBTFUL_IN_A_ROOM = (0.5, 0.9)
"""The same for a source with echoes, whose ITD is less sure."""
_SHARES = (0.0, 0.21, 0.44, 0.65, 0.80, 0.91, 1.0)
"""The ITD at each of `_LATERAL_DEG`, as a share of the head's longest."""
_LATERAL_DEG = (0.0, 15.0, 30.0, 45.0, 55.0, 65.0, 80.0)
"""Other angles are interpolated."""
_REACH_QUANTILE = 0.92
"""The very largest ITD of a side may be an error."""
_TYPICAL_REACH_SECONDS = 720e-6
"""The longest ITD that is assumed when neither side was heard."""
_LEAST_REACH_SECONDS = 490e-6
"""Only a source with a longer ITD shows how far a head's ITDs reach."""
_FEWEST_PER_SIDE = 3
"""Such sources, without which a side counts as unheard."""


@dataclass(frozen=True)
class Boundary:
    """The ITDs of talkers at the far left and far right, and the sides where they are guesses."""

    left_seconds: float
    right_seconds: float
    unheard_sides: tuple[str, ...]

    @property
    def edges_seconds(self) -> tuple[float, float]:
        """The ITDs between left and center, and between center and right."""
        return self._itd_seconds(_CENTER_END), self._itd_seconds(-_CENTER_END)

    def region(self, itd_seconds: float, heard_as: str = "", has_echoes: bool = False) -> str:
        share = self.share(itd_seconds)
        side = "left" if share > 0 else "right"
        low, high = _DOUBTFUL_IN_A_ROOM if has_echoes else _DOUBTFUL
        if heard_as and (low < abs(share) < high or side in self.unheard_sides):
            return heard_as
        return side if abs(share) > _CENTER_END else "center"

    def share(self, itd_seconds: float) -> float:
        """From -1 at the far right to 1 at the far left. A late microphone moves the middle."""
        middle = (self.left_seconds + self.right_seconds) / 2
        return (itd_seconds - middle) / (self.left_seconds - middle)

    def lateral_deg(self, itd_seconds: float) -> float:
        share = self.share(itd_seconds)
        return float(np.sign(share) * np.interp(abs(share), _SHARES, _LATERAL_DEG))

    def itd_seconds(self, lateral_deg: float) -> float:
        """This wearer's ITD at an angle that may not have been heard."""
        share = np.sign(lateral_deg) * np.interp(abs(lateral_deg), _LATERAL_DEG, _SHARES)
        return self._itd_seconds(float(share))

    def _itd_seconds(self, share: float) -> float:
        return ((1 + share) * self.left_seconds + (1 - share) * self.right_seconds) / 2


def find_boundary(itds_seconds: Sequence[float]) -> Boundary:
    """A side that was hardly heard borrows the other side's reach, or else a typical head's."""
    reach = {}
    for side, sign in (("left", 1), ("right", -1)):
        outward = sign * np.asarray(itds_seconds, dtype=float)
        outward = outward[outward > _LEAST_REACH_SECONDS]
        if len(outward) >= _FEWEST_PER_SIDE:
            reach[side] = float(np.quantile(outward, _REACH_QUANTILE))
    fallback = max(reach.values(), default=_TYPICAL_REACH_SECONDS)
    unheard = tuple(side for side in ("left", "right") if side not in reach)
    return Boundary(reach.get("left", fallback), -reach.get("right", fallback), unheard)
