"""A separator from a shipped model's name, a classical method's name or a checkpoint's path."""

import copy
import os
import pkgutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from torch import nn

from regionsep.classical.methods import METHODS as CLASSICAL
from regionsep.dsp.ears import Faults
from regionsep.errors import InputError
from regionsep.models.checkpoint import load_network
from regionsep.models.network import Network
from regionsep.models.plain import as_separator
from regionsep.models.published import CONFIG, WEIGHTS
from regionsep.models.shipped import DEFAULT_MODEL, SHIPPED
from regionsep.separator import Separator
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.head import Head
from regionsep.spatial.listener_head import load_listener_head
from regionsep.system.device import on_device
from regionsep.system.files import PathLike
from regionsep.system.hub import downloaded, is_hub_address

Model = nn.Module | PathLike


def load(
    model: PathLike | None = None,
    *,
    hrtf: PathLike | None = None,
    directions: Sequence[float] | None = None,
) -> Separator:
    """`regionsep.load`, but a plain module stays within the `Plain` that stands for it."""
    name = DEFAULT_MODEL if model is None else model
    if isinstance(name, str) and name in CLASSICAL:
        maker, settings = CLASSICAL[name]
        separator: Separator = pkgutil.resolve_name(f"regionsep.classical.{maker}")(**settings)
    else:
        separator = load_network(checkpoint_path(name))
    return _told(separator, hrtf, directions)


def placed(
    model: Model | None,
    device: str = "auto",
    hrtf: PathLike | None = None,
    directions: Sequence[float] | None = None,
) -> Separator:
    """Ready to run. A caller's module stays as it is, and with `auto` runs where they put it."""
    if not isinstance(model, nn.Module):
        return on_device(load(model, hrtf=hrtf, directions=directions), device)
    if model.training or hrtf is not None or directions is not None:
        model = _told(as_separator(copy.deepcopy(model)), hrtf, directions)
    return as_separator(model) if device == "auto" else on_device(as_separator(model), device)


def after_corrections(separator: Separator, corrections: Faults) -> Separator:
    """For a recording whose ears were corrected. A calibration must not correct them again."""

    def remaining(calibration: Calibration) -> Calibration:
        return replace(
            calibration,
            inverted=calibration.inverted and not corrections.inverted,
            delay_seconds=0.0 if corrections.lag else calibration.delay_seconds,
        )

    def networks(module: nn.Module) -> list[Network]:
        return [one for one in module.modules() if isinstance(one, Network)]

    if any(remaining(one.calibration) != one.calibration for one in networks(separator)):
        separator = copy.deepcopy(separator)
        for network in networks(separator):
            network.calibrate(remaining(network.calibration))
    return separator


def head_of(separator: Separator) -> Head | None:
    """The measured head that it, or a network within it, was loaded with."""
    heads = (one.listener for one in separator.modules() if isinstance(one, Separator))
    return next((head for head in heads if head), None)


def _told(
    separator: Separator, hrtf: PathLike | None, directions: Sequence[float] | None
) -> Separator:
    if hrtf is not None:
        separator.listener = load_listener_head(hrtf)
        separator.adopt_heads([separator.listener])
    if directions is not None:
        separator.aim(directions)
    return separator.eval()


def checkpoint_path(model: PathLike) -> Path:
    """Of a shipped model's name, a checkpoint, a run's best model, or a published model."""
    if isinstance(model, str) and model in SHIPPED:
        return SHIPPED[model]
    if is_hub_address(model):
        return downloaded(str(model), (CONFIG, WEIGHTS)) / WEIGHTS
    path = Path(model)
    if not path.exists():
        raise InputError(
            f"{os.fspath(model)}: is neither a file nor a known model. "
            f"Give a checkpoint's path, or one of {', '.join([*SHIPPED, *CLASSICAL])}."
        )
    if not path.is_dir():
        return path
    for file in (path / "model.ckpt", path / "checkpoints" / "best.ckpt", path / WEIGHTS):
        if file.exists():
            return file
    if run := min(path.glob("*/model.ckpt"), default=None):
        raise InputError(
            f"{path}: is a sweep, which only `evaluate` takes. Name a run, as in {run.parent}."
        )
    raise InputError(
        f"{path}: this folder holds no model. Give a checkpoint, or a run that has saved one."
    )


def files_of(model: Model | None, hrtf: PathLike | None) -> list[Path]:
    """Those that `load` reads."""
    checkpoints = (
        []
        if isinstance(model, nn.Module) or model in CLASSICAL
        else [checkpoint_path(model or DEFAULT_MODEL)]
    )
    return [*checkpoints, *([Path(hrtf)] if hrtf else [])]
