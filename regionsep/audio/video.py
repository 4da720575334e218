"""New sound for a video. The picture and the subtitles are copied, and never encoded again."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from regionsep.audio.decoders import Undecodable, open_container
from regionsep.audio.metadata import lasting_tags
from regionsep.audio.parts import Part, PartReader
from regionsep.audio.timeline import picture_start_seconds, picture_streams
from regionsep.errors import InputError, first_line
from regionsep.system.interrupts import interrupts_held

CONTAINERS = {".mp4": ("mp4", "aac"), ".mov": ("mov", "pcm_s24le"), ".mkv": ("matroska", "flac")}
"""FFmpeg's name for each, and the codec of its sound."""


class Video:
    """The streams of an open `source` that go into `output` as they are."""

    def __init__(self, source: Any, output: Any) -> None:
        self._source, self._output = source, output
        self._zero = picture_start_seconds(source) or 0.0
        self._copies = {
            one.index: _copy_of(one, output) for one in _kept_streams(source, output.format.name)
        }
        self._packets, self._seconds = self._demuxed(), -np.inf
        output.metadata.update(lasting_tags(source.metadata))
        if chapters := source.chapters():
            output.set_chapters(chapters)

    def copy_until(self, seconds: float) -> None:
        """Interleaving as we go keeps the muxer from holding the whole video."""
        while self._seconds < seconds and (packet := next(self._packets, None)) is not None:
            shift = round(self._zero / packet.time_base)
            packet.pts, packet.dts = (
                None if x is None else x - shift for x in (packet.pts, packet.dts)
            )
            if packet.dts is not None and packet.stream.type == "video":
                self._seconds = float(packet.dts * packet.time_base)
            packet.stream = self._copies[packet.stream.index]
            self._output.mux(packet)

    def _demuxed(self) -> Iterator[Any]:
        import av

        try:
            yield from (
                x for x in self._source.demux() if x.stream.index in self._copies and x.size
            )
        except (av.InvalidDataError, av.EOFError, IndexError):  # reading the sound has warned of it
            return


def _kept_streams(source: Any, container: str) -> list[Any]:
    fonts = [one for one in source.streams if one.type == "attachment" and container == "matroska"]
    return [*picture_streams(source), *source.streams.subtitles, *fonts]


def _copy_of(stream: Any, output: Any) -> Any:
    copy = output.add_stream_from_template(stream, opaque=True)
    copy.metadata.update(lasting_tags(stream.metadata))
    copy.disposition = stream.disposition
    if (
        stream.type == "video"
        and stream.codec_context.name == "hevc"
        and output.format.name != "matroska"
    ):
        copy.codec_context.codec_tag = "hvc1"  # Apple's players take no other
    return copy


@contextmanager
def opened_video(path: Path) -> Iterator[Any]:
    """Yields None for a file that FFmpeg does not know, which has no picture either."""
    with path.open("rb") as file:
        try:
            container = open_container(PartReader(file, Part(0, path.stat().st_size)))
        except Undecodable:
            yield None
            return
        with container:
            yield container


def check_film(source: Path, out: Path) -> None:
    """Try each stream in the container, so that a misfit is named before the slow work."""
    import av

    name = CONTAINERS[out.suffix.lower()][0]
    with opened_video(source) as video, interrupts_held():
        for stream in _kept_streams(video, name) if video else []:
            try:
                with av.open(io.BytesIO(), "w", format=name) as trial:
                    _copy_of(stream, trial)
                    trial.add_stream("aac", rate=48_000)
                    trial.start_encoding()
            except (av.FFmpegError, ValueError) as error:
                codec = stream.codec_context.name if stream.codec_context else "unknown"
                others = [
                    x
                    for x in (source.suffix.lower(), ".mkv", ".mov")
                    if x in CONTAINERS and x != out.suffix.lower()
                ]
                raise InputError(
                    f"{out}: cannot hold the {codec} {stream.type} of {source.name} "
                    f"({first_line(error)}). End the name in {others[0]}."
                ) from error


def write_with_ffmpeg(
    file: BinaryIO,
    blocks: Iterable[np.ndarray],
    rate: int,
    container: str,
    codec: str,
    bit_rate: int,
    tags: dict[str, str] | None = None,
    source: Any = None,
) -> None:
    """(2, time) blocks, beside the picture of the open container `source` if there is one."""
    import av

    rates = sorted(av.Codec(codec, "w").audio_rates or [rate])
    allowed = next((one for one in rates if one >= rate), rates[-1])
    # A phone's tags, such as com.apple.quicktime.make, need a kind of box that others would lose.
    has_keys = container in ("mp4", "mov") and any("." in name for name in tags or ())
    with av.open(
        file, "w", format=container, options={"movflags": "use_metadata_tags"} if has_keys else {}
    ) as output:
        video = Video(source, output) if source else None
        stream = output.add_stream(codec, rate=allowed, layout="stereo")
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.bit_rate = min(bit_rate, 8 * allowed)
        if codec == "flac":
            stream.codec_context.format = "s32"
        output.metadata.update(tags or {})
        done = 0
        for block in (x[:, i : i + rate] for x in blocks for i in range(0, x.shape[1], rate)):
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(block), "fltp", "stereo")
            frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), done
            done += block.shape[1]
            with interrupts_held():
                if video:
                    video.copy_until(done / rate)
                output.mux(stream.encode(frame))
        with interrupts_held():
            output.mux(stream.encode(None))
            if video:
                video.copy_until(np.inf)
            output.close()
