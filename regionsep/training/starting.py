"""The network that a run starts from: a new one, a trained one, or its own so far."""

import inspect
from pathlib import Path
from typing import Any

import hydra
from omegaconf import DictConfig, OmegaConf

from regionsep.config.composition import build
from regionsep.config.user_code import imported
from regionsep.data.loading import NetworkNeeds, SceneModule
from regionsep.errors import InputError
from regionsep.migrations.run_folders import warm_start_of
from regionsep.models.architectures import BUILT_IN, name_of, package_of, register
from regionsep.models.checkpoint import load_network, pack
from regionsep.models.network import Network
from regionsep.models.plain import as_network
from regionsep.registry import load


def make_known(config: DictConfig) -> bool:
    """Register the class that `model` names, and say whether other programs know it already."""
    kind = imported(str(config.model.get("_target_")), "model")
    if not isinstance(kind, type):  # a function that makes a network must register its class
        return True
    name = name_of(kind)
    if name not in BUILT_IN:
        register(name or kind.__name__, kind)
    return name in BUILT_IN or package_of(kind) is not None


def needs_of(config: DictConfig, trained: Network | None, per_talker: bool) -> NetworkNeeds:
    if trained is not None:
        return NetworkNeeds(
            trained.stems,
            trained.sample_rate,
            trained.layout,
            per_talker,
            trained.layout is not None,
            trained.microphones,
        )
    kind = hydra.utils.get_object(str(config.model._target_))
    return NetworkNeeds(
        per_talker=per_talker,
        needs_regions=getattr(kind, "uses_head", False),
        microphones=config.model.get("microphones") if _takes_microphones(config) else 2,
    )


def _takes_microphones(config: DictConfig) -> bool:
    """A network asks for all of the data's channels by having that argument."""
    kind = hydra.utils.get_object(str(config.model._target_))
    return "microphones" in inspect.signature(kind).parameters


def _new_network(config: DictConfig, like: Any) -> Network:
    """`like` is a data module or a network, whose rate, stems and microphones it gets."""
    given = {"sample_rate": like.sample_rate, "stems": tuple(like.stems)}
    if _takes_microphones(config):
        given["microphones"] = config.model.get("microphones") or getattr(like, "microphones", 2)
    return as_network(build(config, "model", **given))


def resumed_network(config: DictConfig, last: Path | None) -> Network | None:
    """The run's own network, where the model that it started from may have changed or gone."""
    if last is None or (config.init is None and config.warm_start is None):
        return None
    network = load_network(last)
    settings = OmegaConf.to_container(config)
    earlier = network.provenance.get("config", {})
    assert isinstance(settings, dict)
    if (earlier.get("init"), warm_start_of(earlier)) != (settings["init"], settings["warm_start"]):
        return None
    if config.init is None:
        require_same_network(last, _new_network(config, network))
    network.provenance["config"] = settings
    return network.train()


def first_network(config: DictConfig, data: Any, trained: Network | None) -> Network:
    """`data` may be any Lightning data module, and `trained` is the model that `init` names."""
    if trained is None and not (hasattr(data, "sample_rate") and hasattr(data, "stems")):
        raise InputError(
            f"{type(data).__name__} does not say what it holds. Give it the attributes "
            "sample_rate, in Hz, and stems, a tuple of names."
        )
    network = trained or _new_network(config, data)
    if trained is None and config.warm_start is not None:
        _warm_start(network, config.warm_start)
    if isinstance(data, SceneModule):
        if data.calibration:
            network.calibrate(data.calibration)
        if network.uses_head and (trained is None or config.adopt_heads) and data.training_heads():
            network.adopt_heads(data.training_heads())
    # Interpolations stay unresolved, which keeps the data folder's path out of a shared model.
    network.provenance = {"config": OmegaConf.to_container(config), "base": network.provenance}
    return network.train()


def trained_network(name: str) -> Network:
    network = load(name)
    if not isinstance(network, Network):
        raise InputError(f"{name}: has no weights to train. Name a checkpoint.")
    network.require_trainable()
    return network


def _warm_start(network: Network, name: str) -> None:
    source = trained_network(name)
    own = dict(network.named_parameters())
    fitting = {
        key: value
        for key, value in source.named_parameters()
        if key in own and own[key].shape == value.shape
    }
    if not fitting:
        raise InputError(f"{name}: none of its weights fit this model. Set warm_start=null.")
    network.load_state_dict(fitting, strict=False)
    network.provenance = source.provenance


def require_same_network(last: Path, network: Network) -> None:
    saved = pack(load_network(last))
    wanted = pack(network)
    for key in ("architecture", "arguments", "sample_rate", "stems"):
        if saved[key] != wanted[key]:
            raise InputError(
                f"{last}: this run has {key} {saved[key]}, not {wanted[key]}. "
                "Resume it with its own settings, or choose another folder."
            )
