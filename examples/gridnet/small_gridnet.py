"""A small TF-GridNet (Wang et al., 2023). It is plain torch, and imports nothing of regionsep.

Each block runs one LSTM along frequency and one along time, and then lets the frames attend to
each other. To learn within minutes it differs from the paper: it works on groups of bins, hears the
interaural cues as well as the spectra, and gives a complex mask in place of a spectrum.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

_BINS_PER_GROUP = 4
_FEATURES = 8
_KEY_CHANNELS = 4


class GridNet(nn.Module):
    def __init__(
        self,
        sample_rate: int,
        stems: Sequence[str],
        stft_size: int = 512,
        channels: int = 16,
        hidden: int = 24,
        blocks: int = 2,
    ) -> None:
        super().__init__()
        self.sample_rate = sample_rate
        self.stems = tuple(stems)
        self.stft_size = stft_size
        groups = stft_size // 2 // _BINS_PER_GROUP
        self.embed = nn.Linear(_BINS_PER_GROUP * _FEATURES, channels)
        self.frequency = nn.Parameter(0.3 * torch.randn(groups, channels))
        self.blocks = nn.Sequential(*(_Block(channels, hidden) for _ in range(blocks)))
        self.to_masks = nn.Linear(channels, _BINS_PER_GROUP * len(stems) * 4)

    def forward(self, mixture: Tensor) -> Tensor:
        """(batch, 2, time) → (batch, stems, 2, time)."""
        batch, _, length = mixture.shape
        window = torch.hann_window(self.stft_size, device=mixture.device).sqrt()
        settings = {"n_fft": self.stft_size, "hop_length": self.stft_size // 2, "window": window}
        padded = nn.functional.pad(mixture, (0, self.stft_size)).flatten(0, 1)
        ears = torch.stft(padded, **settings, pad_mode="constant", return_complex=True)
        ears = ears.unflatten(0, (batch, 2))[:, :, :-1]  # without the Nyquist bin, groups are even
        features = _features(ears).reshape(batch, ears.shape[-1], len(self.frequency), -1)
        grid = self.blocks(self.embed(features) + self.frequency)
        masks = (
            self.to_masks(grid).float().reshape(batch, ears.shape[-1], -1, len(self.stems), 2, 2)
        )
        masks = 1 / len(self.stems) + 0.3 * torch.view_as_complex(masks).permute(0, 3, 4, 2, 1)
        spectra = nn.functional.pad(masks * ears[:, None], (0, 0, 0, 1)).flatten(0, 2)
        return torch.istft(spectra, **settings)[:, :length].unflatten(0, (batch, -1, 2))


def _features(ears: Tensor) -> Tensor:
    """Complex (batch, 2, bin, frame) → (batch, frame, bin, feature), at any level alike."""
    ears = ears / (ears.abs().square().mean((1, 2, 3), keepdim=True).sqrt() + 1e-12)
    size = ears.abs() + 1e-6
    left, right = (ears * size**-0.7).unbind(1)
    phase = ears[:, 0] * ears[:, 1].conj() / size.prod(1)
    logs = size.log()
    parts = [part for one in (left, right, phase) for part in (one.real, one.imag)]
    return torch.stack([*parts, logs[:, 0] - logs[:, 1], 0.3 * logs.mean(1)], -1).transpose(1, 2)


class _Path(nn.Module):
    """A residual LSTM along the third axis of (batch, any, steps, channel)."""

    def __init__(self, channels: int, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(channels)
        self.lstm = nn.LSTM(channels, hidden, batch_first=True, bidirectional=True)
        self.back = nn.Linear(2 * hidden, channels)

    def forward(self, grid: Tensor) -> Tensor:
        return grid + self.back(self.lstm(self.norm(grid).flatten(0, 1))[0]).view(grid.shape)


class _Block(nn.Module):
    def __init__(self, channels: int, hidden: int) -> None:
        super().__init__()
        self.along_frequency = _Path(channels, hidden)
        self.along_time = _Path(channels, hidden)
        self.norm = nn.LayerNorm(channels)
        self.project = nn.Linear(channels, 2 * _KEY_CHANNELS + channels)
        self.back = nn.Linear(channels, channels)

    def forward(self, grid: Tensor) -> Tensor:
        """(batch, frame, group, channel) in and out."""
        grid = self.along_time(self.along_frequency(grid).transpose(1, 2)).transpose(1, 2)
        parts = self.project(self.norm(grid)).tensor_split([_KEY_CHANNELS, 2 * _KEY_CHANNELS], -1)
        attended = nn.functional.scaled_dot_product_attention(*(one.flatten(2) for one in parts))
        return grid + self.back(attended.view(grid.shape))
