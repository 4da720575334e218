"""One pass over two channels of any length, keeping what is needed to judge them as ears."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from regionsep.dsp.pieces import cut
from regionsep.dsp.resample import resample

RATE = 16_000
"""Of the excerpts, in Hz."""
ENVELOPE_SECONDS = 0.02
"""Short enough to follow syllables."""
_EXCERPT_SECONDS = 4.0
"""Long enough to show a lag of half a second."""
_MOST_EXCERPTS = 32
"""This bounds the memory, for a recording of any length."""


@dataclass(frozen=True, eq=False)
class Excerpt:
    start_seconds: float
    audio: np.ndarray
    """(2, time) at `RATE`."""
    energy: float


@dataclass(frozen=True, eq=False)
class Survey:
    frames: int
    moments: np.ndarray
    """(2, 2) sums of the channels' products, without their offsets."""
    excerpts: list[Excerpt]
    """The loudest from each of a few equal segments."""
    envelopes: np.ndarray
    """(2, step): each channel's treble-weighted power in steps of `ENVELOPE_SECONDS`."""


def survey(blocks: Iterable[np.ndarray], sample_rate: int) -> Survey:
    """From (2, time) blocks. Each time the excerpts grow too many, their segments double."""
    frames = 0
    moments = np.zeros((2, 2))
    envelopes = []
    excerpts: dict[int, Excerpt] = {}
    step = round(ENVELOPE_SECONDS * sample_rate)
    stride = 1
    for number, piece in enumerate(cut(blocks, step * round(_EXCERPT_SECONDS / ENVELOPE_SECONDS))):
        centred = piece - piece.mean(axis=1, keepdims=True, dtype=np.float64)
        moments += centred @ centred.T
        steps = centred[:, : piece.shape[1] // step * step].reshape(2, -1, step)
        envelopes.append(np.square(np.diff(steps)).sum(-1))
        if number // stride == _MOST_EXCERPTS:
            by_energy = sorted(excerpts.items(), key=lambda item: item[1].energy)
            excerpts = {place // 2: one for place, one in by_energy}
            stride = 2 * stride
        energy = float(np.sqrt(envelopes[-1]).sum())
        rival = excerpts.get(number // stride)
        if energy > (rival.energy if rival else 0):
            audio = resample(centred / np.abs(centred).max(), sample_rate, RATE)
            excerpts[number // stride] = Excerpt(frames / sample_rate, audio, energy)
        frames += piece.shape[1]
    in_order = [excerpts[place] for place in sorted(excerpts)]
    return Survey(frames, moments, in_order, np.concatenate(envelopes, axis=1))


def spectra(audio: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in Hz, and the (2, frequency, frame) STFT of an excerpt's whole frames."""
    frames = np.lib.stride_tricks.sliding_window_view(audio, size, axis=-1)[:, :: size // 2]
    return np.fft.rfftfreq(size, 1 / RATE), np.fft.rfft(frames * np.hanning(size)).swapaxes(1, 2)
