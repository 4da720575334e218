"""The overrides that a run of an earlier release has stored, in today's words."""

from collections.abc import Sequence
from pathlib import Path

from regionsep.errors import InputError

_PAPER_ROWS = (
    "few_semi",
    "general",
    "personalized",
    "pit",
    "self",
    "semi",
    "target_region",
    "tasnet",
)
_RECIPES = {
    **{f"paper_{row}": [f"paper/{row}"] for row in _PAPER_ROWS},
    "self_strict": ["paper/self_strict"],
    "tasnet_cpu": ["paper/tasnet_cpu"],
    "anechoic": ["shipped/anechoic"],
    "tasnet": ["shipped/tasnet"],
    "rooms": ["shipped/general_rooms"],
    "general": ["shipped/general_everyday", "warm_start=anechoic", "trainer.max_steps=15000"],
    "live": ["shipped/streaming_everyday"],
    "live_4ms": ["shipped/streaming_4ms_everyday", "warm_start=null"],
}
"""Each former experiment: today's, and the overrides that it needs to be the same."""
_IN_VERSION_1 = {
    "general": _RECIPES["rooms"],
    **{f"paper_{x}": [f"paper/{x}", "data.preset=untaught"] for x in ("self", "semi", "few_semi")},
}
_MODULES = {
    "regionsep.models.wiener.network": "regionsep.models.steered.offline.network",
    "regionsep.models.live.network": "regionsep.models.steered.live.network",
}
_UNTRAINABLE = ("experiment=streaming", "experiment=causal_wiener", "model=causal_wiener")


def upgraded_overrides(overrides: Sequence[str], version: int, folder: Path) -> list[str]:
    """With today's names for recipes and modules, and what keeps the run's settings the same."""
    recipes = _RECIPES | (_IN_VERSION_1 if version == 1 else {})
    result = []
    overrides = [f"warm_start={x[7:]}" if x.startswith("borrow=") else x for x in overrides]
    keys = {one.partition("=")[0].lstrip("+~") for one in overrides}
    for one in overrides:
        if one in _UNTRAINABLE:
            raise InputError(
                f"{folder}: is a run of causal_wiener, which can no longer be trained. Its model "
                "still opens. Train model=live in a new folder."
            )
        key, _, name = one.partition("=")
        if key == "experiment" and name in recipes:
            recipe, *more = recipes[name]
            result += [f"{key}={recipe}", *(x for x in more if x.partition("=")[0] not in keys)]
            continue
        for old, new in _MODULES.items():
            one = one.replace(old, new)
        result.append(one)
    return result


def warm_start_of(config: dict[str, object]) -> object:
    """From the config in a checkpoint. Its first name was `borrow`, which later stood beside it."""
    return config.get("borrow", config.get("warm_start"))
