"""New sound for a video. The picture and the subtitles are copied, and never encoded again."""

import io
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.errors import InputError, first_line
from regionsep.io.decoders import opened_container
from regionsep.io.edit_list import MOVIE_TIMESCALE, Cut, edits_of, find_cuts, write_edit_lists
from regionsep.io.metadata import shareable_tags
from regionsep.io.timeline import (
    join_shifts,
    on_one_clock,
    picture_start_seconds,
    picture_streams,
    readable_packets,
    shift_packet,
)
from regionsep.system.interrupts import between_interrupts, interrupts_held

CONTAINERS = {".mp4": ("mp4", "aac"), ".mov": ("mov", "pcm_s24le"), ".mkv": ("matroska", "flac")}
"""FFmpeg's name for each, and the codec of its sound."""
_INDEX_BYTES, _INDEX_BYTES_PER_PACKET, _SOUND_PACKETS_PER_SECOND = 1 << 16, 48, 100
_DOLBY_VISION_TAGS = ("dvh1", "dvhe")


class Film:
    """What a player shows of the file `path`, to be copied into a container of FFmpeg's `kind`."""

    def __init__(self, path: Path, kind: str) -> None:
        self.path, self._kind = path, kind
        self._cuts: dict[int, list[Cut]] = {}
        with opened_container(path) as source:
            pictures = picture_streams(source) if source else []
            self._zero = (picture_start_seconds(source) if source else None) or 0.0
            self._ticks = {one.index: float(one.time_base) for one in pictures}
            self._frames = sum(one.frames for one in source.streams) if source else 0
            has_edits = source and "mp4" in source.format.name
        for index in self._ticks if has_edits else ():
            with opened_container(path) as source:
                packets = between_interrupts(readable_packets(source))
                self._cuts[index] = find_cuts(x for x in packets if x.stream.index == index)
        self.hides_frames = any(
            cut.hides or len(cuts) > 1 for cuts in self._cuts.values() for cut in cuts
        )
        self._frames *= max([1, *map(len, self._cuts.values())])

    def options(self, seconds: float) -> dict[str, str]:
        """For the muxer. It writes the Dolby Vision, 360° and 3D boxes only as unofficial ones."""
        if not self.hides_frames:
            return {"strict": "unofficial"}
        packets = self._frames + round(seconds * _SOUND_PACKETS_PER_SECOND)
        return {
            "strict": "unofficial",
            "moov_size": str(_INDEX_BYTES + _INDEX_BYTES_PER_PACKET * packets),
            "movie_timescale": str(MOVIE_TIMESCALE),
        }

    @contextmanager
    def copying(self, output: Any) -> Iterator["Copier"]:
        with opened_container(self.path) as source:
            streams = self.streams_of(source) if source else []
            copies = {one.index: _copy_of(one, output) for one in streams}
            if streams and (chapters := source.chapters()):
                output.set_chapters(chapters)
            yield Copier(self._packets(source, copies) if copies else iter(()), copies, output)

    def finish(self, written: Path) -> None:
        if self.hides_frames:
            edits = [
                edits_of(cuts, self._ticks[index], self._zero) if cuts else []
                for index, cuts in self._cuts.items()
            ]
            write_edit_lists(written, edits)

    def streams_of(self, source: Any) -> list[Any]:
        fonts = [x for x in source.streams if x.type == "attachment" and self._kind == "matroska"]
        return [*picture_streams(source), *source.streams.subtitles, *fonts]

    def _packets(self, source: Any, kept: dict[int, Any]) -> Iterator[Any]:
        def shifts() -> dict[int, list[float]]:
            with opened_container(self.path) as again:
                return join_shifts(again)

        seen, left = Counter[int](), {index: cuts[::-1] for index, cuts in self._cuts.items()}
        packets = (x for x in readable_packets(source) if x.stream.index in kept)
        for packet in on_one_clock(source, packets, shifts):
            index, shift = packet.stream.index, -round(self._zero / packet.time_base)
            number, seen[index] = seen[index], seen[index] + 1
            if self._cuts.get(index):
                cuts = left[index]
                if not cuts or number < cuts[-1].first:
                    continue
                shift = cuts[-1].shift if self.hides_frames else shift
                if number == cuts[-1].last:
                    cuts.pop()
            elif packet.is_discard:
                continue
            shift_packet(packet, shift)
            yield packet


