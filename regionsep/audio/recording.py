"""A two-ear recording on disk: checked in one pass, then read in blocks as often as needed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regionsep.audio.read import MAX_RATE, MIN_RATE, AudioFile
from regionsep.errors import InputError
from regionsep.files import PathLike

# A head shadows one ear by 25 dB at most, and makes the ears differ by far more than -50 dB.
_DEAD_EAR_DB = -45.0
_IDENTICAL_DB = -50.0
# Below this, a recording holds only the dither of 16-bit silence.
_SILENCE_RMS = 2.0**-15


@dataclass(frozen=True)
class Recording:
    path: Path
    sample_rate: int
    frames: int
    ears: tuple[int, int]

    @property
    def seconds(self) -> float:
        return self.frames / self.sample_rate

    def blocks(self) -> Iterator[np.ndarray]:
        """(2, time) blocks, left ear first."""
        with AudioFile(self.path) as file:
            for block in file.blocks():
                yield block[list(self.ears)]


def open_recording(path: PathLike, channels: Sequence[int] | None = None) -> Recording:
    """Check the whole file. `channels` are the left and right ears' positions, from zero."""
    with AudioFile(path) as file:
        ears = _choose_ears(file, channels)
        frames = check_ears((block[list(ears)] for block in file.blocks()), str(file.path))
        return Recording(file.path, file.sample_rate, frames, ears)


def as_binaural(audio: object, sample_rate: int) -> np.ndarray:
    """The same checks for an array or tensor in memory. Returns (2, time) float32."""
    array = as_ears(audio)
    check_rate(sample_rate)
    if array.size == 0:
        raise InputError("The audio is empty. Pass samples of shape (2, time), left ear first.")
    if not np.isfinite(array).all():
        raise InputError("The audio holds NaN or infinite samples. Replace them.")
    check_ears([array], "The audio")
    return array


def as_ears(audio: object) -> np.ndarray:
    array = np.asarray(audio.detach().cpu() if hasattr(audio, "detach") else audio)
    if array.ndim != 2 or array.shape[0] != 2 or array.dtype.kind not in "fi":
        raise InputError(
            f"The audio has shape {array.shape} and type {array.dtype}. "
            "Pass real samples of shape (2, time), left ear first."
        )
    return np.ascontiguousarray(array, dtype=np.float32)


def check_rate(sample_rate: float) -> int:
    if not MIN_RATE <= sample_rate <= MAX_RATE or sample_rate % 1:
        raise InputError(
            f"The sample rate is {sample_rate} Hz. Use whole Hz, {MIN_RATE} to {MAX_RATE}."
        )
    return int(sample_rate)


def check_ears(blocks: Iterable[np.ndarray], name: str) -> int:
    """Refuse two channels that carry no direction. Returns their length."""
    frames, energy = 0, np.zeros(3)
    for block in blocks:
        left, right = block - block.mean(axis=1, keepdims=True, dtype=np.float64)
        energy += [np.square(x).sum() for x in (left, right, left - right)]
        frames += block.shape[1]
    loudest = energy[:2].max()
    if loudest <= frames * _SILENCE_RMS**2:
        return frames
    if energy[:2].min() < loudest * 10 ** (_DEAD_EAR_DB / 10):
        raise InputError(
            f"{name}: the {'left' if energy[0] < energy[1] else 'right'} ear is dead (silent "
            "throughout). Check that microphone and its plug, and record again."
        )
    if energy[2] < loudest * 10 ** (_IDENTICAL_DB / 10):
        raise InputError(
            f"{name}: its two channels are identical, so it is mono and has no directions. "
            "Record or export in stereo, with a microphone at each ear."
        )
    return frames


def _choose_ears(file: AudioFile, channels: Sequence[int] | None) -> tuple[int, int]:
    if file.channels == 1:
        raise InputError(
            f"{file.path}: is mono, so it has no directions. "
            "Record in stereo, with a microphone at each ear."
        )
    if channels is None:
        if file.channels > 2:
            raise InputError(
                f"{file.path}: has {file.channels} channels. Name the left and right ears, "
                "counting from zero: --channels 0,1."
            )
        return 0, 1
    if len(channels) != 2 or len(set(channels) & set(range(file.channels))) != 2:
        raise InputError(
            f"{file.path}: has channels 0 to {file.channels - 1}. "
            "Give --channels two different ones, left ear first."
        )
    return channels[0], channels[1]
