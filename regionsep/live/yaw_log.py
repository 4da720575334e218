"""A motion sensor's log, replayed beside a recording."""

from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from regionsep.dsp.pieces import regroup
from regionsep.errors import InputError
from regionsep.live.stream import Stream
from regionsep.system.text import table_rows

_LATEST_START_SECONDS = 10.0
"""A log that starts later than this is on another clock than the sound."""
_SLOW_STEP_SECONDS = 1.0
"""No motion sensor is this slow. In milliseconds, every one has steps of this or more."""
_MOST_TIMES_AS_LONG = 20
"""As the sound. A log in milliseconds seems a thousand times as long."""
_MOST_TYPED_READINGS = 100
"""Where the sound's length is unknown, more readings than this are taken for a sensor's."""


def read_yaw_log(path: Path, sound_seconds: float | None = None) -> np.ndarray:
    """(2, reading): seconds from the start of the sound, and the yaw in degrees."""
    times = array("d")
    yaws = array("d")
    for row in table_rows(path, ("seconds", "yaw_deg")):
        time = row.number("seconds")
        if times and time < times[-1]:
            raise row.error("its time is before that of the row above")
        times.append(time)
        yaws.append(row.number("yaw_deg"))
    if not times:
        raise InputError(f"{path}: has no readings. Give a row for each, below the header.")
    log = np.array([times, yaws])
    _require_sound_time(path, log[0], sound_seconds)
    return log


def _require_sound_time(path: Path, times: np.ndarray, sound_seconds: float | None) -> None:
    """Only the user knows when the sound began on another clock, so we never guess."""
    if times[0] > min(_LATEST_START_SECONDS, sound_seconds or np.inf) or times[-1] < 0:
        raise InputError(
            f"{path}: starts at {times[0]:.10g} s, so it seems to be in clock time. Write the "
            "seconds from the start of the sound, with a first row at 0."
        )
    if sound_seconds is None:
        is_long = len(times) > _MOST_TYPED_READINGS
    else:
        is_long = times[-1] > _MOST_TIMES_AS_LONG * sound_seconds
    if is_long and len(times) > 1 and np.median(np.diff(times)) >= _SLOW_STEP_SECONDS:
        raise InputError(
            f"{path}: runs to {times[-1]:.10g} s in steps of a second or more, so it seems to be "
            "in milliseconds. Write its times in seconds."
        )


def with_yaw(stream: Stream, blocks: Iterable[np.ndarray], log: np.ndarray) -> Iterator[np.ndarray]:
    """The blocks a hop at a time. Before each, the stream gets the latest reading so far."""
    size = round(stream.hop_seconds * stream.sample_rate)
    for number, block in enumerate(regroup(blocks, size)):
        latest = int(np.searchsorted(log[0], number * size / stream.sample_rate, "right")) - 1
        stream.yaw_deg = log[1, max(latest, 0)]
        yield block
