"""Process-wide settings that make torch faster on a CPU. Commands set them; imports never do."""

import ctypes
import os
import platform

import torch

_M_TRIM_THRESHOLD = -1
"""glibc's number for how much freed memory it keeps; see mallopt(3)."""
_M_MMAP_THRESHOLD = -3
"""And for the size from which it maps a block by itself."""

_MOST_WORKERS = 24
"""For one card. More would only take memory."""


def tune_process() -> None:
    torch.set_flush_denormal(True)  # saturated softmaxes are full of them, at 100 times the cost
    if platform.libc_ver()[0] == "glibc":
        # By default glibc hands each large tensor back to the kernel, which then has to zero
        # and map it again on the next step.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 1 << 30)


def usable_cores() -> int:
    """Those that this process may run on, which under a scheduler are fewer than the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def free_cores(ranks: int) -> int:
    """For the workers of each of a node's `ranks`, which keeps two cores to drive its card."""
    # SLURM starts each rank on its own cores, and Lightning starts them on the same ones.
    sharing = 1 if "SLURM_CPUS_PER_TASK" in os.environ else ranks
    return min(max(usable_cores() // sharing - 2, 1), _MOST_WORKERS)


def one_thread(worker: int) -> None:
    """For a loader's workers. With a pool of threads in each, they would fight over the cores."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    tune_process()
