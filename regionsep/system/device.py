"""Where a network runs."""

import copy
import os
import warnings
from typing import Any, TypeVar

import torch

from regionsep.errors import InputError, first_line, warn_of_each

_FIX = "For the GPU, update its driver, or install a torch that was built for it."
Model = TypeVar("Model", bound=torch.nn.Module)


def choose_device(name: str | torch.device) -> torch.device:
    """`auto` is a GPU if one works. Any other name is one of torch's, and must be present."""
    counts = {"cuda": torch.cuda.device_count(), "mps": int(torch.backends.mps.is_available())}
    if name == "auto":
        found = next((kind for kind in counts if counts[kind]), "cpu")
        if failure := _failure(found):
            warn_of_each([f"The GPU cannot be used ({failure}), so this runs on the CPU. {_FIX}"])
        return torch.device("cpu" if failure else found)
    kind, _, number = str(name).partition(":")
    if kind not in ("cpu", *counts) or not (number or "0").isdecimal():
        raise InputError(f"There is no device {name!r}. Use auto, cpu, cuda, cuda:N or mps.")
    if kind != "cpu" and int(number or 0) >= counts[kind]:
        raise InputError(
            f"torch finds no {name} device here. Use the device cpu, or install a torch that was "
            "built for this GPU."
        )
    if failure := _failure(str(name)):
        raise InputError(f"The device {name} cannot be used ({failure}). {_FIX}")
    return torch.device(name)


def _failure(name: str) -> str | None:
    """A card is counted even if its driver is too old, or torch has no kernels for it."""
    if name == "cuda":  # under DDP, each process tries its own
        name = f"cuda:{int(os.environ.get('LOCAL_RANK', 0)) % torch.cuda.device_count()}"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            (torch.ones(2, device=name) + 1).sum().item()
    except (RuntimeError, AssertionError, torch.cuda.DeferredCudaCallError) as error:
        return first_line(error)
    return None


def lightning_accelerator(wanted: Any) -> Any:
    """Lightning only counts the cards, so it is handed our choice in place of `auto`."""
    if wanted == "gpu":
        wanted = "mps" if torch.backends.mps.is_available() else "cuda"
    chosen = choose_device(wanted).type if wanted in ("auto", "cuda", "mps") else wanted
    if chosen == "cpu" and torch.cuda.device_count() and _failure("cuda"):
        # Even on the CPU it would start the card, in order to save its random state.
        os.environ["CUDA_VISIBLE_DEVICES"] = ""
    return chosen


def trainer_arguments(device: torch.device) -> dict[str, Any]:
    devices = [device.index] if device.type == "cuda" and device.index else 1
    return {"accelerator": lightning_accelerator(device.type), "devices": devices}


def on_device(separator: Model, name: str | torch.device) -> Model:
    """The separator, or a copy of it on that device.

    Classical methods have no weights and compute in double precision, so they stay on the CPU.
    """
    device = choose_device(name)
    weights = next(separator.parameters(), None)
    if weights is None or weights.device == torch.empty(0, device=device).device:
        return separator
    return copy.deepcopy(separator).to(device)
