"""Repeatable results from libraries that draw on numpy's global generator."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_LOCK = threading.RLock()


@contextmanager
def numpy_seeded(seed: int = 0) -> Iterator[None]:
    """The caller's own random state is the same afterwards."""
    with _LOCK:
        state = np.random.get_state()  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002