class Copier:
    def __init__(self, packets: Iterator[Any], copies: dict[int, Any], output: Any) -> None:
        self._packets, self._copies, self._output, self._seconds = packets, copies, output, -np.inf

    def copy_until(self, seconds: float) -> bool:
        """Whether more is left. Interleaving as we go keeps the muxer from holding the video."""
        while self._seconds < seconds:
            if (packet := next(self._packets, None)) is None:
                return False
            if packet.dts is not None and packet.stream.type == "video":
                self._seconds = float(packet.dts * packet.time_base)
            if packet.is_discard:  # the muxer would hide it in a way of its own
                packet = _unmarked(packet)
            packet.stream = self._copies[packet.stream.index]
            self._output.mux(packet)
        return True


def _unmarked(packet: Any) -> Any:
    import av

    copy = av.Packet(bytes(packet))
    for name in ("stream", "time_base", "pts", "dts", "duration", "is_keyframe"):
        setattr(copy, name, getattr(packet, name))
    return copy


def _copy_of(stream: Any, output: Any) -> Any:
    copy = output.add_stream_from_template(stream, opaque=True)
    is_font = stream.type == "attachment"
    copy.metadata.update(stream.metadata if is_font else shareable_tags(stream.metadata))
    copy.disposition = stream.disposition
    if stream.type == "video":
        codec, own = copy.codec_context, stream.codec_context
        if stream.sample_aspect_ratio:
            codec.sample_aspect_ratio = stream.sample_aspect_ratio
        if own.name == "hevc" and output.format.name != "matroska":
            # Apple's players take no other tags.
            codec.codec_tag = "dvh1" if own.codec_tag in _DOLBY_VISION_TAGS else "hvc1"
    return copy


def check_film(source: Path, out: Path) -> None:
    """Try the whole copy with no sound, so that a misfit is named before the slow work."""
    import av

    suffix = out.suffix.lower()
    kind = CONTAINERS[suffix][0]
    film = Film(source, kind)

    def misfit(what: str, *fitting: str) -> InputError:
        other = next(x for x in fitting if x in CONTAINERS and x != suffix)
        return InputError(f"{out}: cannot {what}. End the name in {other}.")

    if film.hides_frames and kind == "matroska":
        raise misfit(f"hide the frames that were cut from {source.name}", ".mp4")
    with opened_container(source) as video, interrupts_held():
        for stream in film.streams_of(video) if video else []:
            codec = stream.codec_context
            try:
                with av.open(io.BytesIO(), "w", format=kind) as trial:
                    _copy_of(stream, trial)
                    trial.add_stream("aac", rate=48_000)
                    trial.start_encoding()
            except (av.FFmpegError, ValueError) as error:
                what = f"the {codec.name if codec else 'unknown'} {stream.type} of {source.name}"
                fitting = source.suffix.lower(), ".mkv", ".mov"
                raise misfit(f"hold {what} ({first_line(error)})", *fitting) from error
            if kind == "matroska" and _is_stretched_by_container(stream):
                raise misfit(f"keep the aspect ratio of {source.name}", ".mp4")
    try:
        with av.open(os.devnull, "w", format=kind) as trial, film.copying(trial) as copier:
            seconds, has_more = 0, True
            while has_more:
                with interrupts_held():
                    has_more = copier.copy_until(seconds := seconds + 60)
    except (av.FFmpegError, ValueError) as error:
        raise InputError(
            f"{source}: its picture's timestamps cannot be copied ({first_line(error)}). Export "
            "it again from a video editor, or write the sound alone, as in .wav."
        ) from error


def _is_stretched_by_container(stream: Any) -> bool:
    """PyAV cannot give Matroska an aspect ratio, so there only the codec's own one holds."""
    if stream.type != "video":
        return False
    shown, own = stream.sample_aspect_ratio or 1, stream.codec_context.sample_aspect_ratio or 1
    return bool(abs(shown / own - 1) > 0.01)
