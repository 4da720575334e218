"""What earlier releases called things. Users' programs, configs and checkpoints still say so."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    "regionsep.models.wiener.network": "regionsep.models.steered.offline.network",
    "regionsep.models.wiener.causal": "regionsep.models.legacy.causal_wiener",
    "regionsep.models.live.network": "regionsep.models.steered.live.network",
    "regionsep.plotting": "regionsep.system.plotting",
    "regionsep.papers.duet": "regionsep.papers.duet_figures",
    "regionsep.papers.geometric": "regionsep.papers.geometric_figures",
    "regionsep.papers.sparse_l1": "regionsep.papers.sparse_l1_figures",
    "regionsep.papers.sir_limits": "regionsep.papers.sir_figures",
}
"""Those with a class that a config names as its `_target_`, and those that a notebook imported."""
_PACKAGES = ("regionsep.models.wiener", "regionsep.models.live")
"""These moved away with their modules, and are left as empty ones."""
WEIGHTS = {"ownership.": "region_assignment.", "voicing.": "speech_noise_split."}
"""The starts of the steered networks' state-dict keys."""


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_package = name in _PACKAGES
        return (
            ModuleSpec(name, self, is_package=is_package) if is_package or name in MODULES else None
        )

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MODULES:
            sys.modules[module.__name__] = importlib.import_module(MODULES[module.__name__])


def allow_old_imports() -> None:
    """First among the finders, since an upgraded checkout keeps the old folders for its caches."""
    sys.meta_path.insert(0, _OldModules())
