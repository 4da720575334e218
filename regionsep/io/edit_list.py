"""Edit lists, by which MP4 and MOV hide the frames that are there only to decode others.

FFmpeg reads any edit list, and marks the hidden packets. It writes only one that hides a start.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MOVIE_TIMESCALE = 90_000
_EMPTY, _NORMAL_RATE = -1, 1 << 16
Edit = tuple[float, float | None]
"""How many seconds to show, and from which second of the track. None shows nothing."""


@dataclass
class Cut:
    """One edit's packets, by their place in the stream. Times are in the stream's own ticks."""

    first: int
    first_dts: int
    last: int = -1
    """The last that is shown. Those after it are not even needed for decoding."""
    start: int = 2**63
    end: int = -(2**63)
    last_end: int = 0
    """Of all the packets up to `last`, the hidden ones too."""
    hides: bool = False
    shift: int = 0
    """What lays it after the cut before it, in a track that starts at zero."""


def find_cuts(packets: Iterable[Any]) -> list[Cut]:
    """Of one picture stream, if it has edits. FFmpeg starts each cut's clock anew."""
    cuts: list[Cut] = []
    before, end, has_hidden, is_edited = 0, 0, False, False
    for number, packet in enumerate(packets):
        if packet.dts is None or packet.pts is None:
            return []
        if not cuts or packet.dts <= before:
            cuts.append(Cut(number, packet.dts))
            end, has_hidden = packet.dts, False
        cut, before, stop = cuts[-1], packet.dts, packet.pts + (packet.duration or 1)
        end, has_hidden = max(end, stop), has_hidden or packet.is_discard
        is_edited = is_edited or has_hidden
        if not packet.is_discard:
            cut.last, cut.last_end, cut.hides = number, end, has_hidden
            cut.start, cut.end = min(cut.start, packet.pts), max(cut.end, stop)
    cuts, place = [cut for cut in cuts if cut.last >= 0], 0
    for cut in cuts:
        cut.shift = place - cut.first_dts
        place = cut.last_end + cut.shift
    return cuts if is_edited or len(cuts) > 1 else []


def edits_of(cuts: Sequence[Cut], tick_seconds: float, zero_seconds: float) -> list[Edit]:
    edits: list[Edit] = []
    now = round(zero_seconds / tick_seconds)
    for cut, following in zip(cuts, [*(x.start for x in cuts[1:]), cuts[-1].end], strict=True):
        if cut.start > now:
            edits.append(((cut.start - now) * tick_seconds, None))
        now = min(cut.end, following)
        edits.append(((now - cut.start) * tick_seconds, (cut.start + cut.shift) * tick_seconds))
    return edits


def write_edit_lists(path: Path, edits: Sequence[list[Edit]]) -> None:
    """For the first tracks of a file whose index has free room after it, as `moov_size` leaves."""
    with path.open("r+b") as file:
        while (head := file.read(8))[4:] != b"moov":
            file.seek(int.from_bytes(head[:4]) - 8, 1)
        start = file.tell() - 8
        boxes = [*_boxes(file.read(int.from_bytes(head[:4]) - 8))]
        room = int.from_bytes(head[:4]) + int.from_bytes(file.read(4))
        own, durations = iter(edits), []
        whole = [(max(sum(seconds for seconds, _ in one) for one in edits), 0.0)]
        for number, (kind, content) in enumerate(boxes):
            if kind == b"trak":
                track = dict(_boxes(content))
                media = dict(_boxes(track[b"mdia"]))
                if wanted := next(own, whole if media[b"hdlr"][8:12] == b"tmcd" else None):
                    _edit(track, wanted, int.from_bytes(media[b"mdhd"][_timescale(media[b"mdhd"])]))
                durations.append(int.from_bytes(track[b"tkhd"][_duration(track[b"tkhd"], 4)]))
                boxes[number] = kind, _joined(track.items())
        boxes = [(k, _lasting(x, max(durations), 0) if k == b"mvhd" else x) for k, x in boxes]
        index = _joined([(b"moov", _joined(boxes))])
        file.seek(start)
        file.write(index + _joined([(b"free", bytes(room - len(index) - 8))]))


def _edit(track: dict[bytes, bytes], edits: Sequence[Edit], timescale: int) -> None:
    rows = [
        (round(seconds * MOVIE_TIMESCALE), _EMPTY if start is None else round(start * timescale))
        for seconds, start in edits
    ]
    table = b"".join(struct.pack(">QqI", *row, _NORMAL_RATE) for row in rows)
    track[b"edts"] = _joined([(b"elst", struct.pack(">BxxxI", 1, len(rows)) + table)])
    track[b"tkhd"] = _lasting(track[b"tkhd"], sum(length for length, _ in rows), 4)


def _timescale(header: bytes) -> slice:
    """A header of version 1 has times of eight bytes, and one of version 0 of four."""
    return slice(20, 24) if header[0] else slice(12, 16)


def _duration(header: bytes, skipped: int) -> slice:
    start = _timescale(header).stop + skipped
    return slice(start, start + (8 if header[0] else 4))


def _lasting(header: bytes, ticks: int, skipped: int) -> bytes:
    field = _duration(header, skipped)
    return header[: field.start] + ticks.to_bytes(field.stop - field.start) + header[field.stop :]


def _boxes(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    place = 0
    while place < len(content):
        size = int.from_bytes(content[place : place + 4])
        yield content[place + 4 : place + 8], content[place + 8 : place + size]
        place += size


def _joined(boxes: Iterable[tuple[bytes, bytes]]) -> bytes:
    return b"".join((len(content) + 8).to_bytes(4) + kind + content for kind, content in boxes)
