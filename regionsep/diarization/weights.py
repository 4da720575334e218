"""The weights of the two small networks that tracking uses. They ship in the package."""

import io
from functools import cache
from pathlib import Path

import torch
from torch import nn

from regionsep.system.files import write_bytes

FORMAT_VERSION = 1


def save_weights(network: nn.Module, path: Path) -> None:
    buffer = io.BytesIO()
    torch.save({"format_version": FORMAT_VERSION, "weights": network.state_dict()}, buffer)
    write_bytes(path, buffer.getvalue())


@cache
def shipped(kind: type[nn.Module], name: str) -> nn.Module:
    with torch.random.fork_rng(devices=[]):  # which leaves the caller's random state alone
        network = kind()
    path = Path(__file__).parents[1] / "weights" / f"{name}.pt"
    network.load_state_dict(torch.load(path, weights_only=True)["weights"])
    return network.eval().requires_grad_(False)
