"""Process-wide settings that make torch faster on a CPU. Commands set them; imports never do."""

import ctypes
import platform

import torch

_M_TRIM_THRESHOLD = -1
"""glibc's number for how much freed memory it keeps; see mallopt(3)."""
_M_MMAP_THRESHOLD = -3
"""And for the size from which it maps a block by itself."""


def tune_process() -> None:
    torch.set_flush_denormal(True)  # saturated softmaxes are full of them, at 100 times the cost
    if platform.libc_ver()[0] == "glibc":
        # By default glibc hands each large tensor back to the kernel, which then has to zero
        # and map it again on the next step.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 1 << 30)
