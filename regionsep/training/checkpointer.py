"""The callback that saves a run's best and last checkpoints."""

from pathlib import Path, PureWindowsPath
from typing import Any

import lightning
from lightning.pytorch import callbacks
from lightning.pytorch.utilities.exceptions import SIGTERMException

_PATH_KEYS = ("best_model_path", "kth_best_model_path", "last_model_path")


class ModelCheckpoint(callbacks.ModelCheckpoint):
    """Lightning's, for a folder that can move. A checkpoint finds it by this class's name."""

    def __init__(self, folder: Path, name: str, monitor: str | None = None) -> None:
        super().__init__(
            folder / "checkpoints",
            filename=name,
            monitor=monitor,
            enable_version_counter=False,
            save_on_train_epoch_end=monitor is None,
            save_on_exception=monitor is None,
        )

    def state_dict(self) -> dict[str, Any]:
        return _placed_in(super().state_dict(), Path("checkpoints"))

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(_placed_in(state_dict, Path(str(self.dirpath))))

    def on_train_batch_start(
        self, trainer: lightning.Trainer, pl_module: Any, batch: Any, batch_idx: int
    ) -> None:
        # Lightning counts a step twice where it resumes from an epoch's end, which shifts the logs.
        trainer.fit_loop.epoch_loop._batches_that_stepped = trainer.global_step

    def on_exception(
        self,
        trainer: lightning.Trainer,
        pl_module: lightning.LightningModule,
        exception: BaseException,
    ) -> None:
        # Saving waits for every rank, and only SIGTERM is raised on all of them at the same step.
        if trainer.world_size == 1 or isinstance(exception, SIGTERMException):
            super().on_exception(trainer, pl_module, exception)


def _placed_in(state: dict[str, Any], folder: Path) -> dict[str, Any]:
    def moved(path: str) -> str:
        return path and str(folder / PureWindowsPath(path).name)  # it splits at either slash

    return state | {
        "dirpath": str(folder),
        "best_k_models": {moved(path): score for path, score in state["best_k_models"].items()},
        **{key: moved(state[key]) for key in _PATH_KEYS},
    }
