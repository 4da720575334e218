"""A motion sensor's log, replayed beside a recording."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from regionsep.dsp.pieces import regroup
from regionsep.errors import InputError
from regionsep.live.stream import Stream
from regionsep.system.text import read_table


def read_yaw_log(path: Path) -> np.ndarray:
    """(2, reading): seconds from the start of the sound, and the yaw in degrees."""
    rows = read_table(path, ("seconds", "yaw_deg"))
    if not rows:
        raise InputError(f"{path}: has no readings. Give a row for each, below the header.")
    log = np.array([[row.number(name) for row in rows] for name in ("seconds", "yaw_deg")])
    if len(early := np.flatnonzero(np.diff(log[0]) < 0)):
        raise rows[early[0] + 1].error("its time is before that of the row above")
    return log


def with_yaw(stream: Stream, blocks: Iterable[np.ndarray], log: np.ndarray) -> Iterator[np.ndarray]:
    """The blocks a hop at a time. Before each, the stream gets the latest reading so far."""
    size = round(stream.hop_seconds * stream.sample_rate)
    for number, block in enumerate(regroup(blocks, size)):
        latest = int(np.searchsorted(log[0], number * size / stream.sample_rate, "right")) - 1
        stream.yaw_deg = log[1, max(latest, 0)]
        yield block
