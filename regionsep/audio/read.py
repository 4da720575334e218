"""The one door for audio: any container, decoded block by block and checked on the way.

The format comes from the content, never from the name. libsndfile reads what it can; PyAV
(FFmpeg) reads MP3, AAC and the sound of videos.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile

from regionsep.errors import InputError, first_line
from regionsep.files import PathLike, files_under, require_file

MIN_RATE, MAX_RATE = 8_000, 384_000
BLOCK_FRAMES = 1 << 18
AUDIO_SUFFIXES = frozenset(
    ".wav .wave .bwf .w64 .rf64 .flac .ogg .oga .opus .mp3 .m4a .m4b .aac .aif .aiff .aifc .caf "
    ".au .wma .wv .mka .mp4 .m4v .mov .mkv .webm .avi .3gp .mts".split()
)
# Programs that write to a pipe cannot know the length, and declare at least this much.
_UNKNOWN_BYTES = 0x7F00_0000
_UNKNOWN_FRAMES = 1 << 62


class AudioFile:
    """An open recording. Use it in a `with` block; `blocks` can be consumed once."""

    sample_rate: int
    channels: int
    frames: int | None
    """The length that the header declares, where it has one."""

    def __init__(self, path: PathLike) -> None:
        if Path(path).is_dir():
            raise InputError(f"{path}: a folder with no audio to read here. Name an audio file.")
        self.path = require_file(path, "an audio file")
        self._handle: BinaryIO = self.path.open("rb", buffering=0)
        self._decoder: Any = None
        try:
            self._blocks = self._open_sndfile() or self._open_ffmpeg()
            if not MIN_RATE <= self.sample_rate <= MAX_RATE:
                raise InputError(
                    f"{self.path}: its sample rate of {self.sample_rate} Hz is outside "
                    f"{MIN_RATE} to {MAX_RATE} Hz. Resample it."
                )
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> "AudioFile":
        return self

    def __exit__(self, *_: object) -> None:
        if self._decoder is not None:
            self._decoder.close()
        self._handle.close()

    def blocks(self) -> Iterator[np.ndarray]:
        """Finite float32 blocks of shape (channels, time)."""
        done = 0
        for block in self._blocks:
            finite = np.isfinite(block).all(axis=0)
            if not finite.all():
                seconds = (done + int(finite.argmin())) / self.sample_rate
                raise InputError(
                    f"{self.path}: holds NaN or infinite samples, first at {seconds:.2f} s. "
                    "Export it again from its source."
                )
            done += block.shape[1]
            yield block
        if done == 0:
            raise InputError(f"{self.path}: the recording is empty. Record or export it again.")

    def _cut_off(self, detail: str) -> InputError:
        return InputError(
            f"{self.path}: the file is cut off or damaged ({detail}). "
            "Copy it again, or re-save what is left with an audio editor."
        )

    def _open_sndfile(self) -> Iterator[np.ndarray] | None:
        # MP3 goes to FFmpeg: libsndfile guesses the length of some, and clicks between reads.
        start = self._handle.read(3)
        self._handle.seek(0)
        if start == b"ID3" or start[0] == 0xFF:
            return None
        try:
            sound = soundfile.SoundFile(_Nameless(self._handle))
        except soundfile.SoundFileError:
            return None
        if sound.frames == 0 or (sound.frames >= _UNKNOWN_FRAMES and sound.format != "OGG"):
            sound.close()  # written to a pipe, perhaps: FFmpeg reads on to the end of the file
            return None
        self._decoder = sound
        self.sample_rate, self.channels = sound.samplerate, sound.channels
        self.frames = sound.frames
        # libsndfile reads a cut-off file without complaint, and mentions it only in its log.
        wide = sound.format in ("RF64", "W64")
        field = "[Rr]iff(?: size)?" if wide else "data|SSND|Data Size"
        sizes = re.search(rf"(?:{field}) *: (\d+) \(should be (\d+)", sound.extra_info)
        unknown = _UNKNOWN_FRAMES if wide else _UNKNOWN_BYTES
        if sizes and int(sizes[2]) + 8 < int(sizes[1]) < unknown:
            raise self._cut_off(f"it has {sizes[2]} of {sizes[1]} bytes")
        if sound.frames >= _UNKNOWN_FRAMES or "lacks an end-of-stream" in sound.extra_info:
            raise self._cut_off("its stream has no end")
        return self._sndfile_blocks(sound)

    def _sndfile_blocks(self, sound: soundfile.SoundFile) -> Iterator[np.ndarray]:
        done = 0
        try:
            while len(block := sound.read(BLOCK_FRAMES, dtype="float32", always_2d=True)):
                done += len(block)
                yield np.ascontiguousarray(block.T)
        except soundfile.SoundFileError as error:
            raise self._cut_off(first_line(error)) from error
        if done < sound.frames:
            raise self._cut_off(f"it has {done} of {sound.frames} samples")

    def _open_ffmpeg(self) -> Iterator[np.ndarray]:
        import av

        self._handle.seek(0)
        try:
            # With no protocol allowed, a playlist in disguise cannot open other files or URLs.
            self._decoder = av.open(
                _Nameless(self._handle),
                "r",
                container_options={"protocol_whitelist": "none"},
                metadata_errors="ignore",
            )
        except (av.FFmpegError, OSError) as error:
            raise InputError(
                f"{self.path}: not audio in a known format, or cut off before its index. "
                "Copy it again, or convert it to WAV."
            ) from error
        stream = self._decoder.streams.best("audio")
        if stream is None or not stream.rate:
            raise InputError(f"{self.path}: has no sound track. Give a file with audio.")
        self.sample_rate, self.channels = stream.rate, stream.channels
        self.frames = self._declared_frames(stream)
        return self._ffmpeg_blocks(stream)

    def _declared_frames(self, stream: Any) -> int | None:
        """The length where the container states it; elsewhere FFmpeg guesses from the bit rate."""
        container = self._decoder.format.name
        if "matroska" in container and "DURATION" in stream.metadata:
            hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
            start = float((stream.start_time or 0) * stream.time_base)
            return round((3600 * hours + 60 * minutes + seconds - start) * stream.rate)
        if stream.duration and ("mp4" in container or container == "mp3" and self._has_xing_tag()):
            return round(stream.duration * stream.time_base * stream.rate)
        return None

    def _has_xing_tag(self) -> bool:
        with self.path.open("rb") as file:
            header = file.read(10)
            id3_size = sum(byte << 7 * i for i, byte in enumerate(reversed(header[6:])))
            file.seek(10 + id3_size if header.startswith(b"ID3") else 0)
            return re.search(b"Xing|Info", file.read(64)) is not None

    def _ffmpeg_blocks(self, stream: Any) -> Iterator[np.ndarray]:
        import av

        to_float = av.AudioResampler("flt", stream.layout, stream.rate, frame_size=BLOCK_FRAMES)
        # MP4 states the true length, and the codec pads its last frame past it.
        limit = self.frames if "mp4" in self._decoder.format.name else None

        def frames() -> Iterator[Any]:
            nonlocal limit
            for packet in self._decoder.demux(stream):
                if limit is not None and packet.pts is not None and packet.duration:
                    # The stated length may be rounded to a millisecond; the last packet's is not.
                    end = round((packet.pts + packet.duration) * stream.time_base * stream.rate)
                    limit = end if abs(end - (self.frames or 0)) <= stream.rate // 1000 else limit
                for frame in packet.decode():
                    frame.pts = None
                    yield from to_float.resample(frame)
            yield from to_float.resample(None)

        done = 0
        try:
            for frame in frames():
                block = frame.to_ndarray().reshape(-1, self.channels).T
                if limit is not None and done + block.shape[1] - limit < 4096:
                    block = block[:, : max(limit - done, 0)]
                done += block.shape[1]
                yield np.ascontiguousarray(block)
        except (av.FFmpegError, ValueError) as error:
            raise self._cut_off(first_line(error)) from error
        if self.frames is not None and done < self.frames - max(0.2 * self.sample_rate, 4096):
            raise self._cut_off(f"it has {done} of {self.frames} samples")


class _Nameless:
    """A file object without a name, so that no decoder goes by the suffix."""

    def __init__(self, handle: Any) -> None:
        self.read, self.readinto = handle.read, handle.readinto
        self.seek, self.tell = handle.seek, handle.tell


def read_audio(path: PathLike) -> tuple[np.ndarray, int]:
    """A whole file as (channels, time) float32, and its sample rate."""
    with AudioFile(path) as file:
        return np.concatenate(list(file.blocks()), axis=1), file.sample_rate


def audio_files_under(folder: Path) -> list[Path]:
    return [path for path in files_under(folder) if path.suffix.lower() in AUDIO_SUFFIXES]


def expand_inputs(inputs: Iterable[PathLike], skip: Path | None = None) -> list[Path]:
    """Each named file once, with folders replaced by their audio files.

    A folder's search leaves out `skip`, where that lies inside it: results are not inputs.
    A folder without audio stays in the list, so that opening it reports it in its turn.
    """
    found: dict[Path, Path] = {}
    for given in map(Path, inputs):
        paths = audio_files_under(given) if given.is_dir() else []
        if skip is not None and given.resolve() in skip.resolve().parents:
            paths = [path for path in paths if skip.resolve() not in path.resolve().parents]
        for path in paths or [given]:
            found.setdefault(path.resolve(), path)
    return list(found.values())
