"""Where a container's timestamps put its sound: against the picture, around gaps, across joins."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

_TIMED_FORMATS = ("matroska", "mpeg", "mp4", "flv")
"""Elsewhere, timestamps only count the samples that are there."""
_SHORTEST_GAP_SECONDS = 0.035
"""Timestamps can jitter by less than this, which is about a frame of video."""
_JOIN_SECONDS = 10.0
"""As in FFmpeg, a longer jump in a broadcast stream is a new clock, and no gap."""
MOST_MISSING_SECONDS = 600.0
"""In all of a file's gaps. Without a limit, one bad timestamp could fill a disk with silence."""


class Undecodable(Exception):
    """Its text is the cause and the fix, to follow the file's name."""


def picture_streams(container: Any) -> list[Any]:
    """Cover art is a video stream too, and is left out."""
    import av

    return [
        x
        for x in container.streams.video
        if av.stream.Disposition.attached_pic not in x.disposition
    ]


def picture_start_seconds(container: Any) -> float | None:
    starts = [
        x.start_time * x.time_base for x in picture_streams(container) if x.start_time is not None
    ]
    return float(min(starts)) if starts else None


def readable_packets(container: Any) -> Iterator[Any]:
    """Up to any damage, of which reading the sound warns."""
    import av

    try:
        yield from (packet for packet in container.demux() if packet.size)
    except (av.InvalidDataError, av.EOFError, IndexError):
        return


@dataclass
class _Run:
    """A stream's packets between two joins, in seconds on their own clock."""

    start: float
    end: float


class _JumpWatch:
    def __init__(self, container: Any) -> None:
        self._is_broadcast = container.format.name in ("mpegts", "mpeg")
        self._is_joinable = "mp4" not in container.format.name
        self._last: dict[int, float] = {}

    def __call__(self, packet: Any) -> bool:
        """Whether a new clock starts with this packet."""
        stream = packet.stream
        if packet.dts is None or not self._is_joinable or stream.type not in ("audio", "video"):
            return False
        time = float(packet.dts * packet.time_base)
        step = time - self._last.get(stream.index, time)
        self._last[stream.index] = time
        return step < -_SHORTEST_GAP_SECONDS or (self._is_broadcast and step > _JOIN_SECONDS)


def join_shifts(container: Any) -> dict[int, list[float]]:
    """By stream, the seconds to add to its timestamps after each join. It reads the whole file.

    Sound and picture get the same shifts, so they stay in step. A stream that jumps where the
    picture does not has a gap or damage, and gets none.
    """
    runs: dict[int, list[_Run]] = {}
    jumps = _JumpWatch(container)
    for packet in readable_packets(container):
        is_join = jumps(packet)
        if packet.pts is not None and packet.stream.type in ("audio", "video"):
            own = runs.setdefault(packet.stream.index, [])
            start, end = (
                float((packet.pts + x) * packet.time_base) for x in (0, packet.duration or 0)
            )
            if is_join or not own:
                own.append(_Run(start, end))
            own[-1] = _Run(min(own[-1].start, start), max(own[-1].end, end))
    leaders = [x.index for x in (*picture_streams(container), *container.streams.audio)]
    count = next((len(runs[index]) for index in leaders if index in runs), 0)
    runs = {index: own for index, own in runs.items() if len(own) == count}
    shifts = [0.0]
    if not any(one.index in runs for one in container.streams.audio):
        return {}
    for i in range(1, count):
        shifts.append(shifts[-1] + max(own[i - 1].end - own[i].start for own in runs.values()))
    return dict.fromkeys(runs, shifts[1:])


def on_one_clock(
    container: Any, packets: Iterable[Any], find_shifts: Callable[[], dict[int, list[float]]]
) -> Iterator[Any]:
    """The packets, with joined recordings end to end. Only a join makes it call `find_shifts`."""
    jumps = _JumpWatch(container)
    shifts = cache(find_shifts)
    joins = dict[int, int]()
    latest = 0.0
    for packet in packets:
        index = packet.stream.index
        if jumps(packet) and joins.get(index, 0) < len(shifts().get(index, ())):
            joins[index] = joins.get(index, 0) + 1
        if index in joins:
            latest = shifts()[index][joins[index] - 1]
        if latest and (index in joins or packet.stream.type == "subtitle"):
            shift_packet(packet, round(latest / packet.time_base))
        yield packet


def shift_packet(packet: Any, ticks: int) -> None:
    packet.pts, packet.dts = (None if x is None else x + ticks for x in (packet.pts, packet.dts))


class Timeline:
    """Follows one sound stream, frame by frame."""

    def __init__(self, container: Any) -> None:
        self.is_timed = any(name in container.format.name for name in _TIMED_FORMATS)
        self._picture_start = picture_start_seconds(container)
        self._zero: float | None = None
        self._missing_seconds = 0.0
        self.lead_seconds = 0.0
        """How long after the picture the sound starts. Known after the first frame."""
        self.gaps: list[tuple[float, float]] = []
        """The start and length of each, in seconds from the picture's start."""

    def gap_before(self, time: float | None, decoded_seconds: float) -> float:
        """The seconds missing before a frame with this timestamp, after that much decoded time."""
        if not self.is_timed or time is None:
            return 0.0
        if self._zero is None:
            self._zero = time - decoded_seconds
            if self._picture_start is not None:
                self.lead_seconds = self._zero - self._picture_start
                self.count_missing(abs(self.lead_seconds))
        gap = time - self._zero - decoded_seconds
        if gap > _SHORTEST_GAP_SECONDS:
            self.count_missing(gap)
            self.gaps.append((decoded_seconds + self.lead_seconds, gap))
            return gap
        if gap < -1:
            self._zero += gap
        return 0.0

    def count_missing(self, seconds: float) -> None:
        self._missing_seconds += seconds
        if self._missing_seconds > MOST_MISSING_SECONDS:
            raise Undecodable(
                f"its timestamps leave over {MOST_MISSING_SECONDS / 60:.0f} minutes without sound, "
                "which is the limit. Cut it at the gaps, or export its sound as WAV."
            )
