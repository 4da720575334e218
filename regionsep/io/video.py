"""New sound for a video. Its picture and subtitles are copied, less what a viewer never sees."""

import io
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from regionsep.errors import InputError, first_line, warn_of_each
from regionsep.io.decoders import opened_container
from regionsep.io.hidden_frames import Reencoder, find_trim
from regionsep.io.metadata import may_tell_a_position, shareable_tags
from regionsep.io.timeline import (
    join_shifts,
    on_one_clock,
    picture_start_seconds,
    picture_streams,
    readable_packets,
    shift_packet,
)
from regionsep.system.files import scratch_beside
from regionsep.system.interrupts import between_interrupts, interrupts_held

CONTAINERS = {".mp4": ("mp4", "aac"), ".mov": ("mov", "pcm_s24le"), ".mkv": ("matroska", "flac")}
"""FFmpeg's name for each, and the codec of its sound."""
_DOLBY_VISION_TAGS = ("dvh1", "dvhe")
_ASS_MARKUP = re.compile(rb"^(?:[^,]*,){8}|\{\\[^}]*\}")
"""The numbered fields before a cue's text, and the styles within it."""
_EXPORT_AGAIN = "Export it again from a video editor, or write the sound alone, as in .wav."


class Film:
    """What a player shows of the file `path`, to be copied into a container of FFmpeg's `kind`."""

    def __init__(self, path: Path, kind: str) -> None:
        self.path = path
        self._kind = kind
        with opened_container(path) as source:
            self._zero = (picture_start_seconds(source) if source else None) or 0.0
            has_edits = source and "mp4" in source.format.name
            pictures = [one.index for one in picture_streams(source)] if has_edits else []
            self.private_subtitles = _private_subtitles(source) if source else []
            """The streams that may tell where it was filmed. They are left out."""
        self._trims = {}
        for index in pictures:
            with opened_container(path) as source:
                packets = between_interrupts(readable_packets(source))
                self._trims[index] = find_trim(x for x in packets if x.stream.index == index)
        self.trimmed = [index for index, trim in self._trims.items() if trim.hides_frames]
        """The pictures that must be encoded again."""

    def options(self) -> dict[str, str]:
        """For the muxer. It writes the Dolby Vision, 360° and 3D boxes only as unofficial ones."""
        return {} if self.loses_dolby_vision else {"strict": "unofficial"}

    @cached_property
    def loses_dolby_vision(self) -> bool:
        """Its data for each frame does not survive encoding, and its box must then go too."""
        for index in self.trimmed:
            with opened_container(self.path) as source, interrupts_held():
                first = next(source.decode(source.streams[index]), None)
                if first and any("DOVI" in kind.name for kind in first.side_data.keys()):
                    return True
        return False

    @contextmanager
    def without_hidden_frames(self, out: Path) -> Iterator["Film"]:
        """A film that needs only copying. A trimmed one is first encoded, beside `out`."""
        import av

        if not self.trimmed:
            yield self
            return
        with scratch_beside(out) as scratch:
            place = f"file:{scratch.absolute()}"
            with av.open(place, "w", format=self._kind, container_options=self.options()) as output:
                self.copy_all(output)
            yield Film(scratch, self._kind)

    def copy_all(self, output: Any) -> None:
        """With no sound."""
        with self.copying(output) as copier:
            for seconds in tqdm(count(1), "picture", unit=" s", leave=False, disable=None):
                with interrupts_held():
                    if not copier.copy_until(seconds):
                        break

    @contextmanager
    def copying(self, output: Any) -> Iterator["Copier"]:
        with opened_container(self.path) as source:
            streams = self.streams_of(source) if source else []
            copies = {one.index: _copy_of(one, output) for one in streams}
            encoders = {i: Reencoder(source.streams[i], copies[i]) for i in self.trimmed}
            if streams and (chapters := source.chapters()):
                output.set_chapters(chapters)
            yield Copier(self._packets(source, copies, encoders) if copies else iter(()), output)

    def streams_of(self, source: Any) -> list[Any]:
        subtitles = [x for x in source.streams.subtitles if x.index not in self.private_subtitles]
        fonts = [x for x in source.streams if x.type == "attachment" and self._kind == "matroska"]
        return [*picture_streams(source), *subtitles, *fonts]

    def _packets(
        self, source: Any, copies: dict[int, Any], encoders: dict[int, Reencoder]
    ) -> Iterator[Any]:
        """Each for its stream in the output, on a clock that starts with the picture."""

        def shifts() -> dict[int, list[float]]:
            with opened_container(self.path) as again:
                return join_shifts(again)

        def placed(packets: Iterable[Any], index: int) -> Iterator[Any]:
            for packet in packets:
                shift_packet(packet, -round(self._zero / packet.time_base))
                packet.stream = copies[index]
                yield packet

        seen = Counter[int]()
        kept = (x for x in readable_packets(source) if x.stream.index in copies)
        for packet in on_one_clock(source, kept, shifts):
            index = packet.stream.index
            seen[index] += 1
            if index in encoders:
                if seen[index] <= self._trims[index].last_shown + 1:
                    yield from placed(encoders[index].packets(packet), index)
            elif not packet.is_discard:
                yield from placed([packet], index)
        for index, encoder in encoders.items():
            yield from placed(encoder.packets(None), index)


