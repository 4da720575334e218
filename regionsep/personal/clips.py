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

from regionsep.dsp.ears import Faults
from regionsep.dsp.pieces import cut
from regionsep.dsp.resample import resample
from regionsep.errors import InputError
from regionsep.io.recording import Reading, Recording, open_recording
from regionsep.personal.clustering import SAMPLE_RATE

CLIP_SECONDS = 3.0
"""Short enough that talkers stay where they are, and long enough to find them."""
_SILENCE_RMS = 2.0**-15
"""One step of 16-bit sound."""
_SYLLABLE_SAMPLES = 800
"""50 ms. From one such step to the next, speech varies far more than noise does."""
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


class _Reservoir:
    """The `most` highest-ranked clips of all that it is given."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.clips: dict[str, Clip] = {}
        self.ranks: list[tuple[float, str]] = []

    def add(self, clips: Iterable[Clip]) -> None:
        for clip in clips:
            if not clip.is_silent and clip.name not in self.clips:
                self.clips[clip.name] = clip
                heapq.heappush(self.ranks, (_rank(clip), clip.name))
            if len(self.ranks) > self.most:
                del self.clips[heapq.heappop(self.ranks)[1]]

    def best_first(self) -> list[Clip]:
        return [self.clips[name] for _, name in sorted(self.ranks, reverse=True)]


def clips_of(recording: Recording) -> Iterator[Clip]:
    return (clip for _, clip in _cut(recording, recording.blocks()))


def _cut(recording: Recording, blocks: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, Clip]]:
    rate = recording.sample_rate
    start = 0.0
    for piece in cut(blocks, round(CLIP_SECONDS * rate)):
        name = hashlib.blake2b(np.ascontiguousarray(piece).tobytes(), digest_size=10).hexdigest()
        audio = resample(piece, rate, SAMPLE_RATE)
        yield (
            piece,
            Clip(audio.copy() if audio is piece else audio, name, str(recording.path), start),
        )
        start += piece.shape[-1] / rate


def sample_clips(
    files: Sequence[Path], reading: Reading | None, most: int, deadline: float = float("inf")
) -> Sample:
    """Up to `most` clips. Reading stops once `time.monotonic()` passes `deadline`."""
    best = _Reservoir(most)
    recordings = []
    errors = []
    unread = len(files)
    for path in tqdm(_spread(files), "Reading", len(files), disable=None, leave=False):
        if best.clips and time.monotonic() > deadline:
            break
        try:
            recording, clips = _checked_and_sampled(path, reading, most)
            best.add(clips)
            recordings.append(recording)
        except InputError as error:
            errors.append(str(error))
        unread -= 1
    recordings.sort(key=lambda one: files.index(one.path))
    return Sample(best.best_first(), recordings, errors, unread)


def _checked_and_sampled(
    path: Path, reading: Reading | None, most: int
) -> tuple[Recording, Iterable[Clip]]:
    """One pass over the file does both, unless the check leads to a correction of the ears."""
    by_tracks: dict[tuple[int, ...], _Reservoir] = {}

    def sampling(recording: Recording, problems: list[str]) -> Iterator[np.ndarray]:
        best = by_tracks.setdefault(recording.tracks, _Reservoir(most))
        for piece, clip in _cut(recording, recording.blocks(problems)):
            best.add([clip])
            yield piece

    recording = open_recording(path, reading, sampling)
    if recording.corrections != Faults():
        return recording, clips_of(recording)
    return recording, by_tracks[recording.tracks].best_first()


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
