"""The live network's one learned layer, for bands, for slots and for the whole spectrum alike."""

import math

import torch
from torch import Tensor, nn

from regionsep.models.steered.layers import quiet_linear
from regionsep.models.steered.state import StreamState

_USUAL_HOP_SECONDS = 0.008
"""Gates are learned in hops of this length, so that weights carry over to another hop."""
_START_LOGITS = (-1.0, 3.5)
"""The channels start with memories from half a hop to thirty hops."""


def neighbours(tokens: int, reach: int) -> Tensor:
    """(token, 3): for each token, the one `reach` below it, itself, and the one as far above."""
    return (torch.arange(tokens)[:, None] + reach * torch.arange(-1, 2)).clamp(0, tokens - 1)


class Block(nn.Module):
    """A token looks at its neighbours, and at its past through a minimal GRU (Feng et al., 2024).

    That GRU's gate does not depend on its state, so training needs no matrix product per frame.
    """

    views: Tensor | None
    shift: Tensor

    def __init__(
        self, name: str, width: int, hop_seconds: float, views: Tensor | None, pooled: bool = False
    ) -> None:
        """`views` is from `neighbours`. With `pooled`, each token also sees the mean of all."""
        super().__init__()
        self.name = name
        self.register_buffer("views", None if views is None else views.flatten(), persistent=False)
        shift = torch.full((width,), math.log(_USUAL_HOP_SECONDS / hop_seconds))
        self.register_buffer("shift", nn.functional.pad(shift, (0, 2 * width)), persistent=False)
        self.norm = nn.LayerNorm(width)
        self.inward = nn.Linear(width * (1 if views is None else views.shape[1]), 3 * width)
        self.from_mean = nn.Linear(width, width, bias=False) if pooled else None
        self.outward = quiet_linear(2 * width, width, 0.5)
        with torch.no_grad():
            self.inward.bias[:width] = torch.linspace(*_START_LOGITS, width)

    def forward(self, tokens: Tensor, state: StreamState) -> Tensor:
        """(..., token, width) in and out."""
        seen = self.norm(tokens)
        if self.from_mean is not None:
            seen = seen + self.from_mean(seen.mean(-2, keepdim=True))
        if self.views is not None:
            seen = seen.index_select(-2, self.views).reshape(*tokens.shape[:-1], -1)
        parts = nn.functional.linear(seen, self.inward.weight, self.inward.bias + self.shift)
        gate, new, now = parts.chunk(3, -1)
        kept = gate.contiguous().sigmoid()
        past = state.fading_mean(self.name, new, kept)
        result: Tensor = tokens + self.outward(torch.cat([past, now], -1).relu())
        return result


def from_left(matrix: Tensor, values: Tensor) -> Tensor:
    """`matrix @ values`. An explicit batch keeps torch from transposing the values."""
    if values.ndim == 2:
        return matrix @ values
    flat = values.flatten(0, -3)
    return torch.bmm(matrix.expand(flat.shape[0], -1, -1), flat).unflatten(0, values.shape[:-2])
