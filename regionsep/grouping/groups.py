"""Which slots make up which stem: a user's regions, or a focus. None of this needs torch."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, Protocol

import numpy as np

from regionsep.errors import InputError
from regionsep.grouping.focus import FocusTracker
from regionsep.spatial.regions import AMBIENT, REST, Layout, Spans
from regionsep.spatial.slots import NARROWEST_DEG, slot_owners
from regionsep.system.names import safe_name

FOCUS = "focus"
FOCUS_WIDTH_DEG = 30.0
"""Three slots in front, which hold one talker."""
_OTHERS_GAIN_DB = -20.0
"""Low enough to bring out the focus, while the others can still be heard."""
RegionRanges = Mapping[str, Sequence[float]] | Iterable[tuple[str, Sequence[float]]]


class Steering(Protocol):
    """A grouping as it runs over one recording."""

    owners: np.ndarray
    """(group, slot) for the next frame. Each slot's column sums to one."""

    def hear(self, activity: np.ndarray) -> None:
        """Take in one frame's (slot,) activity."""


@dataclass(frozen=True)
class Regions:
    layout: Layout

    def __post_init__(self) -> None:
        slot_owners(self.layout)

    @property
    def names(self) -> tuple[str, ...]:
        return self.layout.names

    @property
    def spans_deg(self) -> Spans:
        return self.layout.spans_deg

    @property
    def arguments(self) -> dict[str, Any]:
        """What `grouping_of` makes it from."""
        return {"regions": {name: x[0] for name, x in self.spans_deg.items() if name != REST}}

    def start(self, frame_seconds: float) -> Steering:
        return _Fixed(slot_owners(self.layout))


@dataclass
class _Fixed:
    owners: np.ndarray

    def hear(self, activity: np.ndarray) -> None:
        """Regions stay where they are."""


@dataclass(frozen=True)
class Focus:
    angle_deg: float
    width_deg: float = FOCUS_WIDTH_DEG
    names = (FOCUS, REST)

    def __post_init__(self) -> None:
        if not (_is_number(self.angle_deg) and abs(self.angle_deg) <= 90):
            raise InputError(
                f"The focus is {self.angle_deg!r}. Give degrees from -90 (right) to 90 (left); "
                "for a talker behind, give their mirror image in front."
            )
        if not (_is_number(self.width_deg) and NARROWEST_DEG <= self.width_deg <= 180):
            raise InputError(
                f"The focus's width is {self.width_deg!r}. Give {NARROWEST_DEG:g} to 180 degrees."
            )

    @property
    def spans_deg(self) -> Spans:
        """Where it starts."""
        right, left = np.clip(self.angle_deg + np.array([-0.5, 0.5]) * self.width_deg, -90, 90)
        return _layout_of([(float(left), float(right), FOCUS)], [FOCUS]).spans_deg

    @property
    def arguments(self) -> dict[str, Any]:
        return {"focus_deg": float(self.angle_deg), "width_deg": float(self.width_deg)}

    def start(self, frame_seconds: float) -> FocusTracker:
        return FocusTracker(float(self.angle_deg), float(self.width_deg), frame_seconds)


Grouping = Regions | Focus


def grouping_of(
    regions: RegionRanges | None = None,
    focus_deg: float | None = None,
    width_deg: float | None = None,
) -> Grouping | None:
    """What a user asked for. None stands for the model's own regions."""
    if focus_deg is None:
        if width_deg is not None:
            raise InputError("A width belongs to a focus. Add --focus, or leave out --width.")
        return None if regions is None else Regions(_user_layout(regions))
    if regions is not None:
        raise InputError("Regions and a focus do not go together. Give --regions or --focus.")
    return Focus(focus_deg, FOCUS_WIDTH_DEG if width_deg is None else width_deg)


def default_gains_db(grouping: Grouping | None, stems: Sequence[str]) -> dict[str, float]:
    """For the stems that are given no gain: a focus turns all the others down."""
    others = [stem for stem in stems if stem != FOCUS] if isinstance(grouping, Focus) else []
    return dict.fromkeys(others, _OTHERS_GAIN_DB)


def check_stem_names(names: Sequence[str], reserved: Sequence[str]) -> None:
    """Each names a file, on any system, so case does not tell them apart."""
    used = set()
    for name in names:
        if not (isinstance(name, str) and len(name) <= 60 and safe_name(name) == name):
            raise InputError(
                f"{name!r} cannot name a stem's file. Use up to 60 letters, digits, - and _, "
                "and no name that Windows keeps for a device."
            )
        if name.casefold() in reserved:
            raise InputError(f"The name {name} is reserved for another stem. Choose another.")
        if name.casefold() in used:
            raise InputError(f"The name {name} is given twice. Give each stem its own.")
        used.add(name.casefold())


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _user_layout(regions: RegionRanges) -> Layout:
    try:
        pairs = regions.items() if isinstance(regions, Mapping) else regions
        ranges = [(first, second, name) for name, (first, second) in pairs]
    except (TypeError, ValueError):
        ranges = []
    if not ranges or not all(_is_number(angle) for one in ranges for angle in one[:2]):
        raise InputError('Regions need a name and two angles each, as in {"guest": (10, 40)}.')
    names = [name for *_, name in ranges]
    check_stem_names(names, (AMBIENT, REST))
    for first, second, name in ranges:
        if not (abs(first) <= 90 and abs(second) <= 90):
            raise InputError(
                f"The region {name} ({first:g}:{second:g}) lies past 90 degrees. Keep within -90 "
                "(right) and 90 (left); a direction behind goes with its mirror image in front."
            )
        if first == second:
            raise InputError(f"The region {name} is empty. Give two different angles.")
    ordered = sorted(((float(max(x)), float(min(x)), name) for *x, name in ranges), reverse=True)
    for (_, right, name), (left, _, other) in pairwise(ordered):
        if left > right:
            raise InputError(f"The regions {name} and {other} overlap. Let them meet at one angle.")
    return _layout_of(ordered, names)


def _layout_of(ranges: list[tuple[float, float, str]], names: list[str]) -> Layout:
    """From (left edge, right edge, name), in order from the left, with `rest` in the gaps."""
    edges = sorted({90.0, -90.0, *(angle for one in ranges for angle in one[:2])}, reverse=True)
    starting_at = {left: names.index(name) for left, _, name in ranges}
    sectors = tuple(starting_at.get(left, len(names)) for left in edges[:-1])
    return Layout((*names, REST)[: max(sectors) + 1], tuple(edges[1:-1]), sectors)
