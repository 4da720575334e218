"""A callback that asks, in validation and test, whether the stems are clean enough to move."""

from typing import Any

import lightning

from regionsep.data.loading import as_batch
from regionsep.evaluation.sir import SIR_SCORES, scene_sir_scores, sir_scores
from regionsep.spatial.regions import count_voiced
from regionsep.training.means import Means


class SirLimits(lightning.Callback):
    """Logs the SIR scores over all stems, overall and by octave, and as `<stem>_<score>`."""

    def __init__(self, tolerance_deg: float = 10.0) -> None:
        self.tolerance_deg = tolerance_deg
        self._means = Means()

    def on_validation_batch_end(
        self,
        trainer: Any,
        pl_module: Any,
        outputs: Any,
        batch: Any,
        batch_idx: int,
        dataloader_idx: int = 0,
    ) -> None:
        """Score each scene of `outputs`, the (batch, stem, 2, time) estimates, leaving out
        `ambient`.
        """
        network = pl_module.network
        voiced = count_voiced(network.stems)
        for estimates, targets in zip(
            outputs[:, :voiced], as_batch(batch)["targets"][:, :voiced], strict=True
        ):
            scores = sir_scores(estimates, targets, network.sample_rate, self.tolerance_deg)
            self._means.add(scene_sir_scores(scores))
            for name in SIR_SCORES:
                pairs = zip(network.stems[:voiced], scores[name], strict=True)
                self._means.add({f"{stem}_{name}": value for stem, value in pairs})

    on_test_batch_end = on_validation_batch_end

    def on_validation_epoch_end(self, trainer: Any, pl_module: Any) -> None:
        self._means.log(pl_module, "val")

    def on_test_epoch_end(self, trainer: Any, pl_module: Any) -> None:
        self._means.log(pl_module, "test")
