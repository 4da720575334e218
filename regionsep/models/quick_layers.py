"""Stand-ins for the layers of asteroid's TCN, with the same weights and results.

On a CPU, torch's own convolutions, PReLU's gradient and asteroid's norm take most of a training
step. Written as matrix products and fused operations, they take about half as long.
"""

import torch
from torch import Tensor, nn

from regionsep.system.optional import require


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
        return nn.functional.group_norm(features, 1, self.gamma, self.beta, eps=1e-8)


class _PRelu(_StandIn):
    def forward(self, features: Tensor) -> Tensor:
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
        padded = nn.functional.pad(features, (self.padding, self.padding))
        result = self.bias.to(features.dtype)[:, None]
        for tap, weight in enumerate(self.weight.to(features.dtype).unbind(-1)):
            result = result.addcmul(
                weight, padded.narrow(-1, tap * self.dilation, features.shape[-1])
            )
        return result
