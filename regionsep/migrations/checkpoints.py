"""Checkpoints whose weights have earlier names."""

from collections.abc import Mapping
from typing import TypeVar

Weight = TypeVar("Weight")
_STEERED = ("wiener", "live", "causal_wiener")
_RENAMED = {"ownership.": "region_assignment.", "voicing.": "speech_noise_split."}
"""Since format 3."""


def upgraded_companion(
    weights: Mapping[str, Weight], new: Mapping[str, Weight]
) -> dict[str, Weight]:
    """Before format 5, a voice encoder had no cohort. It keeps the empty one of a `new` encoder."""
    return {key: new[key] for key in new.keys() & {"cohort"}} | dict(weights)


def upgraded_weights(
    weights: Mapping[str, Weight], architecture: object, prefix: str = ""
) -> dict[str, Weight]:
    def today(key: str) -> str:
        for old, new in _RENAMED.items() if architecture in _STEERED else ():
            if key.startswith(prefix + old):
                return prefix + new + key.removeprefix(prefix + old)
        return key

    return {today(key): value for key, value in weights.items()}
