"""An STFT that looks far back to resolve frequency, and writes only its newest samples.

After Mauler and Martin (2007). The two windows multiply to a flat top with short fades, so the
delay is the synthesis window's length, whatever the analysis window's is. Everything is real
arithmetic, which any ONNX runtime has.
"""

import math

import torch
from torch import Tensor, nn


class LowDelayStft(nn.Module):
    window: Tensor
    synthesis: Tensor

    def __init__(self, size: int, hop: int, overlap: int, fade: int | None = None) -> None:
        """Frames cross-fade over the first `fade` of the overlap, and the rest is look-ahead."""
        super().__init__()
        fade = fade or overlap
        if not 0 < overlap <= hop <= size // 2:
            raise ValueError("it needs overlap <= hop, and a size of two hops or more")
        self.size = size
        self.hop = hop
        self.overlap = overlap
        self.dft = MatrixDft(size)
        window = torch.cat([_rise(size - fade), _rise(fade).flip(0)])
        ramp = _rise(fade).square()
        product = torch.cat(
            [ramp, torch.ones(hop - fade), ramp.flip(0), torch.zeros(overlap - fade)]
        )
        units = torch.eye(size // 2 + 1, dtype=torch.cdouble)
        inverse = torch.fft.irfft(torch.cat([units, 1j * units]))[:, -len(product) :]
        buffers = {"window": window, "synthesis": inverse * product / window[-len(product) :]}
        for name, value in buffers.items():
            self.register_buffer(name, value.float(), persistent=False)

    def forward(self, audio: Tensor) -> Tensor:
        """(..., 2, time), of which `size - hop` is history → real (..., 4, bin, frame)."""
        if audio.shape[-1] == self.size:
            return self.one_frame(audio).reshape(*audio.shape[:-2], 4, -1, 1)
        spectra = torch.fft.rfft(audio.unfold(-1, self.size, self.hop) * self.window).mT
        return torch.stack([spectra.real, spectra.imag], -3).flatten(-4, -3)

    def one_frame(self, audio: Tensor) -> Tensor:
        """(..., size) → (..., 2 * bin), real parts first."""
        spectra: Tensor = self.dft(audio * self.window)
        return spectra

    def frames(self, ears: Tensor) -> Tensor:
        """Real (..., 4, bin, frame) → (..., 2, frame, hop + overlap) windowed samples."""
        return ears.reshape(*ears.shape[:-3], 2, -1, ears.shape[-1]).mT @ self.synthesis

    def overlap_add(self, frames: Tensor, tail: Tensor) -> tuple[Tensor, Tensor]:
        """The finished samples, `overlap` behind the input, and the (..., 1, overlap) new tail."""
        heads, bodies, tails = frames.split(
            [self.overlap, self.hop - self.overlap, self.overlap], -1
        )
        earlier = torch.cat([tail, tails], -2)[..., :-1, :]
        return torch.cat([heads + earlier, bodies], -1).flatten(-2), tails[..., -1:, :]


def _rise(length: int) -> Tensor:
    return (torch.pi / 2 * (torch.arange(length, dtype=torch.float64) + 0.5) / length).sin()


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
