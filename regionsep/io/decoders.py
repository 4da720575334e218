"""libsndfile and FFmpeg behind one interface. Each reads one part of a file as far as it can."""

import gc
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import soundfile

from regionsep.io.parts import Part, PartReader, is_padding
from regionsep.io.timeline import Timeline, Undecodable, join_shifts, on_one_clock
from regionsep.system.interrupts import interrupts_held

BLOCK_FRAMES = 1 << 18
"""Read at a time: about 5 s at 48 kHz, which keeps memory flat."""
_UNKNOWN_FRAMES = 1 << 62
"""libsndfile reports a length of at least this where a header has none."""
_MOST_CODEC_PADDING = 4096
"""In samples. A longer excess over an MP4's stated length is sound, and stays."""


class Block(NamedTuple):
    samples: np.ndarray
    """(channel, time)"""
    sample_rate: int


@dataclass(frozen=True)
class Track:
    number: int
    """Counted from one, among the sound tracks."""
    channels: int
    """Zero if there is no decoder for it."""
    is_default: bool = True


class Decoder:
    sample_rate: int
    channels: int
    frames: int | None
    """The length that the header declares, where it has one."""
    tracks: list[Track]
    is_lossy: bool
    is_cut_off = False
    damaged_seconds: float | None = None
    """The first place with sound that could not be decoded. Known once `blocks` has ended."""
    gaps: Sequence[tuple[float, float]] = ()
    """The start and length of each segment that the timestamps skip. Known by then too."""
    lead_seconds = 0.0
    """The silence that makes the sound start with the picture; negative if sound was cut."""

    def blocks(self) -> Iterator[Block]:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


def open_part(file: BinaryIO, part: Part, track: int | None = None) -> Decoder:
    """The decoder that reads this part best. `track` counts from one."""
    start = PartReader(file, part).read(3)
    # MP3 goes to FFmpeg: libsndfile guesses the length of some, and clicks between reads.
    if track in (None, 1) and start != b"ID3" and start[:1] != b"\xff":
        try:
            sound = soundfile.SoundFile(PartReader(file, part))
        except soundfile.SoundFileError:
            return FfmpegDecoder(file, part, track)
        if 0 < sound.frames < _UNKNOWN_FRAMES and sound.format != "MP3":
            return SndfileDecoder(sound, file, part)
        sound.close()  # written to a pipe, perhaps: FFmpeg reads on to the end of the file
    return FfmpegDecoder(file, part, track)


class SndfileDecoder(Decoder):
    def __init__(self, sound: soundfile.SoundFile, file: BinaryIO, part: Part) -> None:
        self._sound = sound
        self._file = file
        self._part = part
        self.sample_rate = sound.samplerate
        self.channels = sound.channels
        self.frames = sound.frames
        self.tracks = [Track(1, sound.channels)]
        self.is_lossy = sound.format == "OGG"
        # libsndfile reads a cut-off W64, AU or CAF without complaint, except in its log.
        sizes = re.search(r"(?:riff|data|Data Size) *: (\d+) \(should be (\d+)", sound.extra_info)
        self.is_cut_off = bool(sizes and int(sizes[2]) + 64 < int(sizes[1]) < _UNKNOWN_FRAMES)

    def blocks(self) -> Iterator[Block]:
        done = 0
        try:
            while len(block := self._sound.read(BLOCK_FRAMES, dtype="float32", always_2d=True)):
                done += len(block)
                yield Block(np.ascontiguousarray(block.T), self.sample_rate)
        except soundfile.SoundFileError:
            yield from self._after(done / self.sample_rate)

    def close(self) -> None:
        self._sound.close()

    def _after(self, seconds: float) -> Iterator[Block]:
        """libsndfile gives up at the first damage, and FFmpeg reads past it."""
        rest = FfmpegDecoder(self._file, self._part)
        try:
            skip = round(seconds * rest.sample_rate)
            for samples, rate in rest.blocks():
                yield Block(samples[:, skip:], rate)
                skip = max(skip - samples.shape[1], 0)
            self.damaged_seconds = rest.damaged_seconds
        finally:
            rest.close()


def open_container(file: PartReader) -> Any:
    """FFmpeg's container for a part of a file. Raises `Undecodable` for an unknown format."""
    import av

    # With no protocol allowed, a playlist in disguise cannot open other files or URLs.
    settings: dict[str, Any] = {"container_options": {"protocol_whitelist": "none"}}
    if hasattr(av.container.Container, "metadata_errors"):  # PyAV 19 forgives tags unasked
        settings["metadata_errors"] = "ignore"
    try:
        return av.open(file, "r", **settings)
    except (av.FFmpegError, OSError) as error:
        raise Undecodable(
            "not audio in a known format, or cut off before its index. "
            "Copy it again, or convert it to WAV."
        ) from error


@contextmanager
def opened_container(path: Path) -> Iterator[Any]:
    """Yields None for a file that FFmpeg does not know, which has no picture or tags either."""
    with path.open("rb") as file:
        try:
            with interrupts_held():
                container = open_container(PartReader(file, Part(0, path.stat().st_size)))
        except Undecodable:
            yield None
            return
        with container:
            yield container


