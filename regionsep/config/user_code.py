"""The code that a user's configs name. Giving `--config-dir` is their consent to import it."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hydra
from omegaconf import DictConfig, OmegaConf

from regionsep.config.yaml_files import read_yaml
from regionsep.errors import InputError, first_line, warn_of_each


def make_importable(*config_dirs: Path) -> None:
    """A user's modules tend to lie in the working folder, or in or beside their configs."""
    folders = [one.absolute() for one in config_dirs]
    nearby = [Path.cwd(), *folders, *(one.parent for one in folders)]
    sys.path += [str(one) for one in nearby if str(one) not in sys.path]


def imported(target: str, key: str) -> Any:
    """What the import path `target` names. `key` is where the config has it."""
    try:
        return hydra.utils.get_object(target)
    except (ImportError, ValueError) as error:
        cause = first_line(error.__cause__ or error)
        raise InputError(
            f"Config '{key}': {target} does not load ({cause}). Correct that name, and put its "
            "module in the working folder or beside the configs."
        ) from error


def network_targets(config_dir: Path) -> Iterator[str]:
    """The `_target_` of each file in its group `model`, and of `model` in each experiment."""
    for group, key in (("model", "_target_"), ("experiment", "model._target_")):
        for path in sorted(config_dir.glob(f"{group}/**/[!.]*.yaml")):
            try:
                content = read_yaml(path)[0]
            except InputError as error:  # it may be a draft that this job does not need
                warn_of_each([str(error)])
                continue
            if isinstance(content, DictConfig):
                target = OmegaConf.select(content, key, throw_on_resolution_failure=False)
                if isinstance(target, str):
                    yield target
