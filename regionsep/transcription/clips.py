"""The talkers' tracks as the recognizer needs them: short clips of speech, read from disk."""

from collections.abc import Iterable, Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import stft

from regionsep.dsp.resample import resampled_blocks
from regionsep.dsp.turns import Turn
from regionsep.transcription.recognizer import SAMPLE_RATE

LONGEST_SECONDS = 26.0
"""Whisper hears 30 s at most, and a clip needs room for its margins."""
_LONGEST_PAUSE_SECONDS = 1.5
"""Between two turns that are read together."""
_MARGIN_SECONDS = 0.15
"""On each side of a clip, so that no first or last sound is cut."""
_QUIET_SECONDS = 0.12
"""A long clip is cut where this much of it is quietest, which is a pause between words."""
_WINDOW = 1024
"""In samples. It resolves the harmonics by which a track's own voice is told from leakage."""
_HOP = 256
"""In samples."""


class Clip(NamedTuple):
    talker: int
    start: float
    end: float


class Tracks:
    """They wait in `file`, so memory does not grow with their length."""

    def __init__(
        self, blocks: Iterable[np.ndarray], count: int, sample_rate: int, file: IO[bytes]
    ) -> None:
        """`blocks` are (stem, ear, time), and the first `count` stems are talkers."""
        self._file = file
        self._count = count
        rows = (np.broadcast_to(x[:count], (count, 2, x.shape[-1])) for x in blocks)
        flat = (x.reshape(2 * count, -1) for x in rows)
        for block in resampled_blocks(flat, sample_rate, SAMPLE_RATE, 2 * count):
            file.write(block.T.astype(np.float32).tobytes())
        self.seconds = file.tell() / (8 * count * SAMPLE_RATE)

    def all(self, clip: Clip) -> np.ndarray:
        """(talker, 2, time)"""
        first, after = (round(x * SAMPLE_RATE) * 8 * self._count for x in clip[1:])
        self._file.seek(first)
        samples = np.frombuffer(self._file.read(after - first), np.float32)
        return samples.reshape(-1, self._count, 2).transpose(1, 2, 0)

    def louder_ear(self, clip: Clip) -> np.ndarray:
        ears = self.all(clip)[clip.talker]
        return np.ascontiguousarray(ears[np.square(ears, dtype=np.float64).sum(1).argmax()])

    def halves(self, clip: Clip, earliest: float, latest: float) -> tuple[Clip, Clip]:
        """Cut at the quietest moment between the two times, so that no word is cut."""
        power = np.square(self.louder_ear(Clip(clip.talker, earliest, latest)), dtype=np.float64)
        quietest = uniform_filter1d(power, round(_QUIET_SECONDS * SAMPLE_RATE)).argmin()
        cut = earliest + int(quietest) / SAMPLE_RATE
        return clip._replace(end=cut), clip._replace(start=cut)

    def own_shares(self, clip: Clip, spans: Sequence[Turn]) -> list[float]:
        """For each span, the share of the track's sound in bins where no other track is louder.

        Leakage is a faint copy, and so has none. Even a quiet voice has harmonics to itself.
        """
        audio = np.pad(self.all(clip), [(0, 0), (0, 0), (0, _WINDOW)])
        spectra = stft(
            audio / (np.abs(audio).max() + 1e-30), nperseg=_WINDOW, noverlap=_WINDOW - _HOP
        )
        sizes = np.sqrt(np.square(np.abs(spectra[2])).sum(1))
        own = sizes[clip.talker]
        leading = np.where(own >= sizes.max(0), own, 0).sum(0)
        whole = own.sum(0)
        edges = np.rint((np.array(spans) - clip.start).clip(0) * SAMPLE_RATE / _HOP).astype(int)
        return [
            float(leading[a : b + 1].sum() / (whole[a : b + 1].sum() + 1e-30)) for a, b in edges
        ]


def plan_clips(turns: Sequence[Sequence[Turn]], tracks: Tracks) -> Iterator[Clip]:
    """Speech alone, since Whisper invents words over silence.

    It does better with more context, so a talker's turns that follow closely are read together,
    unless someone else has spoken between them.
    """
    for talker, own in enumerate(turns):
        others = np.sort([(a + b) / 2 for i, x in enumerate(turns) if i != talker for a, b in x])
        spans: list[Turn] = []
        for start, end in own:
            pause = (spans[-1][1] if spans else -np.inf, start)
            if pause[1] - pause[0] < 2 * _MARGIN_SECONDS or (
                pause[1] - pause[0] < _LONGEST_PAUSE_SECONDS
                and end - spans[-1][0] <= LONGEST_SECONDS
                and not np.diff(np.searchsorted(others, pause))[0]
            ):
                start = spans.pop()[0]
            spans.append((start, end))
        for start, end in spans:
            clip = Clip(
                talker, max(start - _MARGIN_SECONDS, 0), min(end + _MARGIN_SECONDS, tracks.seconds)
            )
            while (length := clip.end - clip.start) > LONGEST_SECONDS + 1:
                latest = clip.start + min(LONGEST_SECONDS, length - LONGEST_SECONDS / 4)
                first, clip = tracks.halves(clip, clip.start + LONGEST_SECONDS / 2, latest)
                yield first
            if clip.end > clip.start:
                yield clip
