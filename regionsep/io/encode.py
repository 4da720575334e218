"""Save audio in the format that a file's name asks for, turned down if it would clip."""

import io
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from regionsep.dsp.loudness import TRUE_PEAK_DB, Blocks, at_loudness, true_peaks
from regionsep.dsp.resample import resampled_blocks
from regionsep.errors import InputError
from regionsep.io.decoders import free_filter_graphs
from regionsep.io.metadata import Metadata, read_metadata
from regionsep.io.read import AudioFile
from regionsep.io.video import CONTAINERS, Film
from regionsep.io.write import sound_writer
from regionsep.system.files import atomic, scratch_beside
from regionsep.system.interrupts import interrupts_held

_SNDFILE = {".wav": "FLOAT", ".flac": "PCM_24", ".aiff": "PCM_24", ".ogg": "VORBIS"}
_FFMPEG = {".mp3": ("mp3", "libmp3lame"), ".m4a": ("ipod", "aac"), ".opus": ("ogg", "libopus")}
_LOSSLESS = (".wav", ".flac", ".aiff", ".mov", ".mkv")
_BIT_RATE = 256_000
"""Of lossy stereo, in bit/s. It is high, since low rates lose the phase between the ears."""
_CODEC_ROOM_DB = 1.2
"""Kept free below the limit of the true peak, since a lossy codec overshoots."""
_RETRY_PEAK = 0.97
"""What the next try aims at, after a lossy file has come out over its limit of 1."""
_AIFF_LIMIT_BYTES = 2**32 - 2**16
"""Its sizes have 32 bits, and the header needs some room."""
_VORBIS_MOST_HZ = 192_000
"""libvorbis crashes above 200 kHz."""


class Saved(NamedTuple):
    gain_db: float
    """Zero or less: what both ears were given so that they do not clip."""
    lufs: float | None


def check_format(path: Path, frames: int = 0, source: Path | None = None) -> None:
    """A video can be written only if it has a `source` to take the picture from."""
    known = [*_SNDFILE, *_FFMPEG, *(CONTAINERS if source else ())]
    suffix = path.suffix.lower()
    if suffix not in known:
        raise InputError(f"{path}: cannot write this format. End the name in {', '.join(known)}.")
    if suffix == ".aiff" and 2 * 3 * frames > _AIFF_LIMIT_BYTES:
        raise InputError(f"{path}: AIFF cannot hold more than 4 GB. End the name in .wav or .flac.")


@dataclass(frozen=True, kw_only=True)
class _Encoding:
    """What a file is to be, apart from its samples."""

    suffix: str
    sample_rate: int
    frames: int
    channels: int = 2
    bit_rate: int = _BIT_RATE
    metadata: Metadata = field(default_factory=Metadata)
    film: Film | None = None


def save_unclipped(
    path: Path,
    blocks: Iterable[np.ndarray],
    sample_rate: int,
    frames: int,
    source: Path | None = None,
    target_lufs: float | None = None,
    channels: int = 2,
) -> Saved:
    """Write (channel, time) blocks, with the tags, timecode and picture of `source`.

    The gain depends on all of the sound, so that first goes into a scratch file. `frames` need only
    be an upper limit of its length.
    """
    suffix = path.suffix.lower()
    is_lossy = suffix not in _LOSSLESS
    with atomic(path) as draft, scratch_beside(path, ".wav") as scratch, ExitStack() as stack:
        peak = 0.0
        written = 0
        with sound_writer(scratch, sample_rate, channels, frames) as write:
            for block in blocks:
                peak = max(peak, float(np.abs(block).max(initial=0)))
                written += block.shape[1]
                write(block)
        check_format(path, written, source)

        sound: Blocks = partial(_blocks_of, scratch)
        gain = 1 / max(peak, 1.0)
        lufs = None
        if target_lufs is not None:
            ceiling_db = TRUE_PEAK_DB - _CODEC_ROOM_DB if is_lossy else TRUE_PEAK_DB
            sound, lufs = at_loudness(sound, sample_rate, target_lufs, ceiling_db)
            gain = 1.0

        film = None
        if source and suffix in CONTAINERS:
            film = Film(source, CONTAINERS[suffix][0])
            film = stack.enter_context(film.without_hidden_frames(path))
        encoding = _Encoding(
            suffix=suffix,
            sample_rate=sample_rate,
            frames=written,
            channels=channels,
            metadata=read_metadata(source) if source else Metadata(),
            film=film,
        )
        while True:
            scaled = (np.clip(gain * block, -1, 1) for block in sound())  # rounding only
            _encode(draft, scaled, encoding)
            # Lossy codecs overshoot, by an amount that only decoding can tell.
            if not is_lossy or (peak := _peak(draft, target_lufs is not None)) <= 1:
                break
            gain *= _RETRY_PEAK / peak
    gain_db = float(20 * np.log10(gain))
    return Saved(gain_db, None if lufs is None else lufs + gain_db)


