"""What an exported file computes: a hop of a live network, or a piece for any other."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.models.causal import Causal, State
from regionsep.models.network import Network
from regionsep.models.steered.live.network import LiveNet
from regionsep.models.steered.offline.network import WienerNet
from regionsep.spatial.slots import SLOT_DEG, SLOTS

_TAIL = "output"
"""The one part of the state that has a row per stem and ear."""


class _Stepped(NamedTuple):
    stems: Tensor
    state: State
    activity: list[Tensor]
    """That of the slots if there are owners, and otherwise empty."""


class Hop(nn.Module):
    """The network's many state tensors as one flat vector, which starts as zeros."""

    def __init__(self, network: Causal, owners: Tensor | None) -> None:
        super().__init__()
        self.network = network
        state = self._step(torch.zeros(2, network.hop), {}, owners).state
        self.shapes = {name: one.shape for name, one in state.items() if name != _TAIL}
        self.sizes = [shape.numel() for shape in self.shapes.values()]
        self.tail_shape = state[_TAIL].shape
        self.state_size = sum(map(torch.numel, state.values()))

    def forward(
        self,
        samples: Tensor,
        state: Tensor,
        owners: Tensor | None = None,
        yaw_deg: Tensor | None = None,
    ) -> tuple[Tensor, ...]:
        """(2, hop) samples and the flat state → the stems, the next state, and any slots' activity.

        `owners` is (group, slot), and `yaw_deg` turns it with the head.
        """
        if owners is not None and yaw_deg is not None:
            owners = owners @ _turning(yaw_deg)
        # The tail comes last, so that any number of groups fits.
        fixed = state[: sum(self.sizes)]
        tail = state[sum(self.sizes) :]
        parts = zip(self.shapes.items(), fixed.split(self.sizes), strict=True)
        before = {name: values.view(shape) for (name, shape), values in parts}
        before[_TAIL] = tail.view(-1, *self.tail_shape[1:])
        stems, after, activity = self._step(samples, before, owners)
        return stems, torch.cat([after[name].flatten() for name in before]), *activity

    def _step(self, samples: Tensor, state: State, owners: Tensor | None) -> _Stepped:
        activity: list[Tensor] = []
        if owners is None or not isinstance(self.network, LiveNet):
            return _Stepped(*self.network.one_hop(samples, state), activity)

        def group(found: Tensor) -> Tensor:
            activity.append(found)
            return owners

        return _Stepped(*self.network.one_hop(samples, state, group), activity)


def _turning(yaw_deg: Tensor) -> Tensor:
    """(slot before, slot now): each slot takes the owners of the direction that it now faces."""
    radians = torch.from_numpy(np.radians(SLOT_DEG)).float()
    before = radians.sin()[:, None]
    now = (radians + np.pi / 180 * yaw_deg).sin()
    # How far each new direction has come from one slot to the next, in sines, which fold at 90°.
    passed = ((before[:-1] - now) / (before[:-1] - before[1:])).clamp(0, 1)
    return torch.eye(SLOTS)[:, :1] + (torch.eye(SLOTS)[:, 1:] - torch.eye(SLOTS)[:, :-1]) @ passed


class Piece(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, mixture: Tensor, owners: Tensor | None = None) -> tuple[Tensor, ...]:
        if owners is None:
            return (self.network(mixture[None])[0],)
        assert isinstance(self.network, WienerNet)
        analysis = self.network.analyse(mixture[None])
        return self.network.render_any(analysis, owners)[0], analysis.activity[0]
