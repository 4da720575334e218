"""The local network: small convolutions over bands and frames, with all slots as channels."""

import torch
from torch import Tensor, nn

from regionsep.models.steered.offline.evidence import (
    FIT_FEATURES,
    LEVEL_FEATURES,
    POSTERIOR_SCALE,
    UPDATE_SCALE,
)
from regionsep.spatial.slots import SLOTS

_SCALARS = LEVEL_FEATURES + FIT_FEATURES


class Block(nn.Module):
    """A depthwise convolution and a pointwise layer, on (batch, band, frame, channel)."""

    def __init__(self, channels: int, kernel: tuple[int, int]) -> None:
        super().__init__()
        center = (kernel[0] // 2, kernel[1] // 2)
        self.spread = nn.Conv2d(channels, channels, kernel, padding=center, groups=channels)
        self.mix = nn.Linear(channels, channels, bias=False)
        with torch.no_grad():
            self.spread.weight.mul_(0.5)[:, 0, center[0], center[1]] += 0.5

    def forward(self, hidden: Tensor) -> Tensor:
        spread = self.spread(hidden.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        update: Tensor = self.mix(spread).relu_()
        # Most of the time goes to memory, so what training need not keep is overwritten.
        return hidden + update if update.requires_grad else update.add_(hidden)


class BinNet(nn.Module):
    def __init__(self, bands: int, channels: int, blocks: int, kernel: tuple[int, int]) -> None:
        super().__init__()
        self.inputs = nn.Linear(3 * SLOTS + _SCALARS, channels, bias=False)
        self.band_bias = nn.Parameter(torch.zeros(bands, 1, channels))
        self.blocks = nn.ModuleList(Block(channels, kernel) for _ in range(blocks))

    def forward(
        self, hidden: Tensor, posteriors: Tensor, updates: Tensor, solo: Tensor, scalars: Tensor
    ) -> Tensor:
        """Update `hidden` from three maps per slot and (batch, band, scalar, frame) features."""
        # One layer over all inputs, summed piecewise: concatenating would cost more than it does.
        *per_slot, per_scalar = self.inputs.weight.T.split(SLOTS)
        weights = torch.cat([per_scalar.expand(len(self.band_bias), -1, -1), self.band_bias], 1)
        total = (nn.functional.pad(scalars, (0, 0, 0, 1), value=1.0).mT @ weights).flatten(0, 2)
        maps = ((posteriors, POSTERIOR_SCALE), (updates, UPDATE_SCALE), (solo, POSTERIOR_SCALE))
        for (values, scale), weight in zip(maps, per_slot, strict=True):
            total.addmm_(values.flatten(0, 2), weight, alpha=scale)
        hidden = total.view_as(hidden).add_(hidden)
        for block in self.blocks:
            hidden = block(hidden)
        return hidden
