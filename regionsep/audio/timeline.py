"""Where a container's timestamps put its sound: against the picture, and around gaps."""

from typing import Any

_TIMED_FORMATS = ("matroska", "mpeg", "mp4", "flv")
"""Elsewhere, timestamps only count the samples that are there."""
_SHORTEST_GAP_SECONDS = 0.035
"""Timestamps can jitter by less than this, which is about a frame of video."""
_LONGEST_GAP_SECONDS = 3600.0
"""A longer jump is a clock that was reset, as where two broadcasts were joined."""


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


class Timeline:
    """Follows one sound stream, frame by frame."""

    def __init__(self, container: Any) -> None:
        self._is_timed = any(name in container.format.name for name in _TIMED_FORMATS)
        self._picture_start = picture_start_seconds(container)
        self._zero: float | None = None
        self.lead_seconds = 0.0
        """How long after the picture the sound starts. Known after the first frame."""
        self.gaps: list[tuple[float, float]] = []
        """The start and length of each, in seconds from the picture's start."""

    def gap_before(self, time: float | None, decoded_seconds: float) -> float:
        """The seconds missing before a frame with this timestamp, after that much decoded time."""
        if not self._is_timed or time is None:
            return 0.0
        if self._zero is None:
            self._zero = time - decoded_seconds
            if (
                self._picture_start is not None
                and abs(time - self._picture_start) < _LONGEST_GAP_SECONDS
            ):
                self.lead_seconds = self._zero - self._picture_start
        gap = time - self._zero - decoded_seconds
        if _SHORTEST_GAP_SECONDS < gap < _LONGEST_GAP_SECONDS:
            self.gaps.append((decoded_seconds + self.lead_seconds, gap))
            return gap
        if abs(gap) > 1:
            self._zero += gap
        return 0.0
