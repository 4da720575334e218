"""The small networks that work beside a separator. Its checkpoint may bring its own."""

from functools import cache
from pathlib import Path

import torch
from torch import Tensor, nn

from regionsep.errors import InputError, first_line
from regionsep.migrations.checkpoints import upgraded_companion
from regionsep.models.network import Network


def companion(separator: nn.Module, name: str, kind: type[nn.Module]) -> nn.Module:
    """A new copy of the one that the model's checkpoint brings, or else of the shipped one."""
    with torch.random.fork_rng(devices=[]):  # which leaves the caller's random state alone
        part = kind()
    brought = (x.talker_weights.get(name) for x in separator.modules() if isinstance(x, Network))
    weights = next((x for x in brought if x), _shipped_weights(name))
    try:
        part.load_state_dict(upgraded_companion(weights, part.state_dict()))
    except RuntimeError as error:
        raise InputError(
            f"This model's {name} is damaged ({first_line(error)}). Use another copy."
        ) from error
    return part.eval()


@cache
def _shipped_weights(name: str) -> dict[str, Tensor]:
    path = Path(__file__).parents[1] / "weights" / f"{name}.pt"
    return dict(torch.load(path, weights_only=True)["weights"])
