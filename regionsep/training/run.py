"""One training run, from a composed config to a folder with logs and checkpoints."""

import inspect
import logging
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import hydra
import lightning
from lightning.pytorch.callbacks import TQDMProgressBar
from omegaconf import DictConfig, OmegaConf
from torch import nn

from regionsep.config.composition import build, require_known_keys
from regionsep.data.loading import SceneModule
from regionsep.errors import InputError
from regionsep.models.checkpoint import load_network, pack, save_network
from regionsep.models.network import Network
from regionsep.system.device import lightning_accelerator
from regionsep.system.files import locked, naming_full_disk
from regionsep.training.checkpointer import ModelCheckpoint
from regionsep.training.preemption import saving_before_requeue
from regionsep.training.run_folder import checkpoint_to_resume, refuse_foreign_files, write_settings
from regionsep.training.starting import (
    first_network,
    make_known,
    needs_of,
    require_same_network,
    resumed_network,
    trained_network,
)
from regionsep.training.task import SeparationTask
from regionsep.training.throughput import Throughput

_KEYS = (
    "data",
    "model",
    "loss",
    "optimizer",
    "schedule",
    "scheduler",
    "trainer",
    "logger",
    "callbacks",
    "seed",
    "init",
    "warm_start",
    "adopt_heads",
    "own_loss_weight",
    "test",
    "task",
    "from_scratch",
    "compile",
)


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
    data = build(config, "data")
    if not isinstance(data, lightning.LightningDataModule):
        raise InputError(
            "This data is for `evaluate` only. Train with another, such as data=everyday."
        )
    refuse_foreign_files(folder)
    last = checkpoint_to_resume(folder)
    is_known = make_known(config)
    loss = build(config, "loss")
    resumed = resumed_network(config, last)
    trained = None if config.init is None else resumed or trained_network(config.init)
    if isinstance(data, SceneModule):
        data.adapt_to(needs_of(config, trained, bool(getattr(loss, "per_talker", False))))
    network = resumed or first_network(config, data, trained)
    task = make_task(config, network, loss)
    pack(network)  # a network that cannot be saved should fail now, not after an epoch
    _require_fitting_data(data, task, config.init or last)

    best = ModelCheckpoint(folder, "best", monitor="val/loss")
    trainer = _trainer(config, folder, [best, ModelCheckpoint(folder, "last")], data)
    if last:
        require_same_network(last, task.network)
    with (
        locked(folder, folder) if trainer.is_global_zero else nullcontext(),
        naming_full_disk(folder),
    ):
        if trainer.is_global_zero:
            write_settings(folder, config, overrides)
            say(f"{'Resuming' if last else 'Training in'} {folder}")
        for logger in trainer.loggers:
            logger.log_hyperparams({"config": OmegaConf.to_container(config)})
        fit_or_resume(trainer, task, data, last)
        kept = folder / "checkpoints" / "best.ckpt"
        if trainer.is_global_zero:
            # Without validation there is no best checkpoint, and the final weights stand in.
            final = load_network(kept) if kept.exists() else task.network
            save_network(final, folder / "model.ckpt")
            say(f"Saved {folder / 'model.ckpt'}")
            if not is_known:
                say(
                    f"It holds no code. To open it, give --config-dir the folder whose model "
                    f"config names {config.model._target_}, or call regionsep.register."
                )
        if config.test:
            trainer.test(task, data, ckpt_path=kept if kept.exists() else None, weights_only=True)
            if trainer.is_global_zero:
                final.provenance.setdefault("scores", {})["test"] = task.scores["test"]
                save_network(final, folder / "model.ckpt")
    return float("nan") if best.best_model_score is None else float(best.best_model_score)


def make_task(config: DictConfig, network: Network, loss: nn.Module) -> SeparationTask:
    """The Lightning module: `SeparationTask`, or the subclass that the `task` key names."""
    scheduler = _factory(config, "scheduler") if config.get("scheduler") else None
    kind: type[SeparationTask] = (
        hydra.utils.get_class(config.task) if config.task else SeparationTask
    )
    optimizer = _factory(config, "optimizer")
    schedule = build(config, "schedule")
    task = kind(network, loss, optimizer, schedule, scheduler, config.own_loss_weight)
    if config.from_scratch:
        task.start_from_scratch()
    if config.compile:
        task.compile_losses()
    return task


def fit_or_resume(
    trainer: lightning.Trainer,
    task: SeparationTask,
    data: lightning.LightningDataModule,
    last: Path | None,
) -> None:
    """`last` is the checkpoint to go on from, if the run has one."""
    try:
        with saving_before_requeue(trainer):
            trainer.fit(task, data, ckpt_path=last, weights_only=True)
    except SystemExit as stop:  # how Lightning passes on Ctrl-C and SIGTERM, once it has saved
        raise KeyboardInterrupt from stop


def quiet_lightning() -> None:
    """Drop Lightning's advertisements, and its advice on what our configs chose on purpose."""
    logging.getLogger("lightning.pytorch.utilities.rank_zero").setLevel(logging.WARNING)
    for advice in (
        ".*does not have many workers",
        ".*exists and is not empty",
        ".*smaller than the logging",
        ".*resuming from a checkpoint that ended before",
        ".*LeafSpec",
        ".*but have no logger",
    ):
        warnings.filterwarnings("ignore", advice)


def _require_fitting_data(
    data: lightning.LightningDataModule, task: SeparationTask, source: str | Path | None
) -> None:
    """`source` is where the network came from, for the message."""
    network = task.network
    offered = (
        getattr(data, "sample_rate", network.sample_rate),
        tuple(getattr(data, "stems", network.stems)),
    )
    if (network.sample_rate, network.stems) != offered:
        raise InputError(
            f"{source}: gives {', '.join(network.stems)} at {network.sample_rate} Hz, "
            "unlike the data. Match data.regions, data.sample_rate and data.world.noise_share, "
            "or use warm_start= in place of init=."
        )
    if isinstance(data, SceneModule) and task.per_talker != data.batching.per_talker:
        raise InputError("loss=pit and data.per_talker=true go together. Use experiment=paper/pit.")


def _factory(config: DictConfig, key: str) -> Any:
    """The optimizer or scheduler, short of its first argument."""
    factory = build(config, key, _partial_=True)
    try:
        inspect.signature(factory.func).bind([], **factory.keywords)
    except TypeError as error:
        raise InputError(f"Config '{key}': {error}. Correct that key.") from error
    return factory


def _trainer(
    config: DictConfig, folder: Path, callbacks: list[Any], data: Any
) -> lightning.Trainer:
    loggers = [build(config.logger, str(name), save_dir=str(folder)) for name in config.logger]
    extras = [name for name in config.callbacks if config.callbacks[name] is not None]
    callbacks = [*(build(config.callbacks, str(name)) for name in extras), *callbacks]
    accelerator = lightning_accelerator(config.trainer.get("accelerator", "auto"))
    if config.trainer.get("enable_progress_bar", True):
        # Showing the loss waits for a GPU, so there the bar moves less often.
        steps = 1 if accelerator == "cpu" else 20
        callbacks.append(TQDMProgressBar(refresh_rate=steps if sys.stdout.isatty() else 100))
    if loggers:
        callbacks.append(Throughput())
    trainer: lightning.Trainer = build(
        config,
        "trainer",
        accelerator=accelerator,
        default_root_dir=str(folder),
        logger=loggers or False,
        callbacks=callbacks,
        use_distributed_sampler=not isinstance(data, SceneModule),  # ours shard themselves
    )
    return trainer
