"""Audio out. Files appear only once they are whole."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import soundfile

from regionsep.errors import InputError, first_line
from regionsep.files import PathLike, atomic
from regionsep.interrupts import interrupts_held

_WAV_LIMIT_BYTES = 2**32 - 2**20


@contextmanager
def float_wav_writer(
    path: PathLike, sample_rate: int, channels: int, frames: int, software: str = ""
) -> Iterator[Callable[[np.ndarray], None]]:
    """Yield a function that appends (channels, time) blocks. Past 4 GB, the file is RF64."""
    container = "RF64" if 4 * channels * frames > _WAV_LIMIT_BYTES else "WAV"
    try:
        with (
            atomic(path) as draft,
            draft.open("wb", buffering=0) as file,
            soundfile.SoundFile(
                file.fileno(), "w", sample_rate, channels, "FLOAT", format=container, closefd=False
            ) as sound,
        ):
            if software:
                sound.software = software
            yield lambda block: sound.write(block.T)
    except soundfile.SoundFileError as error:
        raise InputError(
            f"{path}: writing failed ({first_line(error)}). Check the free disk space."
        ) from error


def write_wav(path: PathLike, audio: np.ndarray, sample_rate: int) -> None:
    """Save (channels, time) audio as 32-bit float, which cannot clip."""
    with float_wav_writer(path, sample_rate, *audio.shape) as write:
        write(audio)


def pcm16_bytes(audio: np.ndarray, sample_rate: int, container: str = "WAV") -> bytes:
    """(channels, time) audio within full scale as a 16-bit WAV or FLAC file.

    libsndfile cannot pass on an error from a Python file, so this writes to memory.
    """
    buffer = io.BytesIO()
    with interrupts_held():
        soundfile.write(buffer, audio.T, sample_rate, "PCM_16", format=container)
    return buffer.getvalue()
