"""A line in the terminal that shows where the voices are, and keys that move or lock the focus."""

import os
import re
import select
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from regionsep.errors import InputError
from regionsep.live.stream import Stream
from regionsep.spatial.slots import SLOTS

_REFRESH_SECONDS = 0.1
"""Of the line, and of reading the keys."""
_STEP_DEG = 10.0
"""For each press of an arrow key. It is one slot."""
_DRIFT_DEG = 20.0
"""Once the focus has followed a talker this far, steps start from where it is."""
_BARS = " .:-=+*#"
_FULL_BAR_ACTIVITY = 0.3
"""A slot with this much shows the highest bar."""
_BAR_DECAY = 0.6
"""What is left of a bar at each refresh."""
_ARROW = re.compile(rb"\x1b[\[O]([CD])|[\x00\xe0]([KM])")
"""As terminals and as Windows send them. D and K are left."""


@contextmanager
def compass(stream: Stream) -> Iterator[None]:
    """Runs beside the sound, on its own thread. Without a terminal it does nothing."""
    if not sys.stderr.isatty() or stream.activity_sum is None:
        yield
        return
    done = threading.Event()
    with _keyboard() as read_keys:
        thread = threading.Thread(target=_run, args=(stream, read_keys, done), daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            print(file=sys.stderr)


def _run(stream: Stream, read_keys: Callable[[], bytes], done: threading.Event) -> None:
    before = np.zeros(SLOTS)
    bars = np.zeros(SLOTS)
    then = time.monotonic()
    while not done.wait(_REFRESH_SECONDS):
        steer(stream, read_keys())
        total = np.array(stream.activity_sum)
        now = time.monotonic()
        bars = np.maximum(_BAR_DECAY * bars, (total - before) * stream.hop_seconds / (now - then))
        before = total
        then = now
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{_line(stream, bars):{width}.{width}}", end="", file=sys.stderr, flush=True)


def steer(stream: Stream, keys: bytes) -> None:
    if (lock := stream.focus_lock) and keys.count(b" ") % 2:
        with suppress(InputError):  # a model that cannot lock goes on as it is
            stream.unlock() if lock.follower else stream.lock()
    for arrow in _ARROW.findall(keys):
        if (found := stream.talker_deg) is not None and (asked := stream.focus_deg) is not None:
            # Steps add up from the angle that was asked for, so that two of them leave a talker.
            start = asked if abs(found - asked) < _DRIFT_DEG else round(found)
            step = _STEP_DEG if b"".join(arrow) in b"DK" else -_STEP_DEG
            stream.focus_deg = float(np.clip(start + step, -90, 90))


def _line(stream: Stream, activity: np.ndarray) -> str:
    heights = np.sqrt(activity / _FULL_BAR_ACTIVITY).clip(0, 1) * (len(_BARS) - 1)
    cells = [2 * _BARS[round(height)] for height in heights]
    if not (lock := stream.focus_lock):
        return f"left |{''.join(cells)}| right   Start with --focus 0 to steer."
    inside = np.flatnonzero(lock.tracker.owners[0] >= lock.tracker.owners[0].max() / 2)
    cells[inside[0]] = "[" + cells[inside[0]]
    cells[inside[-1]] += "]"
    state = f"focus {lock.angle_deg:+3.0f}; arrow keys steer, space locks"
    if lock.follower:
        state = f"locked {lock.angle_deg:+3.0f}; space unlocks"
        state = state if lock.has_talker else "unsure, so all speech is on"
    return f"left |{''.join(cells)}| right   {state}"


@contextmanager
def _keyboard() -> Iterator[Callable[[], bytes]]:
    """Yields what reads the keys pressed so far. Standard input may be carrying the sound."""
    if sys.platform == "win32":
        import msvcrt

        yield lambda: b"".join(msvcrt.getch() for _ in iter(msvcrt.kbhit, False))
        return
    import termios
    import tty

    try:
        descriptor = os.open(os.ttyname(sys.stderr.fileno()), os.O_RDONLY | os.O_NOCTTY)
    except OSError:  # another user's terminal, as under su
        yield bytes
        return
    with os.fdopen(descriptor, "rb", buffering=0) as terminal:
        if not _is_in_front(terminal.fileno()):  # a job in the background would be stopped
            yield bytes
            return
        settings = termios.tcgetattr(terminal)
        tty.setcbreak(descriptor)
        try:
            yield lambda: terminal.read(256) if select.select([terminal], [], [], 0)[0] else b""
        finally:
            termios.tcsetattr(terminal, termios.TCSAFLUSH, settings)


def _is_in_front(terminal: int) -> bool:
    try:
        return os.tcgetpgrp(terminal) == os.getpgrp()
    except OSError:  # it is not the terminal that controls us, and so cannot stop us
        return True
