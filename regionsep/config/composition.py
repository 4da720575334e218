"""The Hydra configs that ship with the package, and Hydra's errors as single lines."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException, InstantiationException
from hydra.version import VersionBase
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from regionsep.errors import InputError, first_line

_PACKAGE = Path(__file__).resolve().parents[1]
"""The folder of the `regionsep` package."""
CONF_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
"""A wheel holds conf/ inside the package, and a checkout beside it."""


class Refusal(BaseException):
    """An `InputError` on its way through Hydra, which adds lines of its own to any `Exception`."""


@contextmanager
def config_errors() -> Iterator[None]:
    """Within this, a mistake in a config or an override is an `InputError` of one line."""
    try:
        yield
    except Refusal as refusal:
        raise InputError(str(refusal)) from refusal
    except RecursionError:
        raise InputError("A config or an override is nested too deeply. Make it simpler.") from None
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        message = re.split(r"\s*(?:Config search path|To append to|See https)", str(error))[0]
        raise InputError(
            f"{' '.join(message.split()).rstrip('.')}. Check the spelling; "
            "`regionsep train --cfg job` lists the keys."
        ) from error


@contextmanager
def own_hydra() -> Iterator[None]:
    """Hydra keeps its state in singletons. Those of a calling Hydra app are set aside meanwhile."""
    states: dict[type, Any] = Singleton._instances
    kinds: tuple[type, ...] = (GlobalHydra, HydraConfig, JobRuntime, VersionBase)
    theirs = {kind: states.pop(kind) for kind in kinds if kind in states}
    try:
        with config_errors():
            yield
    finally:
        for kind in kinds:
            states.pop(kind, None)
        states.update(theirs)


def compose(name: str, overrides: Sequence[str] = ()) -> DictConfig:
    """The config `train` or `evaluate` with these overrides, through Hydra's Compose API."""
    with own_hydra(), hydra.initialize_config_dir(str(CONF_DIR), version_base="1.3"):
        return hydra.compose(name, [with_path_quoted(one) for one in overrides])


def with_path_quoted(override: str) -> str:
    """Hydra's grammar takes `=`, commas, brackets and accents in a path for something else."""
    key, equals, value = override.partition("=")
    if not equals or key.startswith("-") or re.fullmatch(r"[\w./-]*", value, re.ASCII):
        return override
    if not os.path.exists(os.path.expanduser(value)):  # noqa: PTH111
        try:
            OverridesParser.create().parse_override(override)
            return override
        except HydraException:
            if value.startswith(("[", "{", "'", '"')):
                return override
    return f"{key}={quoted(value)}"


def require_known_keys(config: DictConfig, known: Collection[str]) -> None:
    """Hydra checks overrides, but lets an experiment file or a `+` add any top-level key."""
    for key in config:
        if key not in known:
            raise InputError(f"Unknown config key '{key!s}'. Use one of {', '.join(known)}.")


def build(config: DictConfig, key: str, **extra: Any) -> Any:
    """Instantiate `config[key]`. An argument that its class rejects is named in one line."""
    try:
        with config_errors():
            return hydra.utils.instantiate(config[key], _convert_="all", **extra)
    except InputError as error:
        cause = error.__cause__.__cause__ if error.__cause__ else None
        if not isinstance(error.__cause__, InstantiationException) or cause is None:
            raise
        if isinstance(cause, InputError):
            raise cause from None
        raise InputError(f"Config '{key}': {first_line(cause)}. Correct that key.") from cause


def quoted(path: Path | str) -> str:
    """A path as the value of an override, whatever characters it has."""
    text = re.sub(r"(\\*)('|\Z)", lambda m: m[1] * 2 + (m[2] and "\\'"), str(path))
    return "'" + text.replace("${", "\\${") + "'"
