"""Directions and the regions that they fall in.

Angles follow SOFA: degrees, counter-clockwise from the front, so +90 is left.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from regionsep.errors import InputError

AMBIENT = "ambient"
"""The stem for noise. Where there is one, it comes last."""
REST = "rest"
"""The stem for the directions that a user's regions or focus leave out."""
_ROUNDING_DEG = 0.01
"""A direction this close to a boundary is on it, whatever rounding did to its angle."""
_NAMES = {
    2: ("left", "right"),
    3: ("left", "center", "right"),
    5: ("far_left", "left", "center", "right", "far_right"),
}
"""The regions' names from left to right, by their number."""
Spans = dict[str, list[tuple[float, float]]]
"""By stem, the left and right edge of each range of lateral angles that it holds."""


@dataclass(frozen=True)
class Layout:
    """Named regions, which together cover the lateral angles from +90 to -90."""

    names: tuple[str, ...]
    edges_deg: tuple[float, ...]
    """The boundaries from left to right, which cut the angles into sectors."""
    sectors: tuple[int, ...]
    """Each sector's position in `names`. Only `rest` can have several."""

    @classmethod
    def between(cls, boundaries_deg: Sequence[float]) -> "Layout":
        """A region for each sector, named by how many there are."""
        given = boundaries_deg if isinstance(boundaries_deg, Sequence) else [None]
        are_angles = all(isinstance(one, Real) and abs(float(one)) < 90 for one in given)
        if not (are_angles and len(set(given)) == len(given) > 0):
            raise InputError(
                f"The boundaries are {boundaries_deg}. List different angles between 90 and -90, "
                "as in data.boundaries_deg=[30,-30]."
            )
        count = len(given) + 1
        names = _NAMES.get(count) or tuple(f"region_{i + 1}" for i in range(count))
        edges = sorted(map(float, boundaries_deg), reverse=True)
        return cls(names, tuple(edges), tuple(range(count)))

    def __len__(self) -> int:
        return len(self.names)

    def index(self, lateral: ArrayLike) -> np.ndarray:
        """Positions in `names`. A direction on a boundary belongs to the inner region."""
        edges = np.array(self.edges_deg) + np.sign(self.edges_deg) * _ROUNDING_DEG
        return np.asarray(np.take(self.sectors, (np.asarray(lateral)[..., None] < edges).sum(-1)))

    @property
    def spans_deg(self) -> Spans:
        spans = list(zip(self.sectors, pairwise([90.0, *self.edges_deg, -90.0]), strict=True))
        return {name: [x for i, x in spans if self.names[i] == name] for name in self.names}


THREE_REGIONS = Layout.between([45, -45])
"""The default, and that of Xu and Roy Choudhury."""
STANDARD = {3: THREE_REGIONS, 5: Layout.between([60, 20, -20, -60])}
"""What `data.regions` chooses among."""


def standard_layout(regions: int) -> Layout:
    if regions not in STANDARD:
        raise InputError(
            f"There is no layout with {regions} regions. Use 3 or 5, or data.boundaries_deg."
        )
    return STANDARD[regions]


def layout_named(stems: Sequence[str]) -> Layout | None:
    """For what stores names and no boundaries: an early file, or a user's own network."""
    return next((x for x in reversed(STANDARD.values()) if {*x.names} <= {*stems}), None)


def unplaced_layout(names: Sequence[str]) -> Layout:
    """For stems that are not regions, such as talkers. It has their names, and no directions."""
    return Layout(tuple(names), (), (0,))


def region_names(regions: int = 3) -> tuple[str, ...]:
    return standard_layout(regions).names


def with_ambient(names: Sequence[str], has_ambient: bool) -> tuple[str, ...]:
    """The stems for these regions or groups. Where there is an `ambient` stem, it comes last."""
    return (*names, AMBIENT) if has_ambient else tuple(names)


def count_voiced(stems: Sequence[str]) -> int:
    """The stems that are scored: all but `ambient`."""
    return sum(stem != AMBIENT for stem in stems)


def lateral_deg(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
    """The angle from the median plane, which front and back share: +90 left, -90 right."""
    sine = np.sin(np.radians(azimuth_deg)) * np.cos(np.radians(elevation_deg))
    return np.asarray(np.degrees(np.arcsin(np.clip(sine, -1, 1))))
