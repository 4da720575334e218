"""Causal stand-ins for those parts of the offline network that look ahead."""

import torch
from torch import Tensor, nn

from regionsep.models.legacy.chunks import CURRENT
from regionsep.models.steered.layers import with_neighbours
from regionsep.models.steered.offline.adaptation import SlotPrior, Slots
from regionsep.models.steered.offline.bin_net import Block
from regionsep.models.steered.offline.evidence import Features, features_of
from regionsep.models.steered.offline.rounds import Round, Shape
from regionsep.models.steered.offline.slot_net import SlotNet
from regionsep.models.steered.state import RunningMean

_RECENT_FRAMES = 5.0
"""The time constant of the shorter of two running means over a slot's past."""
_ONGOING_FRAMES = 40.0
"""That of the longer one."""
_LEVEL_FRAMES = 150.0
"""That of the overall level, by which the input is divided."""
_MEMORY_CHUNKS = 12.0
"""That with which a slot forgets what it heard."""
_USUAL_LOG_POWER = -4.0
"""What a band's usual level starts from, before anything has been heard."""
_FRAME_WEIGHT = 0.3
"""Short hops give more frames than they give independent evidence."""


def make_causal(network: nn.Module) -> None:
    """Give each part the name under which it keeps its state."""
    for name, part in list(network.named_modules()):
        if isinstance(part, RunningMean):
            network.set_submodule(name, _Mean(name, part))
        elif isinstance(part, _Block | CausalRound):
            part.name = name


class _Mean(nn.Module):
    def __init__(self, name: str, mean: RunningMean) -> None:
        super().__init__()
        self.name = name
        self.decay = mean.decay
        self.axis = mean.axis

    def forward(self, values: Tensor) -> Tensor:
        return CURRENT.get().smooth(self.name, values, self.decay, self.axis)


class _Block(Block):
    name: str

    def __init__(self, channels: int, kernel: tuple[int, int]) -> None:
        super().__init__(channels, kernel)
        self.spread.padding = (kernel[0] // 2, 0)
        self.frames_back = kernel[1] - 1
        self.spread.weight.data = self.spread.weight.data.roll(kernel[1] // 2, -1)

    def forward(self, hidden: Tensor) -> Tensor:
        back = self.frames_back
        window = CURRENT.get().extend(self.name, hidden, back) if back else hidden
        update: Tensor = self.mix(self.spread(window.permute(0, 3, 1, 2)).permute(0, 2, 3, 1))
        return hidden + update.relu()


class _SlotNet(SlotNet):
    def __init__(self, bands: int, size: int) -> None:
        super().__init__(bands, size)
        self.over_clip = nn.Linear(3 * size, size)
        self.over_time = nn.Linear(2 * size, size)
        self.recent = RunningMean(_RECENT_FRAMES, 1)
        self.ongoing = RunningMean(_ONGOING_FRAMES, 1)

    def _surroundings(self, normed: Tensor, identity: Tensor) -> tuple[Tensor, Tensor]:
        clip = self.over_clip(with_neighbours((self.ongoing(normed) + identity).relu(), 2))
        return torch.cat([normed, self.recent(normed)], -1), clip


class CausalRound(Round):
    name: str

    def __init__(self, shape: Shape, adapts: bool) -> None:
        super().__init__(shape)
        blocks = (_Block(shape.channels, shape.kernel) for _ in range(shape.blocks))
        self.bin_net.blocks = nn.ModuleList(blocks)
        self.slot_net = _SlotNet(shape.bands, shape.slot_size)
        self.adapts = adapts
        if not adapts:
            del self.to_confidence, self.adaptation

    def _adapted(
        self,
        slots: Slots,
        posteriors: Tensor,
        bin_state: Tensor,
        features: Features,
        prior: SlotPrior,
    ) -> Slots:
        if self.adapts:
            sums = _FRAME_WEIGHT * self._sums(posteriors, bin_state, features)
            slots = self.adaptation(
                CURRENT.get().earlier_chunks(self.name, sums, _MEMORY_CHUNKS), prior
            )
        return slots


class RunningFeatures(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.level = RunningMean(_LEVEL_FRAMES)
        self.usual = RunningMean(_LEVEL_FRAMES / 2)

    def forward(self, covariances: Tensor) -> Features:
        # Each frame counts by its own size, so the level is right at once after a silence.
        size = covariances[..., :1].mean(1, keepdim=True).sqrt().sqrt()
        weight, total = self.level(torch.cat([size, size * size], -1)).split(1, -1)
        covariances = covariances / (total / weight.clamp_min(1e-15)).square().square().clamp_min(
            1e-35
        )
        power = covariances[..., :1] + 1e-9
        return features_of(
            covariances[..., 1:] / power,
            power.clamp_max(1e4),
            lambda log_power: self.usual(log_power - _USUAL_LOG_POWER) + _USUAL_LOG_POWER,
        )
