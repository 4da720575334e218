"""From samples to spectra and back, through the device's calibration."""

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.dsp.low_delay_stft import LowDelayStft
from regionsep.models.steered.state import StreamState
from regionsep.spatial.calibration import Calibration

_LARGEST_SAMPLE = 1e10
"""A larger sample counts as zero, since its power would overflow the state."""


class Framing(nn.Module):
    to_matched: Tensor | None
    to_recorded: Tensor | None

    def __init__(self, size: int, hop: int, overlap: int) -> None:
        super().__init__()
        # Leaving half of the overlap to look ahead lets a filter cancel about 1 dB deeper.
        self.stft = LowDelayStft(size, hop, overlap, fade=overlap // 2)
        self.history = size - hop
        self.hop = hop
        self.delay = overlap

    def calibrate(self, calibration: Calibration, sample_rate: int) -> None:
        """Bin by bin, which adds no latency."""
        response = calibration.response(np.fft.rfftfreq(self.stft.size, 1 / sample_rate))
        for name, factors in (("to_matched", 1 / response), ("to_recorded", response)):
            real = factors.real
            imag = factors.imag
            parts = torch.from_numpy(
                np.stack([np.stack([real, real], 1), np.stack([-imag, imag], 1)])
            )
            self.register_buffer(name, parts.to(self.stft.window) if calibration else None, False)

    def analyse(self, samples: Tensor, state: StreamState) -> tuple[Tensor, Tensor]:
        """The real (..., 4, bin) spectra of matched ears, and the input as late as its stems."""
        # NaN fails the comparison too, so nothing that would poison the state gets in.
        samples = torch.where(samples.abs() < _LARGEST_SAMPLE, samples, 0.0)
        silence = samples.new_zeros(*samples.shape[:-1], self.history)
        audio = torch.cat([state.recall("input", silence), samples], -1)
        state.keep("input", audio[..., -self.history :])
        if state.has_frames:
            ears = self.stft(audio).permute(3, 0, 1, 2).contiguous()
        else:
            ears = self.stft.one_frame(audio).reshape(4, -1)
        return _times(ears, self.to_matched), audio[..., self.history - self.delay : -self.delay]

    def synthesize(self, spectra: Tensor, late: Tensor, state: StreamState) -> Tensor:
        """(..., stem, 2, time), from the spectra of all but the last, which is what they leave."""
        frames = _times(spectra, self.to_recorded) @ self.stft.synthesis
        if state.has_frames:
            frames = frames.movedim(0, -2)
            earlier = state.recall("output", frames[..., :1, : self.delay])
            rows, tail = self.stft.overlap_add(frames, earlier)
        else:
            head, body, tail = frames.split([self.delay, self.hop - self.delay, self.delay], -1)
            rows = torch.cat([head + state.recall("output", tail), body], -1)
        state.keep("output", tail)
        stems = rows.unflatten(-2, (-1, 2))
        return torch.cat([stems, late.unsqueeze(-3) - stems.sum(-3, keepdim=True)], -3)

    def powers(self, stems: Tensor) -> Tensor:
        """(clip, stem, 2, time) from the start of a stream → (frame, clip, stem, bin)."""
        spectra: Tensor = self.stft(nn.functional.pad(stems, (self.history, 0)))
        return spectra.square().sum(2).permute(3, 0, 1, 2)


def _times(spectra: Tensor, factors: Tensor | None) -> Tensor:
    """Spectra whose values end in (ear, real or imaginary, bin), times a complex response."""
    if factors is None:
        return spectra
    parts = spectra.reshape(-1, *factors.shape[1:])
    return (parts * factors[0] + parts.flip(-2) * factors[1]).reshape(spectra.shape)
