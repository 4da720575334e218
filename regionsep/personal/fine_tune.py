"""A model trained further on a wearer's lessons, for a given time."""

import copy
import sys
from datetime import timedelta
from functools import partial
from pathlib import Path

import lightning

from regionsep.data.loading import Batching, SceneModule
from regionsep.data.scenes import SceneRecipe, SceneSource
from regionsep.device import choose_device, trainer_arguments
from regionsep.files import naming_full_disk
from regionsep.models.checkpoint import is_damaged
from regionsep.models.network import Network
from regionsep.spatial.regions import AMBIENT
from regionsep.training.checkpointer import ModelCheckpoint
from regionsep.training.losses import RegionLoss
from regionsep.training.muon import Muon
from regionsep.training.run import fit_or_resume, quiet_lightning
from regionsep.training.run_folder import last_checkpoint
from regionsep.training.schedule import Schedule
from regionsep.training.task import SeparationTask

# `conf/experiment/personalize.yaml` has the same settings, and a test holds the two together.
RECIPE = SceneRecipe(2.5, (2, 3, 2, 4, 2, 3, 5))
BATCHING = Batching(batch_size=2, scenes_per_epoch=200)
LEARNING_RATE, SCHEDULE = 4e-4, Schedule(warmup_steps=10, decay_share=0.8)
MOST_STEPS, GRADIENT_CLIP = 5000, 3.0


class _Scenes(SceneModule):
    def __init__(self, source: SceneSource, network: Network) -> None:
        super().__init__(BATCHING)
        self._source, self.sample_rate, self.stems = source, network.sample_rate, network.stems

    def scenes(self, split: str) -> SceneSource:
        return self._source


def loss_for(network: Network) -> RegionLoss:
    return RegionLoss(40.0, 0.2, faint_db=18.0 if AMBIENT in network.stems else None)


def fine_tune(
    start: Network, scenes: SceneSource, seconds: float, folder: Path, device: str = "auto"
) -> Network:
    """`folder` holds the progress, from which the same call goes on after an interruption."""
    quiet_lightning()
    network = copy.deepcopy(start).train()
    optimizer = partial(Muon, lr=LEARNING_RATE, convolutions=True)
    trainer = lightning.Trainer(
        **trainer_arguments(choose_device(device)),
        max_steps=MOST_STEPS,
        max_epochs=-1,
        max_time=timedelta(seconds=seconds),
        gradient_clip_val=GRADIENT_CLIP,
        limit_val_batches=0,
        logger=False,
        callbacks=[ModelCheckpoint(folder, "last")],
        enable_model_summary=False,
        enable_progress_bar=sys.stdout.isatty(),
        use_distributed_sampler=False,
    )
    task = SeparationTask(network, loss_for(network), optimizer, SCHEDULE)
    last = last_checkpoint(folder)
    with naming_full_disk(folder):
        fit_or_resume(trainer, task, _Scenes(scenes, network), None if is_damaged(last) else last)
    network.provenance["steps"] = trainer.global_step
    return network.cpu().eval()
