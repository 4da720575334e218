"""The local network: small convolutions over bands and frames, with all slots as channels."""

import torch
from torch import Tensor, nn

from regionsep.models.wiener.evidence import (
    FIT_FEATURES,
    LEVEL_FEATURES,
    SHARE_SCALE,
    SHORTFALL_SCALE,
)
from regionsep.models.wiener.past import Past
from regionsep.models.wiener.slots import SLOTS

_SCALARS = LEVEL_FEATURES + FIT_FEATURES


class Block(nn.Module):
    """A depthwise convolution and a pointwise layer, on (batch, band, frame, channel)."""

    def __init__(self, channels: int, kernel: tuple[int, int], causal: bool = False) -> None:
        super().__init__()
        self.frames_back = kernel[1] - 1 if causal else 0
        center = (kernel[0] // 2, self.frames_back or kernel[1] // 2)
        padding = (center[0], center[1] - self.frames_back)
        self.spread = nn.Conv2d(channels, channels, kernel, padding=padding, groups=channels)
        self.mix = nn.Linear(channels, channels, bias=False)
        with torch.no_grad():
            self.spread.weight.mul_(0.5)[:, 0, center[0], center[1]] += 0.5

    def forward(self, hidden: Tensor, past: Past) -> Tensor:
        window = past.extend("frames", hidden, self.frames_back) if self.frames_back else hidden
        spread = self.spread(window.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        update: Tensor = self.mix(spread).relu_()
        # Most of the time goes to memory, so what training need not keep is overwritten.
        return hidden + update if update.requires_grad else update.add_(hidden)


class BinNet(nn.Module):
    def __init__(
        self, bands: int, channels: int, blocks: int, kernel: tuple[int, int], causal: bool
    ) -> None:
        super().__init__()
        self.inputs = nn.Linear(3 * SLOTS + _SCALARS, channels, bias=False)
        self.band_bias = nn.Parameter(torch.zeros(bands, 1, channels))
        self.blocks = nn.ModuleList(Block(channels, kernel, causal) for _ in range(blocks))

    def forward(
        self,
        hidden: Tensor,
        shares: Tensor,
        wanted: Tensor,
        posterior: Tensor,
        scalars: Tensor,
        past: Past,
    ) -> Tensor:
        """Update `hidden` from three maps per slot and (batch, band, scalar, frame) features."""
        # One layer over all inputs, summed piecewise: concatenating would cost more than it does.
        *per_slot, per_scalar = self.inputs.weight.T.split(SLOTS)
        weights = torch.cat([per_scalar.expand(len(self.band_bias), -1, -1), self.band_bias], 1)
        total = (nn.functional.pad(scalars, (0, 0, 0, 1), value=1.0).mT @ weights).flatten(0, 2)
        maps = ((shares, SHARE_SCALE), (wanted, SHORTFALL_SCALE), (posterior, SHARE_SCALE))
        for (values, scale), weight in zip(maps, per_slot, strict=True):
            total.addmm_(values.flatten(0, 2), weight, alpha=scale)
        hidden = total.view_as(hidden).add_(hidden)
        for number, block in enumerate(self.blocks):
            hidden = block(hidden, past.within(f"block_{number}"))
        return hidden
