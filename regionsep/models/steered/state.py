"""What a stream remembers, and the fading sums through which both networks look back.

A stream's tensors have the axes (frame, clip) in front when it trains or takes a long block, and
neither when it takes a single hop. So all of the live network's code counts axes from the end.
"""

import math
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from regionsep.models.causal import State
from regionsep.models.steered.bands import mix_axis

_RUN_STEPS = 32
"""A fading sum is a small matrix product within each run of this many steps."""


class StreamState:
    """The last call's tensors by name, and those kept for the next. It starts from zeros."""

    def __init__(self, before: Mapping[str, Tensor], has_frames: bool = True) -> None:
        self._before = before
        self.has_frames = has_frames
        self.after: State = {}

    def recall(self, name: str, like: Tensor) -> Tensor:
        return self._before[name] if self._before else torch.zeros_like(like)

    def keep(self, name: str, value: Tensor) -> Tensor:
        if name in self.after:
            raise KeyError(f"two things are kept as {name}")
        self.after[name] = value
        return value

    def fading_sum(self, name: str, values: Tensor, kept: Tensor) -> Tensor:
        """y[t] = kept[t] y[t - 1] + values[t]. With `kept` below one, it cannot drift or grow."""
        if not self.has_frames:
            return self.keep(name, kept * self.recall(name, values) + values)
        kept = kept[(None,) * (values.ndim - kept.ndim)]
        kept = kept.expand(len(values), *kept.shape[1:])
        sums: Tensor = _scan(values, kept, self.recall(name, values[0]))
        self.keep(name, sums[-1])
        return sums

    def fading_mean(self, name: str, values: Tensor, kept: Tensor) -> Tensor:
        """The fading sum of (1 - kept) values, which for one hop takes an operation less."""
        if not self.has_frames:
            return self.keep(name, values + kept * (self.recall(name, values) - values))
        return self.fading_sum(name, values - kept * values, kept)


@torch.library.custom_op("regionsep::scan", mutates_args=())
def _scan(values: Tensor, kept: Tensor, before: Tensor) -> Tensor:
    """One operation to `torch.compile`, which would copy the whole tensor at each of its steps."""
    return _accumulated(values.clone(memory_format=torch.contiguous_format), kept.clone(), before)


def _save_for_backward(ctx: Any, inputs: tuple[Tensor, ...], output: Tensor) -> None:
    ctx.save_for_backward(output, *inputs[1:])


def _scan_backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor | None, None]:
    """The gradient is the same recurrence backwards, which is far quicker than autograd's."""
    sums, kept, before = ctx.saved_tensors
    later = kept.roll(-1, 0).flip(0)
    total = _scan(gradient.flip(0), later, torch.zeros_like(before)).flip(0)
    if not ctx.needs_input_grad[1]:
        return total, None, None
    earlier = torch.cat([before[None], sums[:-1]])
    return total, (total * earlier).sum_to_size(kept.shape), None


_scan.register_fake(lambda values, kept, before: values.new_empty(values.shape))
_scan.register_autograd(_scan_backward, setup_context=_save_for_backward)


def _accumulated(sums: Tensor, kept: Tensor, before: Tensor) -> Tensor:
    """In place: within all runs of frames at once, and then from run to run."""
    run = max(round((len(sums) / 2) ** 0.5), 1)
    for frame in range(1, run):
        own = slice(frame, None, run)
        earlier = slice(frame - 1, len(sums) - 1, run)
        sums[own].addcmul_(kept[own], sums[earlier])
        kept[own].mul_(kept[earlier])
    for own_sums, own_kept in zip(sums.split(run), kept.split(run), strict=True):
        before = own_sums.addcmul_(own_kept, before)[-1]
    return sums


class RunningMean(nn.Module):
    """Over a whole clip, along `axis`, with a time constant of `frames`."""

    def __init__(self, frames: float, axis: int = 2) -> None:
        super().__init__()
        self.decay = math.exp(-1 / frames)
        self.axis = axis

    def forward(self, values: Tensor) -> Tensor:
        moved = values.movedim(self.axis, 1)
        series = (1 - self.decay) * moved.flatten(2)
        means = decaying_sum(series, self.decay, torch.zeros_like(series[:, 0]))
        return means.reshape(moved.shape).movedim(1, self.axis)


def decaying_sum(series: Tensor, decay: float, before: Tensor) -> Tensor:
    """y[t] = decay * y[t - 1] + series[t] for (batch, step, feature), with y[-1] = `before`.

    With one decay for all, this takes a few matrix products, which also export well.
    """
    batch, steps, _ = series.shape
    size = min(steps, _RUN_STEPS)
    lags = torch.arange(size, dtype=series.dtype, device=series.device)
    weights = (decay ** (lags[:, None] - lags).clamp_min(0)).tril()
    runs = nn.functional.pad(series, (0, 0, 0, -steps % size)).reshape(-1, size, series.shape[2])
    runs = mix_axis(weights, runs).unflatten(0, (batch, -1))
    carried = before[:, None]
    if steps > size:
        ends = decaying_sum(runs[:, :-1, -1], decay**size, before)
        carried = torch.cat([carried, ends], 1)
    return runs.addcmul(decay * weights[:, :1], carried[:, :, None]).flatten(1, 2)[:, :steps]
