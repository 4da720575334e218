"""Stand-ins for the layers of asteroid's TCN, with the same weights and results.

On a CPU, torch's own convolutions, PReLU's gradient and asteroid's norm take most of a training
step. Written as matrix products and fused operations, they take about half as long. On a GPU,
torch's own are single kernels that keep less in memory, and only the norm needs help.
"""

from typing import Any

import torch
from torch import Tensor, nn

from regionsep.system.optional import require

_EPSILON = 1e-8
"""Added to the variance, as in asteroid's norm."""


def quicken(network: nn.Module) -> None:
    """Swap the layers in place. The names of the weights stay as they are."""
    global_norm = require("asteroid.masknn.norms", "TasNet").GlobLN
    for name, layer in list(network.named_modules()):
        if isinstance(layer, global_norm):
            network.set_submodule(name, _GlobalNorm(layer))
        elif isinstance(layer, nn.PReLU):
            network.set_submodule(name, _PRelu(layer))
        elif isinstance(layer, nn.Conv1d) and layer.kernel_size == (1,) and layer.groups == 1:
            network.set_submodule(name, _Pointwise(layer))
        elif isinstance(layer, nn.Conv1d) and layer.groups == layer.in_channels:
            network.set_submodule(name, _Depthwise(layer))


class _StandIn(nn.Module):
    """(batch, channel, frame) in and out."""

    weight: Tensor
    bias: Tensor

    def __init__(self, layer: nn.Module) -> None:
        super().__init__()
        for name, parameter in layer.named_parameters():
            self.register_parameter(name, parameter)


class _GlobalNorm(_StandIn):
    gamma: Tensor
    beta: Tensor

    def forward(self, features: Tensor) -> Tensor:
        if features.is_cpu:
            return nn.functional.group_norm(features, 1, self.gamma, self.beta, eps=_EPSILON)
        normed: Tensor = WideNorm.apply(features, self.gamma, self.beta)
        return normed


class WideNorm(torch.autograd.Function):
    """Group norm with one group, as reductions that spread over all of a GPU.

    torch's kernel gives each clip to a single block of threads, so most of the card stands idle.
    It also turns half precision into a full copy. Here the features keep their precision.
    """

    @staticmethod
    def forward(ctx: Any, features: Tensor, gamma: Tensor, beta: Tensor) -> Tensor:
        size = features[0].numel()
        mean = features.mean((1, 2), keepdim=True, dtype=gamma.dtype)
        centred = features - mean.to(features.dtype)
        length = torch.linalg.vector_norm(centred, dim=(1, 2), keepdim=True, dtype=gamma.dtype)
        inverse = (length.square() / size + _EPSILON).rsqrt()
        scale = (gamma[:, None] * inverse).to(features.dtype)
        ctx.save_for_backward(centred, gamma, inverse, scale)
        return torch.addcmul(beta[:, None].to(features.dtype), centred, scale)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """As in Ba et al. (2016): the gradient, less its parts along the mean and the output."""
        centred, gamma, inverse, scale = ctx.saved_tensors
        (gradient,) = gradients
        size = centred[0].numel()
        for_beta = gradient.sum(2, keepdim=True, dtype=gamma.dtype)
        for_gamma = (gradient * centred).sum(2, keepdim=True, dtype=gamma.dtype) * inverse
        along_mean = (gamma[:, None] * for_beta).sum(1, keepdim=True) * inverse / size
        along_output = (gamma[:, None] * for_gamma).sum(1, keepdim=True) * inverse.square() / size
        removed = torch.addcmul(along_mean.to(centred), centred, along_output.to(centred))
        return removed.neg_().addcmul_(gradient, scale), for_gamma.sum((0, 2)), for_beta.sum((0, 2))


class _PRelu(_StandIn):
    def forward(self, features: Tensor) -> Tensor:
        if not features.is_cpu:
            return nn.functional.prelu(features, self.weight.to(features.dtype))
        return torch.lerp(features.relu(), features, self.weight.to(features.dtype))


class _Pointwise(_StandIn):
    def forward(self, features: Tensor) -> Tensor:
        weights = self.weight.squeeze(-1).expand(len(features), -1, -1)
        return torch.baddbmm(self.bias[:, None], weights, features)


class _Depthwise(_StandIn):
    def __init__(self, layer: nn.Conv1d) -> None:
        super().__init__(layer)
        self.dilation = layer.dilation[0]
        self.padding = int(layer.padding[0])

    def forward(self, features: Tensor) -> Tensor:
        if not features.is_cpu:
            sizes = {"padding": self.padding, "dilation": self.dilation, "groups": len(self.bias)}
            return nn.functional.conv1d(features, self.weight, self.bias, **sizes)
        padded = nn.functional.pad(features, (self.padding, self.padding))
        result = self.bias.to(features.dtype)[:, None]
        for tap, weight in enumerate(self.weight.to(features.dtype).unbind(-1)):
            result = result.addcmul(
                weight, padded.narrow(-1, tap * self.dilation, features.shape[-1])
            )
        return result
