"""The classes that a checkpoint may name. Each is imported only when it is asked for.

A checkpoint holds a name, never an import path. So what it can reach is what ships here, what the
running program has registered, what an installed package offers as an entry point, and what the
configs in the user's `--config-dir` name.
"""

import functools
import inspect
import pkgutil
import re
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

from torch import nn

from regionsep.errors import InputError, first_line

ENTRY_POINTS = "regionsep.networks"
BUILT_IN = {
    "tasnet": "regionsep.models.tasnet:TasNet",
    "wiener": "regionsep.models.steered.offline.network:WienerNet",
    "live": "regionsep.models.steered.live.network:LiveNet",
    "asteroid": "regionsep.models.asteroid_adapter:Asteroid",
    "causal_wiener": "regionsep.models.legacy.causal_wiener:CausalWienerNet",
}
NAME = re.compile(r"\w[\w.-]{0,79}", re.ASCII)
_ARGUMENTS = "_regionsep_arguments"
_registered: dict[str, type[nn.Module]] = {}
_offered: list[str] = []
"""The import paths of the networks in the user's configs."""
Class = TypeVar("Class", bound=type[nn.Module])


def register(name: str, network: Class) -> Class:
    """Make a network's class known, so that checkpoints of it can be saved and opened.

    Args:
        name: what checkpoints will call it.
        network: an `nn.Module` class that takes `sample_rate` and `stems` and keeps both as
            attributes. Its `forward` maps (batch, 2, time) to (batch, stems, 2, time). Its other
            arguments are numbers, strings, lists or dicts; instances note them as they are made.
    """
    if not (isinstance(network, type) and issubclass(network, nn.Module)):
        raise InputError(f"{network!r} is not an nn.Module class. Give the class, not an instance.")
    if not isinstance(name, str) or not NAME.fullmatch(name) or name in BUILT_IN:
        raise InputError(
            f"{name!r} cannot name an architecture. Use a word other than {', '.join(BUILT_IN)}."
        )
    _note_arguments(network)
    _registered[name] = network  # a notebook's cell may run again, and the latest class counts
    return network


def offer_networks_in(config_dir: Path) -> None:
    """Let checkpoints have the classes that this folder's configs name."""
    from regionsep.config.user_code import make_importable, network_targets

    if not config_dir.is_dir():
        raise InputError(f"{config_dir}: is no folder. Give --config-dir a folder of configs.")
    make_importable(config_dir)
    _offered.extend(network_targets(config_dir))


def architecture(name: str, trained_as: Sequence[str] = ()) -> type[nn.Module] | None:
    """The class of this name, if there is one.

    `trained_as` are the import paths in a checkpoint's configs. They are never imported for their
    own sake, and only choose among the offered ones, since two files may each have a `Net`.
    """
    if name in BUILT_IN:
        built_in: type[nn.Module] = pkgutil.resolve_name(BUILT_IN[name])
        return built_in
    chosen = [target for target in trained_as if target in _offered]
    if kind := _first_offered(name, chosen):
        return kind
    if name in _registered:
        return _registered[name]
    points = metadata.entry_points(group=ENTRY_POINTS)
    # A network that was trained before anyone registered it goes by the name of its class.
    if earlier := [kind for kind in _registered.values() if kind.__name__ == name]:
        return earlier[-1]
    for point in [*points.select(name=name), *(one for one in points if one.attr == name)]:
        try:
            return register(point.name, point.load())
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"The package that provides the architecture {name!r} does not load "
                f"({first_line(error)}). Install it again."
            ) from error
    return _first_offered(name, [target for target in _offered if target.endswith(f".{name}")])


def _first_offered(name: str, targets: Sequence[str]) -> type[nn.Module] | None:
    for target in targets:
        from regionsep.config.user_code import imported  # Hydra loads only if it is needed

        kind = imported(target, "model")
        if not isinstance(kind, type):  # a function that makes a network registers its class
            return _registered.get(name)
        if name in (kind.__name__, name_of(kind)):
            return register(name, kind)
    return None


def name_of(kind: type[nn.Module]) -> str | None:
    """The name under which another process would best find this class."""
    for name, path in BUILT_IN.items():
        if path == f"{kind.__module__}:{kind.__name__}":
            return name
    if point := _entry_point_of(kind):
        return point.name
    return next((name for name in reversed(_registered) if _registered[name] is kind), None)


def package_of(kind: type[nn.Module]) -> str | None:
    """What to install in order to have this class, where it is offered as an entry point."""
    point = _entry_point_of(kind)
    return point.dist.name if point and point.dist else None


def arguments_of(network: nn.Module) -> dict[str, Any] | None:
    """What the network was made with, but for its rate and stems. None if that was not noted."""
    noted: dict[str, Any] | None = vars(network).get(_ARGUMENTS)
    return noted


def _entry_point_of(kind: type[nn.Module]) -> metadata.EntryPoint | None:
    """Only those in the class's own package are loaded to compare."""
    package = kind.__module__.partition(".")[0]
    if package == "regionsep":
        return None
    for point in metadata.entry_points(group=ENTRY_POINTS):
        if point.module.partition(".")[0] == package and point.load() is kind:
            return point
    return None


def _note_arguments(kind: type[nn.Module]) -> None:
    """Wrap `__init__` to note its arguments, and its defaults, which may change later.

    A user's own code makes the instances that we must save, and torch keeps no record of a
    module's arguments. The alternative would be to require a base class or an extra method.
    """
    construct = kind.__init__
    if getattr(construct, "notes_for", None) is kind:
        return
    signature = inspect.signature(construct)
    missing = [key for key in ("sample_rate", "stems") if key not in signature.parameters]
    if missing and not any(one.kind is one.VAR_KEYWORD for one in signature.parameters.values()):
        raise InputError(f"{kind.__name__} takes no `{missing[0]}`. Add that argument to it.")

    @functools.wraps(construct)
    def noting(self: nn.Module, *ordered: Any, **named: Any) -> None:
        construct(self, *ordered, **named)
        bound = signature.bind(self, *ordered, **named)
        given = set(bound.arguments)
        bound.apply_defaults()
        noted: dict[str, Any] = {}
        for key, value in list(bound.arguments.items())[1:]:
            if signature.parameters[key].kind is inspect.Parameter.VAR_KEYWORD:
                noted |= value
            elif key in given or isinstance(value, int | float | str):
                noted[key] = value
        vars(self)[_ARGUMENTS] = {
            k: v for k, v in noted.items() if k not in ("sample_rate", "stems")
        }

    noting.notes_for = kind  # type: ignore[attr-defined]
    kind.__init__ = noting  # type: ignore[method-assign]
