"""One frame's Fourier transform from matrix products, which any ONNX runtime has."""

import math

import torch
from torch import Tensor, nn

_MOST_ROWS = 16
"""The size of the first stage's transforms."""


class MatrixDft(nn.Module):
    """In two stages, after Cooley and Tukey. A single matrix would not fit a CPU's cache."""

    down_columns: Tensor
    along_rows: Tensor
    order: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.rows = rows = math.gcd(size, _MOST_ROWS)
        bins = size // 2 + 1
        per_row = math.ceil(bins / rows)
        row = torch.arange(rows)
        first = _waves(row[:, None] * row / rows)
        # Row r of the first stage holds all that the bins r, r + rows and so on need.
        numbers = row[:, None, None] + rows * torch.arange(per_row)
        second = _waves(torch.arange(size // rows)[:, None] * numbers.double() / size)
        second = torch.cat([second, 1j * second], 1)
        places = torch.arange(rows * 2 * per_row).view(rows, 2, per_row).permute(1, 2, 0)
        buffers = {
            "down_columns": torch.stack([first.real, first.imag], 1).flatten(0, 1).float(),
            "along_rows": torch.cat([second.real, second.imag], -1).float(),
            "order": places.flatten(1)[:, :bins].flatten(),
        }
        for name, value in buffers.items():
            self.register_buffer(name, value, persistent=False)

    def forward(self, frames: Tensor) -> Tensor:
        """(..., size) → (..., 2 * bin), real parts first."""
        columns = self.down_columns @ frames.unflatten(-1, (self.rows, -1))
        spectra = columns.reshape(*frames.shape[:-1], self.rows, 1, -1) @ self.along_rows
        return spectra.flatten(-3).index_select(-1, self.order)


def _waves(turns: Tensor) -> Tensor:
    return (-2j * torch.pi * turns.double()).exp()
