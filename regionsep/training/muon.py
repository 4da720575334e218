"""Muon (Jordan et al., 2024) for weight matrices and AdamW for the rest, as one optimizer.

torch's own Muon takes matrices only and works in bfloat16, which most CPUs emulate. Lightning's
automatic optimization, with its clipping and accumulation, needs a single optimizer.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, cast

import torch
from torch import Tensor, nn

_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
"""a, b and c in X ← aX + (bG + cG²)X, where G = XXᵀ. Jordan et al. tuned them for five steps."""
_NEWTON_SCHULZ_STEPS = 5
"""They leave the singular values between about 0.7 and 1.2, which is near enough."""
_ADAMW_UPDATE_RMS = 0.2
"""The typical size of AdamW's update, to which Muon's is scaled (Liu et al., 2025)."""
_SMALLEST_MATRIX = 8
"""A weight with fewer rows or columns is left to AdamW."""


def orthogonalize(matrices: Tensor) -> Tensor:
    """Bring the singular values of (batch, row, column) matrices near one, by Newton-Schulz."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalize(matrices.mT).mT
    result = matrices / (matrices.square().sum((1, 2), keepdim=True).sqrt() + 1e-12)
    a, b, c = _NEWTON_SCHULZ
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = result @ result.mT
        polynomial = torch.baddbmm(gram, gram, gram, beta=b, alpha=c)
        result = torch.baddbmm(result, polynomial, result, beta=a)
    return result


class Muon(torch.optim.AdamW):
    def __init__(
        self,
        params: Iterable[tuple[str, nn.Parameter]],
        lr: float = 3e-3,
        weight_decay: float = 0.02,
        momentum: float = 0.92,
        convolutions: bool = False,
    ) -> None:
        """Matrix updates are scaled to the size of AdamW's, so one rate serves both.

        With `convolutions`, those that mix channels count as matrices too.
        """
        matrices: list[nn.Parameter] = []
        others: list[nn.Parameter] = []
        for name, parameter in params:
            fits = parameter.ndim == 2 or (convolutions and parameter.ndim > 2)
            if name.endswith("weight") and fits and min(parameter.shape[:2]) >= _SMALLEST_MATRIX:
                matrices.append(parameter)
            else:
                others.append(parameter)
        groups: list[dict[str, Any]] = [
            {"params": others},
            {"params": matrices, "weight_decay": weight_decay},
        ]
        super().__init__(groups, lr, betas=(momentum, 0.98), weight_decay=0.0, foreach=True)

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Update the matrices by Muon, a batch for each shape, and then the rest by AdamW."""
        loss = None if closure is None else closure()
        group = self.param_groups[1]
        matrices = [one for one in group["params"] if one.grad is not None]
        if matrices:
            self._update(matrices, group)
        for parameter in matrices:
            parameter.grad = None  # AdamW passes over what has no gradient
        super().step()
        return loss

    @torch.no_grad()
    def _update(self, matrices: list[Tensor], group: dict[str, Any]) -> None:
        """Each `_foreach` call is one kernel for all the matrices."""
        momentum = group["betas"][0]
        gradients = [cast(Tensor, one.grad) for one in matrices]
        averages = [self._average(one) for one in matrices]
        torch._foreach_lerp_(averages, gradients, 1 - momentum)
        steps = torch._foreach_lerp(gradients, averages, momentum)  # Nesterov's look ahead
        torch._foreach_mul_(matrices, 1 - group["lr"] * group["weight_decay"])
        by_shape = defaultdict(list)
        for parameter, step in zip(matrices, steps, strict=True):
            by_shape[parameter.shape].append((parameter, step))
        for shape, pairs in by_shape.items():
            parameters, alike = zip(*pairs, strict=True)
            updates = orthogonalize(torch.stack(alike).flatten(2))
            size = _ADAMW_UPDATE_RMS * group["lr"] * max(updates.shape[1:]) ** 0.5
            torch._foreach_add_(parameters, updates.reshape(-1, *shape).unbind(), alpha=-size)

    def _average(self, parameter: Tensor) -> Tensor:
        state = self.state[parameter]
        if "exp_avg" not in state:
            # AdamW expects a step count in the state of every parameter when it loads a checkpoint.
            state.update(step=torch.zeros(()), exp_avg=torch.zeros_like(parameter))
        return cast(Tensor, state["exp_avg"])