class Copier:
    def __init__(self, packets: Iterator[Any], output: Any) -> None:
        self._packets = packets
        self._output = output
        self._seconds = -np.inf

    def copy_until(self, seconds: float) -> bool:
        """Whether more is left. Interleaving as we go keeps the muxer from holding the video."""
        while self._seconds < seconds:
            if (packet := next(self._packets, None)) is None:
                return False
            if packet.dts is not None and packet.stream.type == "video":
                self._seconds = float(packet.dts * packet.time_base)
            self._output.mux(packet)
        return True


def _private_subtitles(source: Any) -> list[int]:
    """Drones and cameras write their position as subtitles. Those that are pictures may too."""
    texts: dict[int, list[bytes]] = {}
    private = []
    for stream in source.streams.subtitles:
        if stream.codec_context and stream.codec_context.codec.text_sub:
            texts[stream.index] = []
        else:
            private.append(stream.index)
    for packet in between_interrupts(readable_packets(source)) if texts else ():
        if packet.stream.index in texts:
            cue = bytes(packet)
            is_ass = packet.stream.codec_context.codec.canonical_name == "ass"
            texts[packet.stream.index].append(_ASS_MARKUP.sub(b"", cue) if is_ass else cue)
    for index, cues in texts.items():
        if may_tell_a_position(b"\n".join(cues).decode(errors="replace")):
            private.append(index)
    return private


def _copy_of(stream: Any, output: Any) -> Any:
    copy = output.add_stream_from_template(stream, opaque=True)
    is_font = stream.type == "attachment"
    copy.metadata.update(stream.metadata if is_font else shareable_tags(stream.metadata))
    copy.disposition = stream.disposition
    if stream.type == "video":
        codec = copy.codec_context
        own = stream.codec_context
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

    if film.loses_dolby_vision and kind == "matroska":
        raise misfit(f"take the trimmed Dolby Vision picture of {source.name}", ".mp4")
    with opened_container(source) as video, interrupts_held():
        for stream in film.streams_of(video) if video else []:
            codec = stream.codec_context
            try:
                with av.open(io.BytesIO(), "w", format=kind) as trial:
                    copy = _copy_of(stream, trial)
                    if stream.index in film.trimmed:
                        _require_encoder(stream, copy, source)
                    trial.add_stream("aac", rate=48_000)
                    trial.start_encoding()
            except InputError:
                raise
            except (av.FFmpegError, ValueError) as error:
                what = f"the {codec.name if codec else 'unknown'} {stream.type} of {source.name}"
                fitting = source.suffix.lower(), ".mkv", ".mov"
                raise misfit(f"hold {what} ({first_line(error)})", *fitting) from error
            if kind == "matroska" and _is_stretched_by_container(stream):
                raise misfit(f"keep the aspect ratio of {source.name}", ".mp4")
    if film.private_subtitles:
        problem = "has subtitles that may tell where it was filmed, so they are left out."
        warn_of_each([f"{source}: {problem}"])
    if film.trimmed:
        problem = (
            "still holds frames that a trim has cut. To leave them out, its picture is encoded "
            "again, which takes a while."
        )
        loss = " It keeps its HDR, but not its Dolby Vision." if film.loses_dolby_vision else ""
        warn_of_each([f"{source}: {problem}{loss}"])
        return
    try:
        with av.open(os.devnull, "w", format=kind) as trial:
            film.copy_all(trial)
    except (av.FFmpegError, ValueError) as error:
        raise InputError(
            f"{source}: its picture's timestamps cannot be copied ({first_line(error)}). "
            f"{_EXPORT_AGAIN}"
        ) from error


def _require_encoder(stream: Any, copy: Any, source: Path) -> None:
    import av

    try:
        if stream.codec_context.codec_tag in _DOLBY_VISION_TAGS:
            raise ValueError("its colours need Dolby Vision")
        Reencoder(stream, copy)
    except (av.FFmpegError, ValueError) as error:
        raise InputError(
            f"{source}: still holds frames that a trim has cut, and its picture cannot be encoded "
            f"without them ({first_line(error)}). {_EXPORT_AGAIN}"
        ) from error


def _is_stretched_by_container(stream: Any) -> bool:
    """PyAV cannot give Matroska an aspect ratio, so there only the codec's own one holds."""
    if stream.type != "video":
        return False
    shown = stream.sample_aspect_ratio or 1
    own = stream.codec_context.sample_aspect_ratio or 1
    return bool(abs(shown / own - 1) > 0.01)
