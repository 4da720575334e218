"""The Lightning module: any network, any loss, any data module of scenes."""

from collections.abc import Callable, Iterable
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Timer
from torch import Tensor, nn

from regionsep.data.loading import Batch
from regionsep.evaluation.snr import match_outputs, snr_scores
from regionsep.models.checkpoint import LIGHTNING_KEY, pack
from regionsep.models.network import Network
from regionsep.spatial.regions import count_voiced
from regionsep.training.means import Means
from regionsep.training.schedule import Schedule

OptimizerFactory = Callable[[Iterable[tuple[str, nn.Parameter]]], torch.optim.Optimizer]


class SeparationTask(lightning.LightningModule):
    def __init__(
        self, network: Network, loss: nn.Module, optimizer: OptimizerFactory, schedule: Schedule
    ) -> None:
        super().__init__()
        self.network, self.loss, self.schedule = network, loss, schedule
        self._make_optimizer = optimizer
        self._means = Means()

    def configure_optimizers(self) -> torch.optim.Optimizer:
        trainable = [item for item in self.network.named_parameters() if item[1].requires_grad]
        optimizer = self._make_optimizer(trainable)
        # Kept out of the optimizer's state, so that a resumed run can be given another rate.
        self._peak_rates = [group["lr"] for group in optimizer.param_groups]
        return optimizer

    def on_train_batch_start(self, batch: Batch, batch_idx: int) -> None:
        factor = self.schedule.factor(self.global_step, self._progress())
        groups = self.trainer.optimizers[0].param_groups
        for group, peak in zip(groups, self._peak_rates, strict=True):
            group["lr"] = peak * factor
        self.log("train/lr", groups[0]["lr"])

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        heads = [data.training_heads()[i] if i >= 0 else None for i in batch["known_head"].tolist()]
        estimates, own_loss = self.network.practise(batch["mixture"], batch["targets"], heads)
        loss: Tensor = self.loss(estimates.float(), batch["targets"], batch["mixture"]).mean()
        self.log("train/loss", loss, prog_bar=True)
        self.log("train/own_loss", own_loss)
        return loss + own_loss

    def on_train_batch_end(self, outputs: Any, batch: Batch, batch_idx: int) -> None:
        # Asking to stop makes Lightning validate the final weights even in mid-epoch.
        if 0 < self.trainer.max_steps <= self.global_step:
            self.trainer.should_stop = True

    def validation_step(self, batch: Batch, batch_idx: int) -> Tensor:
        """Score a batch. Callbacks get the estimates, in the order of the targets."""
        mixtures, targets = batch["mixture"], batch["targets"]
        estimates: Tensor = self.network(mixtures).float()
        losses = self.loss(estimates, targets, mixtures)
        if self.loss.per_talker:
            pairs = zip(estimates, targets, strict=True)
            estimates = torch.stack(
                [one[match_outputs(one, true).argsort()] for one, true in pairs]
            )
        voiced = count_voiced(self.network.stems)
        for loss, one, true, mixture in zip(
            losses.tolist(), estimates, targets, mixtures, strict=True
        ):
            self._means.add({"loss": loss, **snr_scores(one[:voiced], true[:voiced], mixture)})
        return estimates

    test_step = validation_step

    def on_validation_epoch_end(self) -> None:
        self._means.log(self, "val")

    def on_test_epoch_end(self) -> None:
        self._means.log(self, "test")

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.network.provenance["steps"] = self.global_step
        checkpoint[LIGHTNING_KEY] = pack(self.network)

    def _progress(self) -> float:
        """The share of the run that is done, by whichever of its limits comes first."""
        trainer = self.trainer
        limited = trainer.max_steps > 0 or (trainer.max_epochs or -1) > 0
        progress = self.global_step / trainer.estimated_stepping_batches if limited else 0.0
        for timer in trainer.callbacks:  # type: ignore[attr-defined]
            if isinstance(timer, Timer) and (remaining := timer.time_remaining()) is not None:
                spent = timer.time_elapsed()
                # Clocks differ between ranks, and their learning rates must not.
                progress = max(progress, trainer.strategy.broadcast(spent / (spent + remaining)))
        return progress
