"""Directions and the regions that they fall in.

Angles follow SOFA: degrees, counter-clockwise from the front, so +90 is left.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from regionsep.errors import InputError

# Region names from left to right, and the lateral angles between them.
_LAYOUTS = {
    3: (("left", "center", "right"), (45.0, -45.0)),
    5: (("far_left", "left", "center", "right", "far_right"), (60.0, 20.0, -20.0, -60.0)),
}
_ROUNDING_DEG = 0.01
AMBIENT = "ambient"
"""The stem for noise. Where there is one, it follows the regions."""


def _layout(regions: int) -> tuple[tuple[str, ...], tuple[float, ...]]:
    if regions not in _LAYOUTS:
        raise InputError(f"There is no layout with {regions} regions. Use 3 or 5.")
    return _LAYOUTS[regions]


def region_names(regions: int = 3) -> tuple[str, ...]:
    return _layout(regions)[0]


def boundaries_deg(regions: int = 3) -> tuple[float, ...]:
    return _layout(regions)[1]


def count_regions(stems: Sequence[str]) -> int:
    return sum(stem in region_names(5) for stem in stems)


def count_voiced(stems: Sequence[str]) -> int:
    """The stems that are scored: all but `ambient`."""
    return sum(stem != AMBIENT for stem in stems)


def lateral_deg(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
    """The angle from the median plane, which front and back share: +90 left, -90 right."""
    sine = np.sin(np.radians(azimuth_deg)) * np.cos(np.radians(elevation_deg))
    return np.asarray(np.degrees(np.arcsin(np.clip(sine, -1, 1))))


def region_index(lateral: ArrayLike, regions: int = 3) -> np.ndarray:
    """Positions in `region_names`. A direction on a boundary belongs to the inner region."""
    edges = np.array(boundaries_deg(regions))
    edges += np.sign(edges) * _ROUNDING_DEG
    return np.asarray((np.asarray(lateral)[..., None] < edges).sum(-1))
