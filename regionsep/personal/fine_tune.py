"""Train a model further for a given time, as `conf/experiment/personalize.yaml` says."""

import copy
import sys
from datetime import timedelta
from pathlib import Path

import lightning
from omegaconf import DictConfig

from regionsep.config.composition import build, compose
from regionsep.data.loading import Batching, SceneModule
from regionsep.data.scenes import SceneRecipe, SceneSource
from regionsep.models.checkpoint import is_damaged
from regionsep.models.network import Network
from regionsep.spatial.regions import AMBIENT
from regionsep.system.device import choose_device, trainer_arguments
from regionsep.system.files import naming_full_disk
from regionsep.training.checkpointer import ModelCheckpoint
from regionsep.training.run import fit_or_resume, make_task, quiet_lightning
from regionsep.training.run_folder import last_checkpoint

OVERRIDES = ["experiment=personalize"]


class _Scenes(SceneModule):
    def __init__(self, source: SceneSource, network: Network, data: DictConfig) -> None:
        super().__init__(
            Batching(batch_size=data.batch_size, scenes_per_epoch=data.scenes_per_epoch)
        )
        self._source = source
        self.sample_rate = network.sample_rate
        self.stems = network.stems

    def scenes(self, split: str) -> SceneSource:
        return self._source


def scene_recipe() -> SceneRecipe:
    data = compose("train", OVERRIDES).data
    return SceneRecipe(data.train_seconds, tuple(data.talkers))


def fine_tune(
    start: Network, scenes: SceneSource, seconds: float, folder: Path, device: str = "auto"
) -> Network:
    """`folder` holds the progress, from which the same call goes on after an interruption."""
    quiet_lightning()
    network = copy.deepcopy(start).train()
    config = compose("train", OVERRIDES + ([] if AMBIENT in start.stems else ["loss=region_deep"]))
    trainer: lightning.Trainer = build(
        config,
        "trainer",
        **trainer_arguments(choose_device(device)),
        max_time=timedelta(seconds=seconds),
        logger=False,
        callbacks=[ModelCheckpoint(folder, "last")],
        enable_progress_bar=sys.stdout.isatty(),
        use_distributed_sampler=False,
    )
    task = make_task(config, network, build(config, "loss"))
    data = _Scenes(scenes, network, config.data)
    last = last_checkpoint(folder)
    with naming_full_disk(folder):
        fit_or_resume(trainer, task, data, None if is_damaged(last) else last)
    network.provenance["steps"] = trainer.global_step
    return network.cpu().eval()
