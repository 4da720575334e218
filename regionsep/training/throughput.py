"""A callback that logs how fast a run trains, and how much of its time it waits for data."""

from time import perf_counter
from typing import Any

import lightning
import torch
from torch.utils._pytree import tree_leaves


def is_log_due(trainer: Any, steps: int) -> bool:
    """Whether Lightning writes its logs once the optimizer has taken so many steps."""
    every = trainer.log_every_n_steps
    return bool(every) and (steps % every == 0 or steps == trainer.max_steps)


class Throughput(lightning.Callback):
    """Both figures cover the steps since the last log. Validation and saving count in neither."""

    def __init__(self) -> None:
        self._scenes = 0
        self._waiting_seconds = 0.0
        self._working_seconds = 0.0
        self._last = perf_counter()
        self._step = 0

    def on_train_epoch_start(self, trainer: Any, pl_module: Any) -> None:
        self._lap()

    def on_validation_end(self, trainer: Any, pl_module: Any) -> None:
        self._lap()

    def on_train_batch_start(
        self, trainer: Any, pl_module: Any, batch: Any, batch_idx: int
    ) -> None:
        self._waiting_seconds += self._lap()
        sizes = (len(x) for x in tree_leaves(batch) if isinstance(x, torch.Tensor) and x.ndim)
        self._scenes += next(sizes, 0) * trainer.world_size
        self._step = trainer.global_step

    def on_train_batch_end(
        self, trainer: Any, pl_module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        is_due = trainer.global_step > self._step and is_log_due(trainer, trainer.global_step)
        if is_due and pl_module.on_gpu:
            torch.cuda.synchronize()  # logging would wait for the card, and that is no lack of data
        self._working_seconds += self._lap()
        if is_due:
            seconds = self._waiting_seconds + self._working_seconds
            pl_module.log("train/scenes_per_second", self._scenes / seconds)
            pl_module.log("train/data_wait_share", self._waiting_seconds / seconds)
            self._scenes = 0
            self._waiting_seconds = self._working_seconds = 0.0

    def _lap(self) -> float:
        """The seconds since the last call."""
        before = self._last
        self._last = perf_counter()
        return self._last - before
