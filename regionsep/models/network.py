"""What a trainable separator adds to the contract: enough to be saved and built again."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch
from torch import Tensor, nn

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
    trains_on_groups = False
    """Whether `training_forward` heeds `is_grouped`."""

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

    def set_ears(self, ears: Sequence[int]) -> None:
        """Remember which two of a file's channels were the ears, for a network that takes more."""
        left, right = map(int, ears)
        self.ears = (left, right)

    def require_trainable(self) -> None:
        """Raises for an architecture that is kept only so that its checkpoints open."""

    def head_prior(self, head: Head | None) -> tuple[Tensor, ...]:
        """What the network is told of a listener's head, as under `--hrtf`. None is its own guess.

        Training asks once for each head, and stacks the answers for `training_forward`.
        """
        return ()

    def training_forward(
        self,
        mixture: Tensor,
        targets: Tensor,
        priors: Sequence[Tensor] = (),
        is_grouped: Tensor | None = None,
    ) -> tuple[Tensor, Tensor]:
        """The forward pass of training: the stems, and any loss of the network's own.

        It never reads a tensor's values on the host, so that a GPU need not wait and it compiles.

        Args:
            mixture: (batch, 2, time)
            targets: (batch, stem, 2, time)
            priors: the fields of each clip's `head_prior`, stacked. Without them no head is known.
            is_grouped: (batch,) marks the clips whose targets are groups of talkers, in any order.
        """
        return self(mixture), mixture.new_zeros(())
