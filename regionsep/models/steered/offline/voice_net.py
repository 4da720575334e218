"""A U-Net over bands that knows what speech looks like: harmonics, formants and syllables."""

import torch
from torch import Tensor, nn

from regionsep.models.steered.layers import quiet_linear

_STRIDE = 4
"""Each level down has a quarter of the bands."""
_WHOLE_BAND_DILATIONS = (1, 2, 5, 12)
"""In frames, of the layers that see the whole spectrum. Together they span a syllable or two."""


class _Conv(nn.Conv2d):
    """A convolution on (batch, band, frame, channel), the layout in which a CPU is fastest."""

    def forward(self, values: Tensor) -> Tensor:
        return super().forward(values.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)


class _Residual(nn.Module):
    def __init__(self, channels: int, bands: int = 3, dilation: int = 1) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(channels)
        self.spread = _Conv(
            channels, channels, (bands, 3), padding=(bands // 2, dilation), dilation=(1, dilation)
        )
        self.mix = nn.Linear(channels, channels, bias=False)

    def forward(self, hidden: Tensor) -> Tensor:
        update: Tensor = self.mix(self.spread(self.norm(hidden)).relu_())
        return update.add_(hidden)


class _Up(nn.Module):
    """One band → `factor` bands."""

    def __init__(self, inputs: int, outputs: int, factor: int) -> None:
        super().__init__()
        self.factor = factor
        self.widen = nn.Linear(inputs, factor * outputs)

    def forward(self, hidden: Tensor) -> Tensor:
        wide: Tensor = self.widen(hidden)
        return wide.unflatten(-1, (self.factor, -1)).transpose(2, 3).flatten(1, 2)


class VoiceNet(nn.Module):
    """(batch, band, frame, feature) → the same with `outputs` features."""

    def __init__(self, bands: int, features: int, channels: int, outputs: int) -> None:
        super().__init__()
        fine = channels
        coarse = 2 * channels
        whole = 4 * channels
        head = channels // 4
        coarse_bands = bands // _STRIDE**2
        self.to_fine = _Conv(features, fine, (2 * _STRIDE, 1), (_STRIDE, 1), (_STRIDE // 2, 0))
        self.band_bias = nn.Parameter(torch.zeros(bands // _STRIDE, 1, fine))
        self.fine_in = _Residual(fine)
        self.fine_out = _Residual(fine)
        self.to_coarse = _Conv(fine, coarse, (_STRIDE, 1), (_STRIDE, 1))
        self.coarse_in = _Residual(coarse)
        self.coarse_out = _Residual(coarse, dilation=2)
        self.to_whole = _Conv(coarse, whole, (coarse_bands, 1))
        self.over_time = nn.ModuleList(_Residual(whole, 1, step) for step in _WHOLE_BAND_DILATIONS)
        self.context_norm = nn.LayerNorm(whole)
        self.from_clip, self.from_frame = (quiet_linear(whole, whole, 0.5) for _ in range(2))
        self.from_whole = _Up(whole, coarse, coarse_bands)
        self.from_coarse = _Up(coarse, fine, _STRIDE)
        self.out_norm = nn.LayerNorm(fine)
        self.from_fine = _Up(fine, head, _STRIDE)
        self.from_features = nn.Linear(features, head, bias=False)
        self.to_outputs = quiet_linear(head, outputs, 0.2, bias=True)

    def forward(self, features: Tensor) -> Tensor:
        """(batch, band, frame, feature) → (batch, band, frame, output)."""
        fine = self.fine_in(self.to_fine(features) + self.band_bias)
        coarse = self.coarse_in(self.to_coarse(fine))
        whole = self.to_whole(coarse)
        for number, block in enumerate(self.over_time):
            if number == len(self.over_time) // 2:
                whole = self._with_context(whole)
            whole = block(whole)
        coarse = self.coarse_out(coarse + self.from_whole(whole))
        fine = self.fine_out(fine + self.from_coarse(coarse))
        head = self.from_features(features).add_(self.from_fine(self.out_norm(fine)))
        outputs: Tensor = self.to_outputs(head.relu_())
        return outputs

    def _with_context(self, whole: Tensor) -> Tensor:
        """Tell each frame of the whole clip."""
        seen = self.context_norm(whole).relu()
        context: Tensor = self.from_clip(seen.mean(2, keepdim=True)) + self.from_frame(seen)
        return whole + context
