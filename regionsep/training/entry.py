"""From a user's arguments to those of the Hydra app, and from each of its jobs to a run."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, read_write

from regionsep.config.composition import Refusal, compose, quoted, with_path_quoted
from regionsep.config.user_code import make_importable
from regionsep.config.user_configs import SCHEME, search_path_override
from regionsep.errors import InputError
from regionsep.training.run_folder import refuse_foreign_files, with_earlier_overrides

_CONFIG_DIR = "--config-dir="
"""A run stores the user's folder of configs among its overrides, after these words."""


def app_arguments(overrides: Sequence[str], out: Path | None, config_dir: Path | None) -> list[str]:
    """For the Hydra app. A run that is already in `out` keeps its earlier overrides."""
    arguments = [with_path_quoted(one) for one in overrides]
    if config_dir:
        arguments.append(f"{_CONFIG_DIR}{config_dir.absolute()}")
    if out is not None:
        is_sweep = bool({"-m", "--multirun"} & set(arguments))
        if not is_sweep:
            refuse_foreign_files(out)
        key = "hydra.sweep.dir" if is_sweep else "hydra.run.dir"
        arguments = [f"{key}={quoted(out.absolute())}", *with_earlier_overrides(out, arguments)]
    for place, argument in enumerate(arguments):
        if argument.startswith(_CONFIG_DIR):
            arguments[place] = search_path_override(Path(argument.removeprefix(_CONFIG_DIR)))
    return _flags_last(_with_recipe(arguments))


def train_job(config: DictConfig) -> float:
    """One job of the Hydra app, in the folder that Hydra chose. Returns its validation loss."""
    from regionsep.models.architectures import offer_networks_in
    from regionsep.system.cpu import tune_process
    from regionsep.training.run import train

    tune_process()
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    config_dirs = [Path(x.path) for x in hydra.runtime.config_sources if x.schema == SCHEME]
    make_importable()
    for config_dir in config_dirs:
        offer_networks_in(config_dir)
    overrides = [*hydra.overrides.task, *(f"{_CONFIG_DIR}{one}" for one in config_dirs)]
    is_sweep = hydra.mode == RunMode.MULTIRUN
    try:
        with _apart_from_the_sweep(hydra, config_dirs) if is_sweep else nullcontext():
            return train(config, folder, overrides, partial(print, flush=True))
    except InputError as error:
        if "SUBMITIT_EXECUTOR" in os.environ:  # only an `Exception` gets back to the submitter
            raise
        raise Refusal(str(error)) from error


@contextmanager
def _apart_from_the_sweep(hydra: HydraConf, config_dirs: Sequence[Path]) -> Iterator[None]:
    """Lets each job of a sweep start DDP's other processes for itself.

    Lightning starts them with this process's arguments, which name the whole sweep. It also leaves
    its ranks in the environment and its group open, and the next job would wait for them.
    """
    from torch import distributed

    environment = dict(os.environ)
    sys.argv[1:] = [*hydra.overrides.task, *map(search_path_override, config_dirs)]
    with read_write(hydra):  # type: ignore[arg-type]
        hydra.run.dir = hydra.runtime.output_dir
    try:
        yield
    finally:
        if distributed.is_initialized():
            distributed.destroy_process_group()
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]


def train_here(overrides: Sequence[str], folder: Path) -> float:
    """Train within this program, through Hydra's Compose API. That has no sweeps and no DDP."""
    from regionsep.training.run import train

    overrides = _with_recipe(with_earlier_overrides(folder, overrides))
    return train(compose("train", overrides), folder, overrides, partial(print, flush=True))


def _with_recipe(arguments: list[str]) -> list[str]:
    """A trained model meets a user's data gently, unless they chose a recipe or an optimizer."""
    given = dict(one.lstrip("+").partition("=")[::2] for one in arguments)
    is_trained = given.get("init", "null") != "null"
    is_own_data = given.get("data") in ("pairs", "own_rooms")
    if is_trained and is_own_data and not given.keys() & {"experiment", "optimizer"}:
        return ["experiment=fine_tune", *arguments]
    return arguments


def _flags_last(arguments: Sequence[str]) -> list[str]:
    """Hydra's parser takes overrides only in one unbroken run."""
    overrides = [one for one in arguments if not one.startswith("-") and ("=" in one or "~" in one)]
    return [*overrides, *(one for one in arguments if one not in overrides)]
