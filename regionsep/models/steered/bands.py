"""Frequency bands: single STFT bins where harmonics are resolved, and small groups above.

Time goes per band, and everything but the final filter works at this resolution.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn


class Bands(nn.Module):
    band_of_bin: Tensor
    summing: Tensor
    interpolating: Tensor

    def __init__(self, layout: Sequence[Sequence[int]], bins: int) -> None:
        """`layout` lists (bands, bins in each) from 0 Hz up. The top band takes what is left."""
        super().__init__()
        widths = [width for count, width in layout for _ in range(count)]
        if sum(widths) > bins:
            raise ValueError(f"bands cover {sum(widths)} bins, and the STFT has {bins}")
        widths[-1] += bins - sum(widths)
        self.count = len(widths)
        band_of_bin = torch.repeat_interleave(torch.tensor(widths))
        centers = np.cumsum(widths) - (np.array(widths) + 1) / 2
        hats = [np.interp(np.arange(bins), centers, unit) for unit in np.eye(self.count)]
        self.register_buffer("band_of_bin", band_of_bin, persistent=False)
        self.register_buffer("summing", torch.eye(self.count)[:, band_of_bin], persistent=False)
        self.register_buffer(
            "interpolating", torch.tensor(np.array(hats).T).float(), persistent=False
        )

    def sum(self, values: Tensor) -> Tensor:
        """(batch, bin, ...) → (batch, band, ...)."""
        return mix_axis(self.summing, values)

    def mean(self, values: Tensor) -> Tensor:
        return mix_axis(self.summing / self.summing.sum(1, keepdim=True), values)

    def repeat(self, values: Tensor) -> Tensor:
        """(batch, band, ...) → (batch, bin, ...), constant within a band."""
        return values.index_select(1, self.band_of_bin)

    def interpolate(self, values: Tensor) -> Tensor:
        return mix_axis(self.interpolating, values)


def mix_axis(matrix: Tensor, values: Tensor) -> Tensor:
    """Apply `matrix` along axis 1. An explicit batch keeps torch from transposing the values."""
    mixed = torch.bmm(matrix.expand(len(values), -1, -1), values.flatten(2))
    return mixed.view(len(values), len(matrix), *values.shape[2:])
