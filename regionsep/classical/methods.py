"""The classical methods by name: what makes each, and with which settings.

`benchmarks/tune_methods.py` chose the settings on validation scenes. A name that ends in `-rooms`
has those for rooms, where they differ from those for no room by enough to matter.
"""

from typing import Any

_GEOMETRIC = {"taps": 1024, "rehearsals": 3, "penalty": 1.0}
"""The settings that `benchmarks/tune_methods.py` chose on validation."""
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "duet": ("duet:Duet", {}),
    "duet-soft": ("duet:Duet", {"soft": True, "width_us": 75.0}),
    "duet-plain": ("plain_duet:PlainDuet", {}),
    "geometric": ("geometric:Geometric", _GEOMETRIC),
    "geometric-paper": ("geometric:paper_geometric", {}),
    "geometric-free-field": ("geometric:Geometric", _GEOMETRIC | {"free_field": True}),
    "sparse-l1": ("sparse_l1:SparseL1", {"iterations": 20}),
    "sparse-l1-rooms": ("sparse_l1:SparseL1", {"window": 2048, "noise": 1.0}),
    "auxiva": ("blind:AuxIva", {}),
    "auxiva-rooms": ("blind:AuxIva", {"window": 4096}),
    "fastmnmf2": ("blind:FastMnmf2", {"components": 16}),
    "fastmnmf2-rooms": ("blind:FastMnmf2", {"window": 2048}),
}
