"""The Lightning module: any network, any loss, any data module of scenes."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Timer
from torch import Tensor, nn
from torch.optim.lr_scheduler import LRScheduler, ReduceLROnPlateau

from regionsep.config.plain_data import plain_data
from regionsep.data.loading import Batch, as_batch
from regionsep.errors import InputError, warn_of_each
from regionsep.evaluation.snr import CAP_DB, match_outputs, snr_scores
from regionsep.migrations.checkpoints import upgraded_weights
from regionsep.models.checkpoint import LIGHTNING_KEY, pack
from regionsep.models.plain import as_network
from regionsep.spatial.regions import count_voiced
from regionsep.training.losses import RegionLoss
from regionsep.training.means import Means
from regionsep.training.muon import Muon
from regionsep.training.provenance import code_origin
from regionsep.training.schedule import Schedule
from regionsep.training.throughput import is_log_due

OptimizerFactory = Callable[[Iterable[tuple[str, nn.Parameter]]], torch.optim.Optimizer]


class SeparationTask(lightning.LightningModule):
    """Trains a network under any `Trainer`, on batches of `mixture` and `targets`.

    Its checkpoints open with `regionsep.load`, once the network's class is registered.

    Args:
        network: a module as `regionsep.register` describes it.
        loss: from (estimates, targets, mixture) to a value per scene; by default the paper's.
        optimizer: makes one from named parameters, as `partial(torch.optim.AdamW, lr=1e-3)` does.
        schedule: the rate's ramp and decay; by default there are none.
        scheduler: makes one of torch's from the optimizer, in place of `schedule`. It steps with
            the optimizer, except that `ReduceLROnPlateau` follows `val/loss`.
        own_loss_weight: of the loss that our steered networks add to `loss`.
    """

    def __init__(
        self,
        network: nn.Module,
        loss: nn.Module | None = None,
        optimizer: OptimizerFactory = Muon,
        schedule: Schedule | None = None,
        scheduler: Callable[[torch.optim.Optimizer], LRScheduler] | None = None,
        own_loss_weight: float = 1.0,
    ) -> None:
        super().__init__()
        self.network = as_network(network)
        self.schedule = schedule or Schedule()
        self.loss = RegionLoss() if loss is None else loss
        self.per_talker = bool(getattr(self.loss, "per_talker", False))
        self._make_optimizer = optimizer
        self._make_scheduler = scheduler
        self._means = Means()
        self.scores: dict[str, dict[str, float]] = {}
        """The latest means, by split."""
        self._scored_step = -1
        self._priors: dict[int, tuple[Tensor, ...]] = {}
        self.own_loss_weight = own_loss_weight
        settings = {
            "network": {"class": type(self.network.core).__name__, **self.network.arguments},
            "parameters": sum(one.numel() for one in network.parameters()),
            "loss": _described(self.loss),
            "optimizer": _described(optimizer),
            "schedule": _described(scheduler) if scheduler else asdict(self.schedule),
        }
        self.save_hyperparameters({"task": plain_data(settings)})

    def forward(self, mixture: Tensor) -> Tensor:
        stems: Tensor = self.network(mixture)
        return stems

    def setup(self, stage: str) -> None:
        self._priors.clear()  # the heads or the device may be others by now
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        layout = getattr(data, "layout", None)
        if stage == "fit" and layout and {*layout.names} <= {*self.network.stems}:
            self.network.set_layout(layout)
        if stage == "fit" and self.network.microphones > 2:
            self.network.set_ears(getattr(data, "ears", self.network.ears))

    def on_fit_start(self) -> None:
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        facts: dict[str, Any] = getattr(data, "training_facts", dict)()
        described = {"class": type(data).__name__, **facts} if data is not None else None
        self.network.provenance |= code_origin() | {"data": described}

    def start_from_scratch(self) -> None:
        """Give what trains new weights. That is for the tasks that train beside a separator."""
        raise InputError("from_scratch goes with `task`. For a new separator, set init=null.")

    def trainable(self) -> nn.Module:
        return self.network

    def configure_optimizers(self) -> Any:
        trainable = [item for item in self.trainable().named_parameters() if item[1].requires_grad]
        optimizer = self._make_optimizer(trainable)
        # Kept out of the optimizer's state, so that a resumed run can be given another rate.
        self._peak_rates = [group["lr"] for group in optimizer.param_groups]
        if self._make_scheduler is None:
            return optimizer
        scheduler = self._make_scheduler(optimizer)
        timing: dict[str, Any] = {"interval": "step"}
        if isinstance(scheduler, ReduceLROnPlateau):
            timing = {"monitor": "val/loss", "frequency": self.trainer.check_val_every_n_epoch or 1}
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, **timing}}

    def on_train_batch_start(self, batch: Batch, batch_idx: int) -> None:
        groups = self.trainer.optimizers[0].param_groups
        if self._make_scheduler is None:
            factor = self.schedule.factor(self.global_step, self._progress())
            for group, peak in zip(groups, self._peak_rates, strict=True):
                group["lr"] = peak * factor
        if is_log_due(self.trainer, self.global_step + 1):
            self.log("train/lr", groups[0]["lr"])  # which waits for the device, so only when due

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        """The batch's mean loss, plus the network's own.

        A batch has `mixture` as (batch, 2, time) and `targets` as (batch, stem, 2, time). Where
        `is_grouped` is set, a scene's targets are talkers or groups of them, and not regions.
        """
        batch = as_batch(batch)
        is_grouped = batch.get("is_grouped")
        if is_grouped is not None and not self.network.trains_on_groups:
            raise InputError(
                "This network can only train on regions. Set data.augment.grouped_share=0."
            )
        priors = self._head_priors(batch.get("known_head", [-1] * len(batch["mixture"])))
        loss, own_loss = self.losses(batch["mixture"], batch["targets"], priors, is_grouped)
        self.log("train/loss", loss, prog_bar=True)
        self.log("train/own_loss", own_loss)
        return loss + self.own_loss_weight * own_loss

    def losses(
        self, mixtures: Tensor, targets: Tensor, priors: Sequence[Tensor], is_grouped: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        """The mean of `loss`, and the network's own loss."""
        estimates, own_loss = self.network.training_forward(mixtures, targets, priors, is_grouped)
        self._require_same_stems(estimates, targets)
        return self.loss(estimates.float(), targets, mixtures[:, :2]).mean(), own_loss

    def compile_losses(self, **options: Any) -> None:
        """Compile the network and its loss together, with these options of `torch.compile`."""
        self.losses = torch.compile(self.losses, **options)  # type: ignore[method-assign]

    def on_train_batch_end(self, outputs: Any, batch: Batch, batch_idx: int) -> None:
        # Asking to stop makes Lightning validate the final weights even in mid-epoch.
        if 0 < self.trainer.max_steps <= self.global_step:
            self.trainer.should_stop = True

    def validation_step(self, batch: Batch, batch_idx: int) -> Tensor:
        """Score a batch. Callbacks get the estimates, in the order of the targets."""
        batch = as_batch(batch)
        mixtures = batch["mixture"][:, :2]  # the ears, where there are more microphones
        targets = batch["targets"]
        estimates: Tensor = self.network(batch["mixture"]).float()
        self._require_same_stems(estimates, targets)
        losses = self.loss(estimates, targets, mixtures).expand(len(mixtures))
        if self.per_talker:
            pairs = zip(estimates, targets, strict=True)
            estimates = torch.stack(
                [one[match_outputs(one, true).argsort()] for one, true in pairs]
            )
        voiced = count_voiced(self.network.stems)
        for loss, one, true, mixture in zip(
            losses.tolist(), estimates, targets, mixtures, strict=True
        ):
            # Were it left out, a model that had diverged on the hard scenes would look best.
            failed = not (math.isfinite(loss) and one.isfinite().all())
            scores = snr_scores(one[:voiced] * (math.nan if failed else 1), true[:voiced], mixture)
            self._means.add({"loss": CAP_DB if failed else loss, "failed": failed, **scores})
        return estimates

    def test_step(self, batch: Batch, batch_idx: int) -> Tensor:
        return self.validation_step(batch, batch_idx)

    def on_validation_epoch_end(self) -> None:
        self.scores["validation"] = self._means.log(self, "val")
        self._scored_step = self.global_step

    def on_test_epoch_end(self) -> None:
        self.scores["test"] = self._means.log(self, "test")

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.network.provenance["steps"] = self.global_step
        is_scored = self._scored_step == self.global_step
        self.network.provenance["scores"] = dict(self.scores) if is_scored else {}
        try:
            checkpoint[LIGHTNING_KEY] = pack(self.network)
        except InputError as error:  # Lightning can still resume from it
            warn_of_each([f"regionsep.load will not open this run's checkpoints. {error}"])

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        name = checkpoint.get(LIGHTNING_KEY, {}).get("architecture")
        checkpoint["state_dict"] = upgraded_weights(checkpoint["state_dict"], name, "network.")

    def _head_priors(self, known_heads: Iterable[Any]) -> list[Tensor]:
        """For positions in the data's `training_heads`, where -1 is a head that is not known."""
        numbers = [int(one) for one in known_heads]
        data = self.trainer.datamodule  # type: ignore[attr-defined]
        for number in set(numbers) - self._priors.keys():
            head = data.training_heads()[number] if data is not None and number >= 0 else None
            with torch.autocast(self.device.type, enabled=False):
                self._priors[number] = self.network.head_prior(head)
        fields = zip(*(self._priors[number] for number in numbers), strict=True)
        return [torch.stack(field) for field in fields]

    def _require_same_stems(self, estimates: Tensor, targets: Tensor) -> None:
        if estimates.shape != targets.shape:
            raise InputError(
                f"The network gives {estimates.shape[1]} stems, and the data has "
                f"{targets.shape[1]}. Make the network with stems=data.stems."
            )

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


def _described(part: Any) -> dict[str, Any]:
    """A loss, or what makes an optimizer or a scheduler, as a name and its plain settings."""
    if isinstance(part, partial):
        return _described(part.func) | part.keywords
    own = vars(part) if isinstance(part, nn.Module) else {}
    settings = {key: x for key, x in own.items() if key[0] != "_" and key != "training"}
    return {"class": getattr(part, "__name__", type(part).__name__), **settings}
