"""Muon (Jordan et al., 2024) for weight matrices and AdamW for the rest, as one optimizer.

torch's own Muon takes matrices only and works in bfloat16, which most CPUs emulate. Lightning's
automatic optimization, with its clipping and accumulation, needs a single optimizer.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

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
        by_shape = defaultdict(list)
        for parameter in group["params"]:
            if parameter.grad is not None:
                by_shape[parameter.shape].append(parameter)
        with torch.no_grad():
            for shape, parameters in by_shape.items():
                steps = [self._nesterov(parameter, group["betas"][0]) for parameter in parameters]
                updates = orthogonalize(torch.stack(steps).flatten(2))
                size = _ADAMW_UPDATE_RMS * group["lr"] * max(updates.shape[1:]) ** 0.5
                for parameter, update in zip(parameters, updates, strict=True):
                    parameter.mul_(1 - group["lr"] * group["weight_decay"])
                    parameter.add_(update.reshape(shape), alpha=-size)
                    parameter.grad = None  # AdamW passes over what has no gradient
        super().step()
        return loss

    def _nesterov(self, parameter: Tensor, momentum: float) -> Tensor:
        assert parameter.grad is not None
        # AdamW expects a step count in the state of every parameter when it loads a checkpoint.
        self.state[parameter].setdefault("step", torch.zeros(()))
        average = self.state[parameter].setdefault("exp_avg", torch.zeros_like(parameter))
        return parameter.grad.lerp(average.lerp_(parameter.grad, 1 - momentum), momentum)
