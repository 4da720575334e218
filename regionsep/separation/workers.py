"""Pieces of audio side by side, each on one thread.

torch's own threads wait on each other inside every small operation. They gain little, and lose
much when another program holds a core. Pieces are independent, and one thread gives the same bits
however many others there are.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from itertools import islice
from threading import Barrier
from typing import Generic, TypeVar

import torch

_MOST_WORKERS = 16
"""Each holds a few hundred MB while it works."""
Given = TypeVar("Given")
Made = TypeVar("Made")


def worker_count() -> int:
    """As many as torch would take, which `OMP_NUM_THREADS` and `torch.set_num_threads` set."""
    return min(torch.get_num_threads(), _MOST_WORKERS)


class InOrder(Generic[Made]):
    """`map` on the workers. It starts at once, and stays a bounded way ahead of its reader."""

    def __init__(self, job: Callable[[Given], Made], items: Iterable[Given]) -> None:
        pool = _pool(worker_count(), os.getpid())
        self._jobs = (pool.submit(job, item) for item in items)
        self._pending: deque[Future[Made]] = deque(islice(self._jobs, 2 * worker_count()))

    def __iter__(self) -> Iterator[Made]:
        try:
            while self._pending:
                made = self._pending.popleft().result()
                self._pending.extend(islice(self._jobs, 1))
                yield made
        finally:
            self.cancel()

    def cancel(self) -> None:
        for job in self._pending:
            job.cancel()


@lru_cache(maxsize=1)
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Kept, since each thread has its own cache of kernels. A forked `process` needs a new one."""
    callers = torch.get_num_threads()
    everyone = Barrier(workers)

    def prepare(_: int) -> None:
        torch.get_num_threads()  # a thread's first call takes the process's setting, so make it now
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        everyone.wait()

    pool = ThreadPoolExecutor(workers, "regionsep")
    try:
        list(pool.map(prepare, range(workers)))
    finally:
        everyone.abort()
        torch.set_num_threads(callers)
    return pool
