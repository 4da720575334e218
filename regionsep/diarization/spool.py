"""The first pass's analyses, kept on disk until the second pass has rendered them.

The analysis is over half of the separator's work, but it takes 3 MB for each second. So it lies in
a temporary file that has no name, which goes with the process however that ends. What does not fit
there is analysed again, with the same result.
"""

import shutil
import tempfile
import weakref
from contextlib import suppress
from dataclasses import dataclass
from threading import Lock
from typing import IO

import torch
from lightning_utilities import apply_to_collection
from torch import Tensor

from regionsep.models.steered.offline.network import Analysis

MOST_BYTES = 4 << 30
"""That is about twenty minutes of talk."""
_MOST_SHARE = 0.1
"""Of the free space where temporary files go, which may be the memory."""


@dataclass(frozen=True)
class _Place:
    """Stands for a tensor in the file."""

    offset: int
    like: Tensor
    """Its shape, strides and type, with no storage."""


class Spool:
    """Several threads may use it at once."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._kept: dict[float, Analysis] = {}
        self._size = 0
        self._room = 0.0
        with suppress(OSError):  # it only saves time, so a full or missing folder stops no job
            self._file: IO[bytes] = tempfile.TemporaryFile(buffering=0)
            weakref.finalize(self, self._file.close)
            free = shutil.disk_usage(tempfile.gettempdir()).free
            self._room = min(MOST_BYTES, _MOST_SHARE * free)

    def keep(self, start_seconds: float, analysis: Analysis) -> None:
        """A GPU analyses a piece sooner than a disk could store it, so that is not kept."""
        estimate = analysis.estimate
        unused = estimate.iteration._replace(logits=torch.empty(0))
        needed = analysis._replace(estimate=estimate._replace(iteration=unused))
        with self._lock, suppress(OSError):
            if self._size < self._room and analysis.gain.is_cpu:
                self._kept[start_seconds] = apply_to_collection(needed, Tensor, self._write)

    def get(self, start_seconds: float) -> Analysis | None:
        with self._lock:
            kept: Analysis | None = self._kept.get(start_seconds)
            return kept and apply_to_collection(kept, _Place, self._read)

    def _write(self, tensor: Tensor) -> _Place:
        place = _Place(self._size, torch.empty_like(tensor, device="meta"))
        self._file.seek(self._size)
        content = _in_memory_order(tensor, place.like).contiguous().numpy()
        if self._file.write(content.data) != content.nbytes:
            raise OSError("the disk is full")
        self._size += content.nbytes
        return place

    def _read(self, place: _Place) -> Tensor:
        tensor = torch.empty_like(place.like, device="cpu")
        self._file.seek(place.offset)
        self._file.readinto(_in_memory_order(tensor, place.like).numpy().data)  # type: ignore[attr-defined]
        return tensor


def _in_memory_order(tensor: Tensor, like: Tensor) -> Tensor:
    """The view of it that is contiguous, if it is laid out as `like` is."""
    return tensor.permute(sorted(range(like.ndim), key=like.stride, reverse=True))
