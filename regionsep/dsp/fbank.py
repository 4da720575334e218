"""Log mel filterbank energies as Kaldi computes them, which most speaker models take.

The settings are those of WeSpeaker and 3D-Speaker: 80 bands, and frames of 25 ms every 10 ms at
16 kHz, with no dither. torchaudio has the same, but a live lock runs without torch.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SAMPLE_RATE = 16_000
BANDS = 80
FRAME = 400
"""In samples."""
HOP = 160
"""In samples."""
WINDOWS = {"hamming": np.hamming(FRAME), "povey": np.hanning(FRAME) ** 0.85}
"""By Kaldi's names."""
_FFT_SIZE = 512
_LOWEST_HZ = 20
_PREEMPHASIS = 0.97


def kaldi_fbank(samples: np.ndarray, window: str) -> np.ndarray:
    """(time,) samples → (frame, BANDS) natural logarithms. Only whole frames are taken."""
    frames = sliding_window_view(samples, FRAME)[::HOP]
    frames = frames - frames.mean(1, keepdims=True)
    earlier = np.concatenate([frames[:, :1], frames[:, :-1]], 1)
    frames = (frames - _PREEMPHASIS * earlier) * WINDOWS[window]
    power = np.abs(np.fft.rfft(frames, _FFT_SIZE)) ** 2
    energies = np.maximum(power @ _FILTERS, np.finfo(np.float32).eps)
    return np.asarray(np.log(energies), np.float32)


def _mel(hertz: np.ndarray | float) -> np.ndarray:
    return np.asarray(1127 * np.log1p(hertz / 700))


def _triangles() -> np.ndarray:
    """(bin, band) filters, evenly spaced in mels."""
    edges = np.linspace(_mel(_LOWEST_HZ), _mel(SAMPLE_RATE / 2), BANDS + 2)
    bins = _mel(np.fft.rfftfreq(_FFT_SIZE, 1 / SAMPLE_RATE))
    distances = np.abs(bins[:, None] - edges[1:-1]) / (edges[1] - edges[0])
    return np.asarray(np.maximum(1 - distances, 0))


_FILTERS = _triangles()
