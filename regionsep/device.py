"""Where a network runs."""

import copy

import torch

from regionsep.errors import InputError
from regionsep.separator import Separator


def choose_device(name: str | torch.device) -> torch.device:
    """`auto` is a GPU if there is one. Any other name is one of torch's, and must be present."""
    counts = {"cuda": torch.cuda.device_count(), "mps": int(torch.backends.mps.is_available())}
    if name == "auto":
        # A GPU can be counted and yet have a driver that is too old.
        usable = {"cuda": counts["cuda"] and torch.cuda.is_available(), "mps": counts["mps"]}
        return torch.device(next((kind for kind in usable if usable[kind]), "cpu"))
    kind, _, number = str(name).partition(":")
    if kind not in ("cpu", *counts) or not (number or "0").isdecimal():
        raise InputError(f"There is no device {name!r}. Use auto, cpu, cuda, cuda:N or mps.")
    if kind != "cpu" and int(number or 0) >= counts[kind]:
        raise InputError(
            f"torch finds no {name} device here. Use the device cpu, or install a torch that was "
            "built for this GPU."
        )
    return torch.device(name)


def on_device(separator: Separator, name: str | torch.device) -> Separator:
    """The separator, or a copy of it on that device.

    Classical methods have no weights and compute in double precision, so they stay on the CPU.
    """
    device, weights = choose_device(name), next(separator.parameters(), None)
    if weights is None or weights.device == torch.empty(0, device=device).device:
        return separator
    return copy.deepcopy(separator).to(device)
