"""Ctrl-C and SIGTERM around C libraries that call back into Python.

An exception that a signal raises inside such a callback is lost, and the library sees a failed
read instead. So the signal waits until the library has returned.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Within this, Ctrl-C and SIGTERM wait. The first that came is raised at its end."""
    if threading.current_thread() is not threading.main_thread():  # no handler runs elsewhere
        yield
        return
    arrived: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: arrived.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])


def between_interrupts(items: Iterator[T]) -> Iterator[T]:
    """The same items, with interrupts held while each is made."""
    while True:
        with interrupts_held():
            try:
                item = next(items)
            except StopIteration:
                return
        yield item
