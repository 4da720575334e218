"""One training run, from a composed config to a folder with logs and checkpoints."""

import inspect
import logging
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import lightning
from lightning.pytorch.callbacks import TQDMProgressBar
from omegaconf import DictConfig, OmegaConf

from regionsep.config import build, require_known_keys
from regionsep.data.loading import SceneModule
from regionsep.errors import InputError
from regionsep.inference.registry import load
from regionsep.models.checkpoint import load_network, pack, save_network
from regionsep.models.network import Network
from regionsep.training.checkpointer import ModelCheckpoint
from regionsep.training.run_folder import last_checkpoint, write_settings
from regionsep.training.task import SeparationTask

_KEYS = (
    "data", "model", "loss", "optimizer", "schedule", "trainer", "logger", "callbacks",
    "seed", "init", "borrow", "adopt_heads", "test",
)  # fmt: skip


def train(
    config: DictConfig,
    folder: Path,
    overrides: Sequence[str] = (),
    say: Callable[[str], object] = lambda line: None,
) -> float:
    """Train, or resume the run in `folder`. Returns the best validation loss.

    The best weights end up in `folder / "model.ckpt"`.
    """
    require_known_keys(config, _KEYS)
    quiet_lightning()
    lightning.seed_everything(config.seed, verbose=False)
    data: SceneModule = build(config, "data")
    last = last_checkpoint(folder)
    network = _resumed(config, last) or _network(config, data)
    task = SeparationTask(
        network, build(config, "loss"), _optimizer(config), build(config, "schedule")
    )
    if (network.sample_rate, network.stems) != (data.sample_rate, data.stems):
        raise InputError(
            f"{config.init or last}: gives {', '.join(network.stems)} at {network.sample_rate} Hz, "
            "unlike the data. Match data.regions, data.sample_rate and data.world.noise_share, "
            "or use borrow= in place of init=."
        )
    if task.loss.per_talker != data.batching.per_talker:
        raise InputError("loss=pit and data.per_talker=true go together. Use experiment=paper_pit.")
    best = ModelCheckpoint(folder, "best", monitor="val/loss")
    trainer = _trainer(config, folder, [best, ModelCheckpoint(folder, "last")])
    if last.exists():
        _require_same_network(last, task.network)
    if trainer.is_global_zero:
        write_settings(folder, config, overrides)
        say(f"{'Resuming' if last.exists() else 'Training in'} {folder}")
    try:
        trainer.fit(task, data, ckpt_path=last if last.exists() else None, weights_only=True)
    except SystemExit as stop:  # how Lightning passes on Ctrl-C and SIGTERM, once it has saved
        raise KeyboardInterrupt from stop
    # Without validation there is no best checkpoint, and the final weights stand in.
    kept = folder / "checkpoints" / "best.ckpt"
    if trainer.is_global_zero:
        save_network(load_network(kept) if kept.exists() else task.network, folder / "model.ckpt")
        say(f"Saved {folder / 'model.ckpt'}")
    if config.test:
        trainer.test(task, data, ckpt_path=kept if kept.exists() else None, weights_only=True)
    return float("nan") if best.best_model_score is None else float(best.best_model_score)


def quiet_lightning() -> None:
    """Drop Lightning's advertisements, and its advice on what our configs chose on purpose."""
    logging.getLogger("lightning.pytorch.utilities.rank_zero").setLevel(logging.WARNING)
    for advice in (
        ".*does not have many workers", ".*exists and is not empty", ".*smaller than the logging",
        ".*resuming from a checkpoint that ended before", ".*LeafSpec", ".*but have no logger",
    ):  # fmt: skip
        warnings.filterwarnings("ignore", advice)


def _resumed(config: DictConfig, last: Path) -> Network | None:
    """The run's own network, where the model that it started from may have changed or gone."""
    if not last.exists() or (config.init is None and config.borrow is None):
        return None
    network, settings = load_network(last), OmegaConf.to_container(config)
    earlier = network.provenance.get("config", {})
    assert isinstance(settings, dict)
    if any(earlier.get(key) != settings[key] for key in ("init", "borrow")):
        return None
    if config.init is None:
        wanted = build(config, "model", sample_rate=network.sample_rate, stems=network.stems)
        _require_same_network(last, wanted)
    network.provenance["config"] = settings
    return network.train()


def _network(config: DictConfig, data: SceneModule) -> Network:
    if config.init is None:
        network = build(config, "model", sample_rate=data.sample_rate, stems=data.stems)
        if config.borrow is not None:
            _borrow(network, config.borrow)
    else:
        network = _trained(config.init)
    if data.calibration:
        network.calibrate(data.calibration)
    if network.uses_head and (config.init is None or config.adopt_heads):
        if heads := data.training_heads():
            network.adopt_heads(heads)
    # Interpolations stay unresolved, which keeps the data folder's path out of a shared model.
    network.provenance = {"config": OmegaConf.to_container(config), "base": network.provenance}
    result: Network = network.train()
    return result


def _trained(name: str) -> Network:
    network = load(name)
    if not isinstance(network, Network):
        raise InputError(f"{name}: has no weights to train. Name a checkpoint.")
    return network


def _borrow(network: Network, name: str) -> None:
    lender, own = _trained(name), dict(network.named_parameters())
    fitting = {
        key: value
        for key, value in lender.named_parameters()
        if key in own and own[key].shape == value.shape
    }
    if not fitting:
        raise InputError(f"{name}: none of its weights fit this model. Set borrow=null.")
    network.load_state_dict(fitting, strict=False)
    network.provenance = lender.provenance


def _optimizer(config: DictConfig) -> Any:
    factory = build(config, "optimizer", _partial_=True)
    try:
        inspect.signature(factory.func).bind([], **factory.keywords)
    except TypeError as error:
        raise InputError(f"Config 'optimizer': {error}. Correct that key.") from error
    return factory


def _trainer(config: DictConfig, folder: Path, callbacks: list[Any]) -> lightning.Trainer:
    loggers = [build(config.logger, str(name), save_dir=str(folder)) for name in config.logger]
    extras = [name for name in config.callbacks if config.callbacks[name] is not None]
    callbacks = [*(build(config.callbacks, str(name)) for name in extras), *callbacks]
    if config.trainer.get("enable_progress_bar", True):
        callbacks.append(TQDMProgressBar(refresh_rate=1 if sys.stdout.isatty() else 100))
    trainer: lightning.Trainer = build(
        config,
        "trainer",
        default_root_dir=str(folder),
        logger=loggers or False,
        callbacks=callbacks,
        use_distributed_sampler=False,
    )
    return trainer


def _require_same_network(last: Path, network: Network) -> None:
    saved, wanted = pack(load_network(last)), pack(network)
    for key in ("architecture", "arguments", "sample_rate", "stems"):
        if saved[key] != wanted[key]:
            raise InputError(
                f"{last}: this run has {key} {saved[key]}, not {wanted[key]}. "
                "Resume it with its own settings, or choose another folder."
            )
