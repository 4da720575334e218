"""What a trainable separator adds to the contract: enough to be saved and built again."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch
from torch import Tensor, nn

from regionsep.errors import InputError
from regionsep.separator import Separator
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.head import Head
from regionsep.spatial.regions import Layout, layout_named

_is_restoring = ContextVar("is_restoring", default=False)


@contextmanager
def restoring() -> Iterator[None]:
    """Networks that are made in here are about to get stored weights, and need no slow start."""
    token = _is_restoring.set(True)
    try:
        with torch.random.fork_rng(devices=[]):  # which leaves the caller's random state alone
            yield
    finally:
        _is_restoring.reset(token)


def is_restoring() -> bool:
    return _is_restoring.get()


class Network(Separator):
    def __init__(self, sample_rate: int, stems: Sequence[str], **arguments: Any) -> None:
        """`arguments` are the subclass's other constructor arguments, as plain values."""
        super().__init__()
        self.sample_rate = sample_rate
        self.stems = tuple(stems)
        self.layout = layout_named(self.stems)
        self.arguments = arguments
        self.provenance: dict[str, Any] = {}
        self.calibration = Calibration()
        self.talker_weights: dict[str, dict[str, Tensor]] = {}
        """Of companions that were trained for it, such as a detector, in place of shipped ones."""

    @property
    def core(self) -> nn.Module:
        """The module whose class and weights a checkpoint holds."""
        return self

    def calibrate(self, calibration: Calibration) -> None:
        """Expect this device. The stems stay in the input's own terms, and so keep their sum."""
        self.calibration = calibration

    def set_layout(self, layout: Layout) -> None:
        """Stand for these regions, as training on them makes it do."""
        if not {*layout.names} <= {*self.stems}:
            raise ValueError(f"its stems are not {', '.join(layout.names)}")
        self.layout = layout

    def require_trainable(self) -> None:
        """Raises for an architecture that is kept only so that its checkpoints open."""

    def training_forward(
        self, mixture: Tensor, targets: Tensor, heads: Sequence[Head | None]
    ) -> tuple[Tensor, Tensor]:
        """The forward pass of training: the stems, and any loss of the network's own.

        `heads` has the listener's head for the clips in which the network may know it, as it does
        under `--hrtf`. The stems never depend on `targets`.
        """
        return self(mixture), mixture.new_zeros(())

    def grouped_forward(
        self, mixture: Tensor, targets: Tensor, heads: Sequence[Head | None], is_grouped: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The same, where the targets of some clips are groups of talkers in any order."""
        raise InputError(
            "This network can only train on regions. Set data.augment.grouped_share=0."
        )
