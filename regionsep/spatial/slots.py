"""The sixteen direction slots among which the steered networks share each bin."""

import numpy as np

from regionsep.errors import InputError
from regionsep.spatial.regions import REST, Layout

_LEFT_DEG = (80.0, 65.0, 55.0, 45.0, 35.0, 25.0, 15.0, 5.0)
"""The left half of the slots. They are wider at the side, where the cues change slowly."""
SLOT_DEG = np.array([*_LEFT_DEG, *(-angle for angle in reversed(_LEFT_DEG))])
"""Lateral angles from left to right. Front and back share a slot."""
SLOTS = len(SLOT_DEG)
SLOT_EDGES_DEG = np.array([90, *(SLOT_DEG[1:] + SLOT_DEG[:-1]) / 2, -90])
"""The lateral angles between the slots, from left to right."""
NARROWEST_DEG = 10.0
"""Of a user's region. It is the step between two slots."""


def slot_owners(layout: Layout) -> np.ndarray:
    """(region, slot): a one where the slot lies in the region."""
    owners = np.eye(len(layout), dtype=np.float32)[:, layout.index(SLOT_DEG)]
    for (name, spans), row in zip(layout.spans_deg.items(), owners, strict=True):
        left, right = spans[0]
        if name != REST and (left - right < NARROWEST_DEG - 1e-6 or not row.any()):
            raise InputError(
                f"The region {name} ({right:g}:{left:g}) is narrower than the model can serve. "
                f"Widen it to {NARROWEST_DEG:g} degrees or more, or to 20 past 60 degrees."
            )
    return owners
