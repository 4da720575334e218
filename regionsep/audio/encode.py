"""Save audio in the format that a file's name asks for, turned down if it would clip."""

import io
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from regionsep.audio.decoders import free_filter_graphs
from regionsep.audio.read import AudioFile, resampled_blocks
from regionsep.audio.write import float_wav_writer
from regionsep.errors import InputError, first_line
from regionsep.files import atomic, scratch_beside
from regionsep.interrupts import interrupts_held

_SNDFILE = {".flac": ("FLAC", "PCM_24"), ".aiff": ("AIFF", "PCM_24"), ".ogg": ("OGG", "VORBIS")}
_FFMPEG = {".mp3": ("mp3", "libmp3lame"), ".m4a": ("ipod", "aac"), ".opus": ("ogg", "libopus")}
_LOSSLESS = (".wav", ".flac", ".aiff")
_BIT_RATE = 256_000
_AIFF_LIMIT_BYTES = 2**32 - 2**10
_VORBIS_MOST_HZ = 192_000
"""libvorbis crashes above 200 kHz."""


def check_format(path: Path, frames: int = 0) -> None:
    if path.suffix.lower() == ".aiff" and 2 * 3 * frames > _AIFF_LIMIT_BYTES:
        raise InputError(f"{path}: AIFF cannot hold more than 4 GB. End the name in .wav or .flac.")
    known = [".wav", *_SNDFILE, *_FFMPEG]
    if path.suffix.lower() not in known:
        raise InputError(f"{path}: cannot write this format. End the name in {', '.join(known)}.")


def save_unclipped(
    path: Path, blocks: Iterable[np.ndarray], sample_rate: int, frames: int
) -> float:
    """Write (2, time) blocks. Returns the gain in dB, zero or less, that both ears were given."""
    check_format(path)
    suffix = path.suffix.lower()
    with atomic(path) as draft, scratch_beside(path) as scratch:
        peak = 0.0
        with float_wav_writer(scratch, sample_rate, 2, frames) as write:
            for block in blocks:
                peak = max(peak, float(np.abs(block).max(initial=0)))
                write(block)
        gain = 1 / max(peak, 1.0)
        _transcode(scratch, draft, gain)
        # Lossy codecs overshoot, by an amount that only decoding can tell.
        while suffix not in _LOSSLESS and (peak := _peak(draft)) > 1:
            gain *= 0.97 / peak
            _transcode(scratch, draft, gain)
    return float(20 * np.log10(gain))


def encoded_bytes(audio: np.ndarray, sample_rate: int, suffix: str, bit_rate: int) -> bytes:
    """(2, time) audio as an .mp3, .m4a or .opus file."""
    buffer = io.BytesIO()
    _write_ffmpeg(buffer, [audio], sample_rate, *_FFMPEG[suffix], bit_rate)
    free_filter_graphs()
    return buffer.getvalue()


def _peak(path: Path) -> float:
    with AudioFile(path) as file:
        return max(float(np.abs(block).max(initial=0)) for block in file.blocks())


def _transcode(source: Path, target: Path, gain: float) -> None:
    suffix = target.suffix.lower()
    with AudioFile(source) as file:
        rate = file.sample_rate
        check_format(target, file.frames or 0)
        blocks: Iterable[np.ndarray] = (
            np.clip(gain * block, -1, 1) for block in file.blocks()
        )  # rounding only
        if suffix == ".ogg" and rate > _VORBIS_MOST_HZ:
            blocks, rate = resampled_blocks(blocks, rate, _VORBIS_MOST_HZ, 2), _VORBIS_MOST_HZ
        if suffix == ".wav":
            with float_wav_writer(target, rate, 2, file.frames or 0) as write:
                for block in blocks:
                    write(block)
        elif suffix in _FFMPEG:
            with target.open("w+b") as handle:
                _write_ffmpeg(handle, blocks, rate, *_FFMPEG[suffix], _BIT_RATE)
        else:
            try:
                _write_sndfile(target, blocks, rate, *_SNDFILE[suffix])
            except soundfile.SoundFileError as error:
                raise InputError(
                    f"{target}: writing failed ({first_line(error)}). Check the free disk space, "
                    "or use .wav."
                ) from error


def _write_sndfile(
    path: Path, blocks: Iterable[np.ndarray], rate: int, container: str, subtype: str
) -> None:
    with (
        path.open("w+b", buffering=0) as file,
        soundfile.SoundFile(
            file.fileno(), "w", rate, 2, subtype, format=container, closefd=False
        ) as sound,
    ):
        for block in blocks:
            for start in range(0, block.shape[1], 8192):  # libvorbis crashes on long writes
                sound.write(block[:, start : start + 8192].T)


def _write_ffmpeg(
    file: BinaryIO,
    blocks: Iterable[np.ndarray],
    rate: int,
    container: str,
    codec: str,
    bit_rate: int,
) -> None:
    import av

    rates = sorted(av.Codec(codec, "w").audio_rates or [rate])
    allowed = next((one for one in rates if one >= rate), rates[-1])
    with av.open(file, "w", format=container) as output:
        stream = output.add_stream(codec, rate=allowed, layout="stereo")
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.bit_rate = min(bit_rate, 8 * allowed)
        done = 0
        for block in blocks:
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(block), "fltp", "stereo")
            frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), done
            done += block.shape[1]
            with interrupts_held():
                output.mux(stream.encode(frame))
        with interrupts_held():
            output.mux(stream.encode(None))
            output.close()
