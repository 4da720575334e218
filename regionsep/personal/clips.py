"""Recordings as clips of a few seconds: all of them, or a fair sample in bounded memory."""

import hashlib
import heapq
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from regionsep.audio.pieces import cut
from regionsep.audio.recording import Reading, Recording, open_recording
from regionsep.audio.resample import resample
from regionsep.errors import InputError
from regionsep.personal.clustering import SAMPLE_RATE

CLIP_SECONDS = 3.0
_SILENCE_RMS = 2.0**-15
_SYLLABLE_SAMPLES = 800
_LIVELY_DB = 6.0
"""Speech makes the level of 50 ms steps vary by at least this much, and steady noise does not."""


@dataclass(frozen=True, eq=False)
class Clip:
    audio: np.ndarray
    """(2, time) at 16 kHz, as it was recorded."""
    name: str
    """A hash of the sound."""
    origin: str
    start_seconds: float

    @property
    def seconds(self) -> float:
        return float(self.audio.shape[-1] / SAMPLE_RATE)

    @property
    def is_silent(self) -> bool:
        return self.seconds < 1 or bool(self.audio.std(axis=1).max() <= _SILENCE_RMS)


@dataclass(frozen=True)
class Sample:
    clips: list[Clip]
    """The likeliest to hold speech come first, and any first few are spread over all the files."""
    recordings: list[Recording]
    errors: list[str]
    """A line for each file that could not be used."""
    unread: int
    """The files that time did not reach, or not to their end."""


def clips_of(recording: Recording) -> Iterator[Clip]:
    rate, start = recording.sample_rate, 0.0
    for piece in cut(recording.blocks(), round(CLIP_SECONDS * rate)):
        name = hashlib.blake2b(np.ascontiguousarray(piece).tobytes(), digest_size=10).hexdigest()
        audio = resample(piece, rate, SAMPLE_RATE)
        yield Clip(audio.copy() if audio is piece else audio, name, str(recording.path), start)
        start += piece.shape[-1] / rate


def sample_clips(
    files: Sequence[Path], reading: Reading | None, most: int, deadline: float = float("inf")
) -> Sample:
    """Up to `most` clips. Reading stops once `time.monotonic()` passes `deadline`."""
    best: dict[str, Clip] = {}
    ranks: list[tuple[float, str]] = []
    recordings, errors, unread = [], [], len(files)
    for path in tqdm(_spread(files), "Reading", len(files), disable=None, leave=False):
        if best and time.monotonic() > deadline:
            break
        try:
            recording = open_recording(path, reading)
            for clip in clips_of(recording):
                if not clip.is_silent and clip.name not in best:
                    best[clip.name] = clip
                    heapq.heappush(ranks, (_rank(clip), clip.name))
                if len(ranks) > most:
                    del best[heapq.heappop(ranks)[1]]
            recordings.append(recording)
        except InputError as error:
            errors.append(str(error))
        unread -= 1
    recordings.sort(key=lambda one: files.index(one.path))
    return Sample(
        [best[name] for _, name in sorted(ranks, reverse=True)], recordings, errors, unread
    )


def _spread(files: Sequence[Path]) -> Iterable[Path]:
    """In an order of which any beginning covers the whole list evenly."""
    return [files[i] for i in sorted(range(len(files)), key=lambda i: f"{i:032b}"[::-1])]


def _rank(clip: Clip) -> float:
    """Weighted sampling after Efraimidis and Spirakis, with the clip's hash for a random number."""
    treble = np.diff(clip.audio)
    steps = treble[:, : treble.shape[1] // _SYLLABLE_SAMPLES * _SYLLABLE_SAMPLES]
    power = np.square(steps).reshape(2, -1, _SYLLABLE_SAMPLES).mean((0, 2))
    swing_db = np.ptp(np.percentile(10 * np.log10(power + 1e-20), [15, 85]))
    weight = 0.05 + min(swing_db / _LIVELY_DB, 1) ** 4
    return float(np.log((zlib.crc32(clip.name.encode()) + 1) / 2**32) / weight)