class FfmpegDecoder(Decoder):
    def __init__(self, file: BinaryIO, part: Part, track: int | None = None) -> None:
        self._open = lambda: open_container(PartReader(file, part))
        self._container = self._open()
        self._timeline = Timeline(self._container)
        self.gaps = self._timeline.gaps
        try:
            self._stream = self._choose(track)
        except Undecodable:
            self.close()
            raise
        codec = self._stream.codec_context
        self.sample_rate = codec.sample_rate
        self.channels = codec.channels
        self.frames = self._declared_frames()
        self.is_lossy = not codec.codec.lossless

    def close(self) -> None:
        self._container.close()
        free_filter_graphs()

    def blocks(self) -> Iterator[Block]:
        """They start with the picture: silence goes before late sound, and early sound is cut."""
        early = None
        for samples, rate in self._converted():
            if early is None:
                self.lead_seconds = self._timeline.lead_seconds
                early = -round(self.lead_seconds * rate)
                for left in range(-early, 0, -BLOCK_FRAMES):
                    yield Block(np.zeros((len(samples), min(left, BLOCK_FRAMES)), np.float32), rate)
            yield Block(samples[:, max(early, 0) :], rate)
            early = max(early - samples.shape[1], 0)

    def _converted(self) -> Iterator[Block]:
        import av

        to_float = None
        form = None
        for frame in self._frames():
            own_form = (frame.format.name, frame.layout.name, frame.rate)
            if own_form != form:
                form = own_form
                yield from map(_block, to_float.resample(None) if to_float else [])
                to_float = av.AudioResampler("flt", frame.layout, frame.rate, BLOCK_FRAMES)
            assert to_float is not None
            frame.pts = None
            yield from map(_block, to_float.resample(frame))
        yield from map(_block, to_float.resample(None) if to_float else [])

    def _choose(self, number: int | None) -> Any:
        import av

        streams = self._container.streams.audio
        self.tracks = []
        for place, stream in enumerate(streams, 1):
            codec = stream.codec_context
            channels = codec.channels if codec and codec.sample_rate else 0
            is_default = av.stream.Disposition.default in stream.disposition
            self.tracks.append(Track(place, channels, is_default))
        if not streams:
            raise Undecodable("has no sound track. Give a file with audio.")
        if number is not None and not 1 <= number <= len(streams):
            raise Undecodable(f"has no sound track {number}. Give --track 1 to {len(streams)}.")
        usable = [one for one in self.tracks if one.channels and number in (None, one.number)]
        if not usable:
            raise Undecodable(
                "its sound is in a codec that FFmpeg cannot decode. "
                "Export it as WAV or AAC from the program that made it."
            )
        return streams[max(usable, key=lambda one: one.is_default).number - 1]

    def _declared_frames(self) -> int | None:
        """The length where the container states it; elsewhere FFmpeg guesses from the bit rate."""
        container = self._container.format.name
        stream = self._stream
        tag = re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", ""))
        if "matroska" in container and tag:
            hours, minutes, seconds = map(float, tag.groups())
            start = float((stream.start_time or 0) * stream.time_base)
            return round((3600 * hours + 60 * minutes + seconds - start) * self.sample_rate)
        if stream.duration and ("mp4" in container or container == "flac"):
            return round(stream.duration * stream.time_base * self.sample_rate)
        return None

    def _frames(self) -> Iterator[Any]:
        """Silence stands in for a damaged or missing packet, so that the rest keeps its time."""
        import av

        seconds = 0.0
        lost_seconds = 0.0
        for packet in self._packets():
            try:
                frames = packet.decode()
            except av.FFmpegError:
                if not is_padding(bytes(packet)):
                    lost_seconds += float((packet.duration or 1) * self._stream.time_base)
                continue
            for frame in frames:
                if lost_seconds:
                    self._note_damage(seconds)
                    self._timeline.count_missing(lost_seconds)
                lost_seconds += self._timeline.gap_before(frame.time, seconds + lost_seconds)
                for start in range(math.ceil(lost_seconds)):
                    yield _silence_like(frame, min(lost_seconds - start, 1))
                seconds = seconds + lost_seconds + frame.samples / frame.rate
                lost_seconds = 0.0
                yield self._unpadded(frame, packet, seconds)
        if lost_seconds:
            self.is_cut_off = True

    def _packets(self) -> Iterator[Any]:
        import av

        def shifts() -> dict[int, list[float]]:
            with self._open() as again:
                return join_shifts(again)

        try:
            packets = self._container.demux(self._stream)
            is_timed = self._timeline.is_timed
            yield from on_one_clock(self._container, packets, shifts) if is_timed else packets
        except (av.FFmpegError, IndexError):  # PyAV trips over a stream that appears in mid-file
            self.is_cut_off = True

    def _note_damage(self, seconds: float) -> None:
        self.damaged_seconds = seconds if self.damaged_seconds is None else self.damaged_seconds

    def _unpadded(self, frame: Any, packet: Any, end_seconds: float) -> Any:
        """MP4 states the true length, and the codec pads its last frame past it."""
        import av

        if "mp4" not in self._container.format.name or self.frames is None:
            return frame
        limit = self.frames
        rate = self.sample_rate
        if packet.pts is not None and packet.duration:
            # The stated length may be rounded to a millisecond; the last packet's is not.
            end = round((packet.pts + packet.duration) * self._stream.time_base * rate)
            limit = end if abs(end - limit) <= rate // 1000 else limit
        extra = round(end_seconds * rate) - limit
        if not 0 < extra < min(frame.samples, _MOST_CODEC_PADDING):
            return frame
        fifo = av.AudioFifo()
        frame.pts = None
        fifo.write(frame)
        return fifo.read(frame.samples - extra)


def _block(frame: Any) -> Block:
    samples = frame.to_ndarray().reshape(frame.samples, -1).T
    return Block(np.ascontiguousarray(samples), frame.rate)


def _silence_like(frame: Any, seconds: float) -> Any:
    import av

    silence = av.AudioFrame(frame.format, frame.layout, max(round(seconds * frame.rate), 1))
    silence.rate = frame.rate
    for plane in silence.planes:
        plane.update(bytes(plane.buffer_size))
    return silence


def free_filter_graphs() -> None:
    """PyAV leaves each in a reference cycle, with threads and a frame that Python cannot see."""
    gc.collect(1)
