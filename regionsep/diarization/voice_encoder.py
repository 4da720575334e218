"""A speaker embedding from a talker's power spectrogram, after x-vectors (Snyder et al., 2018).

It reads the power that the separator has already given to a talker, so no track is rendered for it.
`experiment=shipped/voice_encoder` trains its weights.
"""

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.diarization.excerpts import excerpt_of, without_pauses
from regionsep.diarization.grid import VOICE_BANDS, VOICE_STFT_SIZE
from regionsep.diarization.naming import CohortSpace
from regionsep.models.steered.bands import Bands

BANDS = Bands(VOICE_BANDS, VOICE_STFT_SIZE // 2 + 1)
EMBEDDING_SIZE = 96
COHORT_SIZE = 400
"""The most people whom a match is judged against. See `naming.py`."""
_CHANNELS = 160
_POOLED_CHANNELS = 320
_DILATIONS = (1, 2, 3)
"""Of each residual block, in frames."""
_POWER_FLOOR = 3e-4
"""35 dB under the mean. Below that, a separated talker is mostly leakage and noise."""
_LOG_SCALE = 0.35
"""Brings the log power to about unit size."""
_WEIGHT_EXPONENT = 0.25
"""Of a frame's power, which gives its weight in the pooling."""


def speech_power(audio: np.ndarray) -> Tensor:
    """(ear, time) speech of one person → (band, frame) power at unit level, without pauses."""
    return torch.from_numpy(excerpt_of(without_pauses(audio)).power)


def _layer(inputs: int, outputs: int, taps: int, dilation: int = 1) -> nn.Module:
    convolution = nn.Conv1d(inputs, outputs, taps, padding=taps // 2 * dilation, dilation=dilation)
    return nn.Sequential(convolution, nn.ReLU(), nn.BatchNorm1d(outputs))


class VoiceEncoder(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.inputs = _layer(BANDS.count, _CHANNELS, 3)
        self.blocks = nn.ModuleList(_layer(_CHANNELS, _CHANNELS, 3, step) for step in _DILATIONS)
        self.widen = _layer(_CHANNELS, _POOLED_CHANNELS, 1)
        self.to_embedding = nn.Sequential(
            nn.BatchNorm1d(2 * _POOLED_CHANNELS),
            nn.Dropout(0.2),
            nn.Linear(2 * _POOLED_CHANNELS, EMBEDDING_SIZE),
        )
        self.register_buffer("session_whitening", torch.eye(EMBEDDING_SIZE))
        """Turns down what differs between two recordings of one person (Hatch et al., 2006)."""
        self.register_buffer("cohort", torch.zeros(2, COHORT_SIZE, EMBEDDING_SIZE))
        """The mean embeddings of training speakers, and then rows of zeros."""

    @property
    def space(self) -> CohortSpace:
        whitening, cohort = (self.get_buffer(x).numpy() for x in ("session_whitening", "cohort"))
        return CohortSpace(whitening, cohort)

    def forward(self, power: Tensor) -> Tensor:
        """(batch, band, frame) power at any level → (batch, EMBEDDING_SIZE) unit vectors."""
        power = power / power.mean((1, 2), keepdim=True).clamp_min(1e-30)
        hidden = self.inputs(_LOG_SCALE * (power + _POWER_FLOOR).log() + 1)
        for block in self.blocks:
            hidden = hidden + block(hidden)
        hidden = self.widen(hidden)
        # Pauses say nothing of the voice, so frames count by their loudness.
        weights = (power.mean(1, keepdim=True) + 1e-12) ** _WEIGHT_EXPONENT
        weights = (weights / weights.sum(2, keepdim=True)).mT
        mean = hidden @ weights
        deviation = ((hidden * hidden) @ weights - mean * mean).clamp_min(1e-4).sqrt()
        pooled = torch.cat([mean, deviation], 1)[..., 0]
        return nn.functional.normalize(self.to_embedding(pooled), dim=-1)
