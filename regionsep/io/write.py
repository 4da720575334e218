"""Audio out. Files appear only once they are whole."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from regionsep.errors import InputError, first_line
from regionsep.io.metadata import Metadata
from regionsep.system.files import PathLike, atomic
from regionsep.system.interrupts import interrupts_held

_WAV_LIMIT_BYTES = 2**32 - 2**20
"""WAV's sizes have 32 bits, and the header needs some room. A larger file is RF64."""
_CONTAINERS = {".flac": "FLAC", ".aiff": "AIFF", ".ogg": "OGG"}
_SAMPLE_BYTES = {"PCM_16": 2, "PCM_24": 3}
"""By libsndfile's subtype. Floats have four."""
_MOST_FRAMES = 8192
"""libvorbis crashes on long writes."""


@contextmanager
def sound_writer(
    path: PathLike,
    sample_rate: int,
    channels: int,
    frames: int,
    subtype: str = "FLOAT",
    metadata: Metadata | None = None,
    software: str = "",
) -> Iterator[Callable[[np.ndarray], None]]:
    """Yield a function that appends (channels, time) blocks.

    The name picks FLAC, AIFF or Ogg, and any other gives WAV. Past 4 GB, that is RF64.
    """
    container = _CONTAINERS.get(Path(path).suffix.lower(), "WAV")
    metadata = metadata or Metadata()
    size = _SAMPLE_BYTES.get(subtype, 4) * channels * frames + sum(
        map(len, metadata.chunks.values())
    )
    container = "RF64" if container == "WAV" and size > _WAV_LIMIT_BYTES else container

    def write(block: np.ndarray) -> None:
        for start in range(0, block.shape[1], _MOST_FRAMES):
            sound.write(block[:, start : start + _MOST_FRAMES].T)

    try:
        with atomic(path) as draft:
            with (
                draft.open("w+b", buffering=0) as file,
                soundfile.SoundFile(
                    file.fileno(),
                    "w",
                    sample_rate,
                    channels,
                    subtype,
                    format=container,
                    closefd=False,
                ) as sound,
            ):
                if software:
                    sound.software = software
                metadata.tag(sound)
                yield write
            if metadata.chunks and container in ("WAV", "RF64"):
                metadata.append_chunks(draft)
    except soundfile.SoundFileError as error:
        raise InputError(
            f"{path}: writing failed ({first_line(error)}). Check the free disk space."
        ) from error


def write_wav(path: PathLike, audio: np.ndarray, sample_rate: int) -> None:
    """Save (channels, time) audio as 32-bit float, which cannot clip."""
    with sound_writer(path, sample_rate, *audio.shape) as write:
        write(audio)


def pcm16_bytes(audio: np.ndarray, sample_rate: int, container: str = "WAV") -> bytes:
    """(channels, time) audio within full scale as a 16-bit WAV or FLAC file.

    libsndfile cannot pass on an error from a Python file, so this writes to memory.
    """
    buffer = io.BytesIO()
    with interrupts_held():
        soundfile.write(buffer, audio.T, sample_rate, "PCM_16", format=container)
    return buffer.getvalue()
