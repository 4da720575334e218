"""Rooms, heads, rivals and the separator's mistakes, imitated on a voice's power spectrogram.

That is far quicker than separating scenes, so the voice encoder meets far more of them.
"""

import numpy as np
import torch
from torch import Tensor

from regionsep.diarization.grid import SAMPLE_RATE, VOICE_HOP, VOICE_STFT_SIZE
from regionsep.diarization.voice_encoder import BANDS, speech_power
from regionsep.dsp.resample import resample
from regionsep.dsp.stft import Stft

_STFT = Stft(VOICE_STFT_SIZE, VOICE_HOP)
_OCTAVES = (BANDS.mean(_STFT.frequencies_hz(SAMPLE_RATE)[None, :, None]) + 40).log2()
"""(band, 1): log₂ of each band's frequency, which 40 Hz keep finite at DC."""
_BINS_PER_BAND = BANDS.summing.sum(1, keepdim=True)
"""(band, 1). Randomness from bin to bin averages out in a wide band."""
_SINGLE_BINS = int((_BINS_PER_BAND == 1).sum())
"""How many of the lowest bands are single bins, in which harmonics are resolved."""
_ENVELOPE_BINS = 6.0
"""The standard deviation of the smoothing that leaves formants and removes harmonics."""
_PITCH_SEMITONES = 1.5
"""The standard deviation of a change of mood."""
_BINS = torch.arange(_SINGLE_BINS).float()
_SMOOTHING = (-0.5 * ((_BINS[:, None] - _BINS) / _ENVELOPE_BINS) ** 2).softmax(1)
"""(bin, bin): turns a log spectrum into its envelope."""


def spectrogram(audio: np.ndarray, speed: float, least_frames: int) -> Tensor:
    """(band, frame) power of clean speech, without its long pauses."""
    power = speech_power(resample(audio, SAMPLE_RATE * speed, SAMPLE_RATE)[None])
    return power.repeat(1, 1 + least_frames // power.shape[1]).bfloat16()


def coloured(power: Tensor) -> Tensor:
    """(batch, band, frame) power, through other microphones and from another place in a room."""
    count = len(power)
    # A room's response is ragged from bin to bin, and less so in a band of many bins.
    ripple = _uniform(0.2, 1.1, count) * torch.randn(count, BANDS.count, 1) / _BINS_PER_BAND**0.25
    return power * ripple.exp() * _colour(count, 3.0, 1) * _colour(count, 1.5, 3)


def as_separated(power: Tensor, others: Tensor) -> Tensor:
    """In another mood, through a head and a room, and out of a mixture by an imperfect mask."""
    count, _, frames = power.shape
    power = _at_another_pitch(power)
    ease = _uniform(0, 1, count) ** 2
    lags = (torch.arange(frames) - torch.arange(frames)[:, None]).float()
    decay = _uniform(0.2, 0.8, count)
    tail = (1 - decay) * decay ** (lags - 1).clamp_min(0)
    echoes = power @ torch.where(lags > 0, tail, 0)
    echoes *= 10 ** (_uniform(-0.6, 0.6, count) - ease) * _speckle(power)
    power = coloured(power + echoes) * (_uniform(-0.5, 0.6, count) * (_OCTAVES - 9)).exp2()
    hum = _colour(count, 5, 1) * (-_uniform(0, 1.5, count) * _OCTAVES).exp2() * _BINS_PER_BAND
    power, others, hum = (x / (x.mean((1, 2), keepdim=True) + 1e-30) for x in (power, others, hum))
    rival = others * 10 ** _uniform(-3, 0.1, count) + hum * 10 ** _uniform(-2, 0, count)
    rival = rival * _speckle(power) * 10 ** (-1.5 * ease) + 1e-9
    odds = _uniform(0.4, 1, count) * (power / rival + 1e-9).log()
    return (power + rival) * (odds + _uniform(0.2, 1, count) * torch.randn_like(power)).sigmoid()


def _at_another_pitch(power: Tensor) -> Tensor:
    """The harmonics move, in the bands that are single bins, and the formants stay."""
    low = (power[:, :_SINGLE_BINS] + 1e-6).log()
    envelope = _SMOOTHING @ low
    factors = (_PITCH_SEMITONES / 12 * torch.randn(len(power), 1, 1)).exp2()
    places = (_BINS[:, None] / factors).clamp_max(_SINGLE_BINS - 1)
    moved = (1 - (places - _BINS).abs()).clamp_min(0) @ (low - envelope)
    return torch.cat([(envelope + moved).exp(), power[:, _SINGLE_BINS:]], 1)


def _speckle(power: Tensor) -> Tensor:
    """The power of a diffuse sound varies exponentially in each bin."""
    return (-(1 - torch.rand_like(power)).log()) ** _BINS_PER_BAND**-0.5


def _uniform(low: float, high: float, count: int) -> Tensor:
    return low + (high - low) * torch.rand(count, 1, 1)


def _colour(count: int, bumps_db: float, per_octave: int) -> Tensor:
    """(count, band, 1) random power gains, smooth over the octaves."""
    knots = torch.arange(5, 13.1, 1 / per_octave)
    hats = (1 - per_octave * (_OCTAVES - knots).abs()).clamp_min(0)
    return 10 ** (hats @ (bumps_db * torch.randn(count, len(knots), 1)) / 10)
