"""A short-time Fourier transform that inverts exactly, for any length and leading shape."""

import torch
from torch import Tensor, nn


class Stft(nn.Module):
    window: Tensor

    def __init__(self, size: int, hop: int, window_power: float = 1.0) -> None:
        """The window is a Hann window raised to `window_power`."""
        super().__init__()
        self.size = size
        self.hop = hop
        self.register_buffer("window", torch.hann_window(size) ** window_power, persistent=False)

    def frequencies_hz(self, sample_rate: float) -> Tensor:
        return torch.fft.rfftfreq(self.size, 1 / sample_rate, device=self.window.device)

    def forward(self, audio: Tensor) -> Tensor:
        """(..., time) → complex (..., frequency, frame)."""
        # Filling the last hop keeps the final samples out from under a lone window's tail.
        flat = nn.functional.pad(
            audio.reshape(-1, audio.shape[-1]), (0, -audio.shape[-1] % self.hop)
        )
        spectrum = torch.stft(
            flat,
            self.size,
            self.hop,
            window=self.window.to(audio.dtype),
            pad_mode="constant",
            return_complex=True,
        )
        return spectrum.reshape(*audio.shape[:-1], *spectrum.shape[1:])

    def inverse(self, spectrum: Tensor, length: int) -> Tensor:
        """Complex (..., frequency, frame) → (..., length)."""
        window = self.window.to(spectrum.real.dtype)
        frames = torch.fft.irfft(spectrum.transpose(-1, -2), self.size) * window
        envelope = self._overlap_add(window.square().expand(frames.shape[-2], -1))
        keep = slice(self.size // 2, self.size // 2 + length)
        return self._overlap_add(frames)[..., keep] / envelope[keep]

    def _overlap_add(self, frames: Tensor) -> Tensor:
        """Shifted sums of hop-sized pieces: several times faster to train through than istft."""
        pieces = frames.split(self.hop, dim=-1)
        padded = [
            nn.functional.pad(piece, (0, self.hop - piece.shape[-1], i, len(pieces) - 1 - i))
            for i, piece in enumerate(pieces)
        ]
        return sum(padded[1:], padded[0]).flatten(-2)
