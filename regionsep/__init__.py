"""Binaural voice separation by region. docs/api.md describes the names in `__all__`.

Every other module is internal, apart from the classes that the Hydra configs name.
"""

import importlib
from typing import TYPE_CHECKING, Any

from regionsep.errors import InputError, InputWarning

if TYPE_CHECKING:
    from regionsep.api import (
        Stream,
        evaluate,
        export,
        harvest,
        load,
        locate,
        open_recording,
        personalize,
        register,
        remix,
        separate,
        talkers,
        transcribe,
    )

__version__ = "0.4.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Stream",
    "evaluate",
    "export",
    "harvest",
    "load",
    "locate",
    "open_recording",
    "personalize",
    "register",
    "remix",
    "separate",
    "talkers",
    "transcribe",
]


def __getattr__(name: str) -> Any:
    """torch loads on first use, which keeps `regionsep --help` quick."""
    if name == "Stream":  # which needs none
        return importlib.import_module("regionsep.live.stream").Stream
    if name in __all__:
        return getattr(importlib.import_module("regionsep.api"), name)
    raise AttributeError(f"module 'regionsep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