def encoded_bytes(audio: np.ndarray, sample_rate: int, suffix: str, bit_rate: int) -> bytes:
    """(2, time) audio as an .mp3, .m4a or .opus file."""
    buffer = io.BytesIO()
    encoding = _Encoding(
        suffix=suffix, sample_rate=sample_rate, frames=audio.shape[1], bit_rate=bit_rate
    )
    _write_with_ffmpeg(buffer, [audio], encoding, {})
    free_filter_graphs()
    return buffer.getvalue()


def _blocks_of(path: Path) -> Iterator[np.ndarray]:
    with AudioFile(path, warn=False) as file:
        yield from file.blocks()


def _peak(path: Path, is_true: bool) -> float:
    """Against its limit: full scale for the samples, or that for the true peak."""
    if is_true:
        return max(float(true_peaks(x).max()) for x in _blocks_of(path)) / 10 ** (TRUE_PEAK_DB / 20)
    return max(float(np.abs(block).max(initial=0)) for block in _blocks_of(path))


def _encode(path: Path, blocks: Iterable[np.ndarray], encoding: _Encoding) -> None:
    suffix = encoding.suffix
    if suffix not in _SNDFILE:
        options = encoding.film.options() if encoding.film else {}
        if suffix in (".mp4", ".mov", ".m4a"):
            options["movflags"] = "faststart"  # the index comes first, so it plays as it downloads
        _write_with_ffmpeg(f"file:{path.absolute()}", blocks, encoding, options)
        return
    rate = encoding.sample_rate
    if suffix == ".ogg" and rate > _VORBIS_MOST_HZ:
        blocks = resampled_blocks(blocks, rate, _VORBIS_MOST_HZ, encoding.channels)
        rate = _VORBIS_MOST_HZ
    with sound_writer(
        path, rate, encoding.channels, encoding.frames, _SNDFILE[suffix], encoding.metadata
    ) as write:
        for block in blocks:
            write(block)


def _write_with_ffmpeg(
    place: str | io.BytesIO,
    blocks: Iterable[np.ndarray],
    encoding: _Encoding,
    options: dict[str, str],
) -> None:
    """`options` are the muxer's. Any picture is copied in step with the sound."""
    import av

    rate = encoding.sample_rate
    film = encoding.film
    layout = "mono" if encoding.channels == 1 else "stereo"
    container, codec = (_FFMPEG | CONTAINERS)[encoding.suffix]
    rates = sorted(av.Codec(codec, "w").audio_rates or [rate])
    allowed = next((one for one in rates if one >= rate), rates[-1])
    with (
        av.open(place, "w", format=container, container_options=options) as output,
        film.copying(output) if film else nullcontext() as picture,
    ):
        stream = output.add_stream(codec, rate=allowed, layout=layout)
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.bit_rate = min(encoding.bit_rate, 8 * allowed) * encoding.channels // 2
        if codec == "flac":
            stream.codec_context.format = "s32"
        output.metadata.update(encoding.metadata.tags)
        done = 0
        for block in (x[:, i : i + rate] for x in blocks for i in range(0, x.shape[1], rate)):
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(block), "fltp", layout)
            frame.sample_rate = rate
            frame.time_base = Fraction(1, rate)
            frame.pts = done
            done += block.shape[1]
            with interrupts_held():
                if picture:
                    picture.copy_until(done / rate)
                output.mux(stream.encode(frame))
        with interrupts_held():
            output.mux(stream.encode(None))
            if picture:
                picture.copy_until(np.inf)
            output.close()
