"""Small pieces that the network's parts share."""

import torch
from torch import Tensor, nn

from regionsep.spatial.slots import SLOTS

OUTPUT_GAIN = 4.0
"""On what quiet layers give. Logits span several units, and would otherwise learn too slowly."""
PARAMETER_GAIN = 2.0
"""The same for values that are learned directly, which are stored at half their size."""


def quiet_linear(inputs: int, outputs: int, scale: float = 0.05, bias: bool = False) -> nn.Linear:
    """A layer that starts near zero, so that an untrained model is already a working filter."""
    layer = nn.Linear(inputs, outputs, bias)
    with torch.no_grad():
        for parameter in layer.parameters():
            parameter.mul_(scale)
    return layer


def gate(output: Tensor, start_logit: float) -> Tensor:
    """A quiet layer's output as a share from 0 to 1, which starts at sigmoid(`start_logit`)."""
    return (OUTPUT_GAIN * output + start_logit).sigmoid()


def short_softmax(logits: Tensor) -> Tensor:
    """Over a last axis of a few values, which torch vectorises only if another axis is last."""
    return logits.mT.softmax(-2).mT


class SlotEmbedding(nn.Module):
    """A learned vector per slot, shared by mirror twins."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.left = nn.Parameter(torch.zeros(SLOTS // 2, size))

    def forward(self) -> Tensor:
        return torch.cat([self.left, self.left.flip(0)])


def with_neighbours(values: Tensor, axis: int) -> Tensor:
    """Each position's features, then those of the next and the previous along `axis`."""
    edge = torch.zeros_like(values.narrow(axis, 0, 1))
    padded = torch.cat([edge, values, edge], axis)
    size = values.shape[axis]
    return torch.cat([values, padded.narrow(axis, 2, size), padded.narrow(axis, 0, size)], -1)


def coarse_profile(values: Tensor, groups: int) -> Tensor:
    """(batch, band, slot, feature) → (batch, slot, groups * feature) means over runs of bands."""
    return values.unflatten(1, (groups, -1)).mean(2).transpose(1, 2).flatten(2)
