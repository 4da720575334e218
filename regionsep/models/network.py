"""What a trainable separator adds to the contract: enough to be saved and built again."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor

from regionsep.separator import Separator
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.head import Head


class Network(Separator):
    def __init__(self, sample_rate: int, stems: Sequence[str], **arguments: Any) -> None:
        """`arguments` are the subclass's other constructor arguments, as plain values."""
        super().__init__()
        self.sample_rate = sample_rate
        self.stems = tuple(stems)
        self.arguments = arguments
        self.provenance: dict[str, Any] = {}
        self.calibration = Calibration()

    def calibrate(self, calibration: Calibration) -> None:
        """Expect this device. The stems stay in the input's own terms, and so keep their sum."""
        self.calibration = calibration

    def practise(
        self, mixture: Tensor, targets: Tensor, heads: Sequence[Head | None]
    ) -> tuple[Tensor, Tensor]:
        """The forward pass of training: the stems, and any loss of the network's own.

        `heads` has the listener's head for the clips in which the network may know it, as it does
        under `--hrtf`. The stems never depend on `targets`.
        """
        return self(mixture), mixture.new_zeros(())
