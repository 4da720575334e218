"""What a causal model remembers from one call to the next.

Frames come in chunks, which are folded into the batch axis: a tensor's first axis is
(clip, chunk). A call holds either whole chunks, or part of a single one. So the same code trains on
seconds of audio at once and runs live on one frame.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from regionsep.models.wiener.bands import mix_axis

CHUNK_FRAMES = 32


class Past:
    """Hands out the last call's tensors in the order they were kept. A stream starts from zeros."""

    def __init__(self, state: Sequence[Tensor] = (), chunks: int = 1) -> None:
        self.chunks, self._before = chunks, list(state)
        self.state: list[Tensor] = []

    def recall(self, like: Tensor) -> Tensor:
        """What was kept at this point of the last call. A `keep` must come before the next one."""
        return self._before[len(self.state)] if self._before else torch.zeros_like(like)

    def keep(self, value: Tensor) -> None:
        self.state.append(value)

    def count(self, like: Tensor, frames: int) -> None:
        """Note whether these frames end a chunk. This comes first, so `state[0]` is the count."""
        position = self.recall(like.new_zeros(1)) + frames
        self._ends_chunk = (position >= CHUNK_FRAMES).to(like)
        self.keep(position * (1 - self._ends_chunk))

    def extend(self, values: Tensor, frames: int) -> Tensor:
        """(batch, band, frame, channel) with the `frames` frames before it in front."""
        earlier = self.recall(values[:: self.chunks, :, :1].expand(-1, -1, frames, -1))
        if self.chunks > 1:
            ends = values[:, :, -frames:].unflatten(0, (-1, self.chunks))
            earlier = torch.cat([earlier[:, None], ends[:, :-1]], 1).flatten(0, 1)
        extended = torch.cat([earlier, values], 2)
        self.keep(extended[self.chunks - 1 :: self.chunks, :, -frames:])
        return extended

    def smooth(self, values: Tensor, frames: float, axis: int = 2) -> Tensor:
        """A running mean along `axis`, with a time constant of `frames`."""
        decay = math.exp(-1 / frames)
        if values.shape[axis] == self.chunks == 1:
            self.keep(decay * self.recall(values) + (1 - decay) * values)
            return self.state[-1]
        last = values[:: self.chunks].narrow(axis, 0, 1)
        moved = values.movedim(axis, 1)
        series = (1 - decay) * moved.reshape(len(last), self.chunks * moved.shape[1], -1)
        means = decaying_sum(series, decay, self.recall(last).reshape(len(last), -1))
        self.keep(means[:, -1].reshape(last.shape))
        return means.reshape(moved.shape).movedim(1, axis)

    def earlier_chunks(self, sums: Tensor, chunks: float) -> Tensor:
        """For each chunk, the fading total of the `sums` of the chunks that ended before it."""
        decay, first = math.exp(-1 / chunks), sums[:: self.chunks]
        pending = self.recall(first) + first
        self.keep(pending * (1 - self._ends_chunk))
        settled = self.recall(first)
        if self.chunks == 1:
            self.keep(settled + self._ends_chunk * (pending + (decay - 1) * settled))
            return settled
        totals = decaying_sum(sums.reshape(len(first), self.chunks, -1), decay, settled.flatten(1))
        self.keep(totals[:, -1].reshape(first.shape))
        return torch.cat([settled.flatten(1)[:, None], totals[:, :-1]], 1).view_as(sums)


def decaying_sum(series: Tensor, decay: float, before: Tensor) -> Tensor:
    """y[t] = decay * y[t - 1] + series[t] for (batch, step, feature), with y[-1] = `before`."""
    batch, steps, _ = series.shape
    size = min(steps, CHUNK_FRAMES)
    lags = torch.arange(size, dtype=torch.float64)
    weights = (decay ** (lags[:, None] - lags).clamp_min(0)).tril().to(series)
    runs = nn.functional.pad(series, (0, 0, 0, -steps % size)).reshape(-1, size, series.shape[2])
    runs = mix_axis(weights, runs).unflatten(0, (batch, -1))
    carried = before[:, None]
    if steps > size:
        ends = decaying_sum(runs[:, :-1, -1], decay**size, before)
        carried = torch.cat([carried, ends], 1)
    return runs.addcmul(decay * weights[:, :1], carried[:, :, None]).flatten(1, 2)[:, :steps]
