"""A head seen from above, with a wedge for each region."""

import math
from collections.abc import Sequence

from regionsep.spatial.regions import AMBIENT, boundaries_deg, count_regions

_INNER, _OUTER = 30, 84


def head_view(stems: Sequence[str], colours: Sequence[str]) -> str:
    """SVG in which `data-stem` marks what lights up with a stem. Empty for stems of talkers."""
    regions = count_regions(stems)
    if not regions:
        return ""
    edges, shapes = (90.0, *boundaries_deg(regions), -90.0), []
    for index in range(regions):
        left, right = edges[index], edges[index + 1]
        # Two ears cannot tell front from back, so each region has its mirror image behind.
        outline = _wedge(left, right) + _wedge(180 - right, 180 - left)
        shapes.append(f'<path data-stem="{index}" fill="{colours[index]}" d="{outline}"/>')
        middle = 90 if left == 90 else -90 if right == -90 else (left + right) / 2
        x, y = _point(middle, 58)
        shapes.append(f'<text x="{x:.0f}" y="{y:.0f}">{stems[index]}</text>')
    if AMBIENT in stems:
        shapes.append(
            f'<circle data-stem="{regions}" r="93" fill="none" stroke="{colours[regions]}" '
            'stroke-width="9"/>'
        )
    return (
        '<svg viewBox="-100 -100 200 200" role="img" aria-label="The listener from above">'
        f'{"".join(shapes)}<g class="head"><path d="M-6-19L0-29L6-19z"/>'
        '<ellipse cx="-19" rx="4" ry="7"/><ellipse cx="19" rx="4" ry="7"/>'
        '<ellipse rx="18" ry="21"/></g></svg>'
    )


def _point(azimuth_deg: float, radius: float) -> tuple[float, float]:
    angle = math.radians(azimuth_deg)
    return -radius * math.sin(angle), -radius * math.cos(angle)


def _wedge(left_deg: float, right_deg: float) -> str:
    corners = [(left_deg, _OUTER), (right_deg, _OUTER), (right_deg, _INNER), (left_deg, _INNER)]
    a, b, c, d = ("{:.1f} {:.1f}".format(*_point(*corner)) for corner in corners)
    return f"M{a}A{_OUTER} {_OUTER} 0 0 1 {b}L{c}A{_INNER} {_INNER} 0 0 0 {d}z"
