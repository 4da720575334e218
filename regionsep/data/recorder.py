"""What a recorder does to a finished scene: clipping, a low rate, silence and lossy codecs."""

import io
from fractions import Fraction

import numpy as np
import torch
from scipy.signal import correlate

from regionsep.dsp.resample import fit_length, resample
from regionsep.dsp.stft import Stft

_LOW_RATE = 8000
"""In Hz, as on a telephone."""
_CODEC_RATE = 48_000
"""In Hz. Opus works at this rate, and the other codecs accept it."""
_SILENT_SHARES = (0.1, 0.8)
"""The range of the share of a scene that is digital silence."""
_CODECS = (
    ("mp3", "libmp3lame", (128, 192)),
    ("adts", "aac", (96, 128, 192)),
    ("ogg", "libopus", (64, 96, 128)),
)
"""A container, its encoder, and usual rates for stereo in kbit/s."""
_STFT = Stft(512, 256, window_power=0.5)
"""In whose bins a recorder's error is shared among the targets."""


def clipped(rng: np.random.Generator, mixture: np.ndarray) -> np.ndarray:
    """With its peak 1 to 9 dB over full scale."""
    limit = np.abs(mixture).max() * np.float32(10 ** (-rng.uniform(1, 9) / 20))
    return np.asarray(np.clip(mixture, -limit, limit))


def at_low_rate(audio: np.ndarray, rate: int) -> np.ndarray:
    """Recorded at 8 kHz, and brought back to `rate`."""
    return fit_length(resample(resample(audio, rate, _LOW_RATE), _LOW_RATE, rate), audio.shape[-1])


def after_silence(rng: np.random.Generator, audio: np.ndarray) -> np.ndarray:
    """With its first part replaced by digital silence."""
    samples = audio.shape[-1]
    start = rng.uniform(*_SILENT_SHARES) * samples
    return np.where(np.arange(samples) >= start, audio, 0)


def coded(rng: np.random.Generator, mixture: np.ndarray, rate: int) -> np.ndarray:
    """Through MP3, AAC or Opus and back, in time with the input."""
    import av

    container, codec, kilobits = _CODECS[int(rng.integers(len(_CODECS)))]
    gain = 0.5 / (np.abs(mixture).max() + np.float32(1e-20))
    audio = resample(gain * mixture, rate, _CODEC_RATE)
    buffer = io.BytesIO()
    with av.open(buffer, "w", format=container) as output:
        stream = output.add_stream(codec, rate=_CODEC_RATE, layout="stereo")
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.bit_rate = 1000 * int(rng.choice(kilobits))
        frame = av.AudioFrame.from_ndarray(audio, "fltp", "stereo")
        frame.sample_rate = _CODEC_RATE
        frame.time_base = Fraction(1, _CODEC_RATE)
        frame.pts = 0
        output.mux(stream.encode(frame) + stream.encode(None))
    with av.open(io.BytesIO(buffer.getvalue()), "r") as source:
        decoded = np.concatenate([one.to_ndarray() for one in source.decode(audio=0)], axis=1)
    # Containers differ in whether they record the encoder's delay.
    decoded = fit_length(decoded, max(decoded.shape[1], audio.shape[1]))
    delay = int(correlate(np.diff(decoded[0]), np.diff(audio[0]), "valid", "fft").argmax())
    return fit_length(resample(decoded[:, delay:], _CODEC_RATE, rate), mixture.shape[1]) / gain


def summing_to(mixture: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """(part, 2, time) with the recorder's error shared among them, by their power in each bin."""
    power = _STFT(torch.from_numpy(parts)).abs().square()
    error = _STFT(torch.from_numpy(mixture - parts.sum(0)))
    shares = power / power.sum(0).clamp_min(1e-30)
    return np.asarray(parts + _STFT.inverse(shares * error, parts.shape[-1]).numpy())
