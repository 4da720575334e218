"""The Hydra entry: overrides, sweeps and launchers, with a run folder per job."""

import importlib.util
import os
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import hydra
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, read_write

from regionsep.config.composition import CONF_DIR, own_hydra, quoted, with_path_quoted
from regionsep.config.yaml_files import Refusal
from regionsep.errors import InputError
from regionsep.training.run_folder import refuse_foreign_files, with_earlier_overrides


def run_hydra(arguments: Sequence[str], out: Path | None = None) -> None:
    """Hand `arguments` to Hydra. A run that is already in `out` keeps its earlier overrides."""
    arguments = [with_path_quoted(one) for one in arguments]
    if out is not None:
        sweeping = bool({"-m", "--multirun"} & set(arguments))
        place = f"hydra.{'sweep' if sweeping else 'run'}.dir={quoted(out.absolute())}"
        if not sweeping:
            refuse_foreign_files(out)
        arguments = [place, *with_earlier_overrides(out, arguments)]
    arguments = _with_recipe(arguments)
    program = sys.modules["__main__"]
    original = sys.argv, program.__spec__
    # Lightning starts DDP's other processes as this one was started. On Windows that is pip's
    # launcher, which Python cannot run again, so they are told to run the package.
    program.__spec__ = importlib.util.find_spec("regionsep.__main__")
    sys.argv = [sys.argv[0], *_flags_last(arguments)]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # errors reach our caller instead of Hydra's printer
    try:
        with own_hydra():
            hydra.main(str(CONF_DIR), "train", version_base="1.3")(_job)()
    finally:
        sys.argv, program.__spec__ = original


def _with_recipe(arguments: list[str]) -> list[str]:
    """A trained model meets a user's data gently, unless they chose a recipe or an optimizer."""
    given = dict(one.lstrip("+").partition("=")[::2] for one in arguments)
    is_trained = given.get("init", "null") != "null"
    is_own_data = given.get("data") in ("pairs", "own_rooms")
    if is_trained and is_own_data and not given.keys() & {"experiment", "optimizer"}:
        return ["experiment=fine_tune", *arguments]
    return arguments


def _job(config: DictConfig) -> float:
    from regionsep.system.cpu import tune_process
    from regionsep.training.run import train

    tune_process()
    runtime = HydraConfig.get()
    folder = Path(runtime.runtime.output_dir)
    # Lightning starts DDP's other processes with `sys.argv` and `hydra.run.dir`. In a sweep they
    # must get this one job, in this job's folder.
    own_folders = _config_dirs(runtime)
    arguments = [*runtime.overrides.task, *(f"--config-dir={one}" for one in own_folders)]
    sys.argv = [sys.argv[0], "train", *arguments]
    # The modules that a user's configs name tend to lie here, or in or beside their folder.
    nearby = [Path.cwd(), *own_folders, *(one.parent for one in own_folders)]
    sys.path += [str(one) for one in nearby if str(one) not in sys.path]
    with read_write(runtime):  # type: ignore[arg-type]
        runtime.run.dir = str(folder)
    try:
        return train(config, folder, arguments, partial(print, flush=True))
    except InputError as error:
        raise Refusal(str(error)) from error


def _config_dirs(runtime: HydraConf) -> list[Path]:
    sources = runtime.runtime.config_sources
    return [Path(one.path) for one in sources if one.provider == "command-line"]


def _flags_last(arguments: Sequence[str]) -> list[str]:
    """Hydra's parser takes overrides only in one unbroken run."""
    overrides = [one for one in arguments if not one.startswith("-") and ("=" in one or "~" in one)]
    return [*overrides, *(one for one in arguments if one not in overrides)]
