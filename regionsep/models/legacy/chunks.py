"""What a causal model remembers from one call to the next.

Frames come in chunks, which are folded into the batch axis: a tensor's first axis is
(clip, chunk). A call holds either whole chunks, or part of a single one. So the same code trains on
seconds of audio at once and runs live on one frame.
"""

import math
from collections.abc import Mapping
from contextvars import ContextVar

import torch
from torch import Tensor

from regionsep.models.steered.state import StreamState, decaying_sum

CHUNK_FRAMES = 32
"""The slots adapt once in this many frames, which is 256 ms."""
_POSITION = "frames_into_chunk"


def frames_into_chunk(state: Mapping[str, Tensor]) -> int:
    return int(state[_POSITION]) if state else 0


class ChunkedState(StreamState):
    def __init__(self, before: Mapping[str, Tensor], chunks: int) -> None:
        super().__init__(before)
        self.chunks = chunks

    def count(self, like: Tensor, frames: int) -> None:
        """Note whether these frames end a chunk, which `earlier_chunks` needs to know."""
        position = self.recall(_POSITION, like.new_zeros(1)) + frames
        self.keep(_POSITION, position * (position < CHUNK_FRAMES).to(like))

    def extend(self, name: str, values: Tensor, frames: int) -> Tensor:
        """(batch, band, frame, channel) with the `frames` frames before it in front."""
        earlier = self.recall(name, values[:: self.chunks, :, :1].expand(-1, -1, frames, -1))
        if self.chunks > 1:
            ends = values[:, :, -frames:].unflatten(0, (-1, self.chunks))
            earlier = torch.cat([earlier[:, None], ends[:, :-1]], 1).flatten(0, 1)
        extended = torch.cat([earlier, values], 2)
        self.keep(name, extended[self.chunks - 1 :: self.chunks, :, -frames:])
        return extended

    def smooth(self, name: str, values: Tensor, decay: float, axis: int) -> Tensor:
        """A running mean along `axis`."""
        if values.shape[axis] == self.chunks == 1:
            return self.keep(name, decay * self.recall(name, values) + (1 - decay) * values)
        last = values[:: self.chunks].narrow(axis, 0, 1)
        moved = values.movedim(axis, 1)
        series = (1 - decay) * moved.reshape(len(last), self.chunks * moved.shape[1], -1)
        means = decaying_sum(series, decay, self.recall(name, last).reshape(len(last), -1))
        self.keep(name, means[:, -1].reshape(last.shape))
        return means.reshape(moved.shape).movedim(1, axis)

    def earlier_chunks(self, name: str, sums: Tensor, chunks: float) -> Tensor:
        """For each chunk, the fading total of the `sums` of the chunks that ended before it."""
        decay = math.exp(-1 / chunks)
        first = sums[:: self.chunks]
        ends_chunk = (self.after[_POSITION] == 0).to(sums)
        pending = self.recall(f"{name}.pending", first) + first
        self.keep(f"{name}.pending", pending * (1 - ends_chunk))
        settled = self.recall(name, first)
        if self.chunks == 1:
            self.keep(name, settled + ends_chunk * (pending + (decay - 1) * settled))
            return settled
        totals = decaying_sum(sums.reshape(len(first), self.chunks, -1), decay, settled.flatten(1))
        self.keep(name, totals[:, -1].reshape(first.shape))
        return torch.cat([settled.flatten(1)[:, None], totals[:, :-1]], 1).view_as(sums)


CURRENT: ContextVar[ChunkedState] = ContextVar("state")
"""That of the call in progress. The offline network's parts, which this reuses, pass none on."""
