"""About a second of one voice, in the two forms that voice encoders take: power and sound."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from regionsep.diarization.grid import VOICE_BANDS, VOICE_HOP, VOICE_STFT_SIZE

EXCERPT_FRAMES = 48
"""As long as the longest segment."""
_BINS = VOICE_STFT_SIZE // 2 + 1
_FIRST_BINS = np.cumsum([0, *(width for count, width in VOICE_BANDS for _ in range(count))])[:-1]
"""Of each band."""
_WINDOW = np.hanning(VOICE_STFT_SIZE + 1)[:-1].astype(np.float32)
_LEAST_GAIN = 0.05
"""Of a bin that is someone else's. Speaker models never heard holes as deep as a mask's."""
_PAUSE_SHARE = 0.02
"""A hop is a pause if all those around it have less than this share of the mean power."""
_PAUSE_HOPS = 11
"""How many those are, which is a quarter of a second."""


class Excerpt(NamedTuple):
    power: np.ndarray
    """(band, frame): the voice's own, in `VOICE_BANDS`."""
    spectra: np.ndarray | None = None
    """Complex (ear, frame, bin): all that was heard meanwhile, at the same scale."""

    def sound(self) -> np.ndarray:
        """(time,): the voice in the ear where it is louder, by a Wiener mask."""
        assert self.spectra is not None
        gains = (self.power / (band_power(self.spectra) + 1e-30)).clip(_LEAST_GAIN, 1)
        masked = self.spectra * gains.T.repeat(np.diff(_FIRST_BINS, append=_BINS), 1)
        louder = np.linalg.norm(masked, axis=(1, 2)).argmax()
        frames = np.fft.irfft(masked[louder]) * _WINDOW
        places = VOICE_HOP * np.arange(len(frames))[:, None] + np.arange(VOICE_STFT_SIZE)
        samples = np.bincount(places.ravel(), frames.ravel())
        fading = (VOICE_STFT_SIZE - VOICE_HOP) // 2
        return samples[fading:-fading]


def spectra_of(samples: np.ndarray) -> np.ndarray:
    """(ear, time) → complex (ear, frame, bin), of the whole frames that it holds."""
    frames = sliding_window_view(samples, VOICE_STFT_SIZE, -1)[:, ::VOICE_HOP]
    return np.fft.rfft(frames * _WINDOW)


def centred_spectra_of(samples: np.ndarray) -> np.ndarray:
    """As the separator frames a sound: frame n is centred on the start of hop n."""
    half = VOICE_STFT_SIZE // 2
    return spectra_of(np.pad(samples, [(0, 0), (half, half + -samples.shape[1] % VOICE_HOP)]))


def band_power(spectra: np.ndarray) -> np.ndarray:
    """(ear, frame, bin) → (band, frame), summed over the ears."""
    return np.asarray(np.add.reduceat(np.square(np.abs(spectra)).sum(0), _FIRST_BINS, -1).T)


def without_pauses(speech: np.ndarray) -> np.ndarray:
    """(ear, time) speech of one person, with a peak of one."""
    speech = speech / np.abs(speech).max()
    levels = np.add.reduceat(np.square(speech).sum(0), range(0, speech.shape[1], VOICE_HOP))
    around = sliding_window_view(np.pad(levels, _PAUSE_HOPS // 2), _PAUSE_HOPS).max(1)
    is_kept = (around > _PAUSE_SHARE * around.mean()).repeat(VOICE_HOP)
    return np.asarray(speech[:, is_kept[: speech.shape[1]]])


def excerpt_of(speech: np.ndarray) -> Excerpt:
    """All of one person's (ear, time) speech, at a mean power of one."""
    spectra = centred_spectra_of(speech.astype(np.float32))
    spectra /= np.sqrt(band_power(spectra).mean()) + 1e-30
    return Excerpt(band_power(spectra), spectra)


def in_excerpts(whole: Excerpt) -> list[Excerpt]:
    """Even parts that are as long as the segments which they will be compared with."""
    frames = whole.power.shape[1]
    parts = np.array_split(np.arange(frames), math.ceil(frames / EXCERPT_FRAMES))
    if whole.spectra is None:
        return [Excerpt(whole.power[:, part]) for part in parts]
    return [Excerpt(whole.power[:, part], whole.spectra[:, part]) for part in parts]
