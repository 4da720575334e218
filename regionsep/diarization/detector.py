"""A small network that says, for each moment and angle, whether a talker is speaking there.

It tells direct speech from the reverberation and the reflections that follow it, which no
threshold on the slots does. It also estimates each talker's direct-to-reverberant ratio, which
helps to find the wearer. `experiment=shipped/detector` trains its weights.
"""

import torch
from torch import Tensor, nn

from regionsep.diarization.angular import CHANNELS

DRYNESS_UNIT_DB = 10.0
"""What an output of one stands for."""
_WIDTH = 24
_DILATIONS = ((1, 1), (2, 2), (4, 1), (8, 2), (1, 1))
"""Of each block: over steps, and over cells."""


class _Block(nn.Module):
    def __init__(self, dilation: tuple[int, int]) -> None:
        super().__init__()
        self.spread = nn.Conv2d(_WIDTH, _WIDTH, 3, padding=dilation, dilation=dilation)
        self.from_all_cells = nn.Conv2d(_WIDTH, _WIDTH, 1, bias=False)
        self.from_all_steps = nn.Conv2d(_WIDTH, _WIDTH, 1, bias=False)
        self.mix = nn.Conv2d(_WIDTH, _WIDTH, 1, bias=False)

    def forward(self, hidden: Tensor) -> Tensor:
        context = self.from_all_cells(hidden.amax(3, keepdim=True))
        context = context + self.from_all_steps(hidden.mean(2, keepdim=True))
        update: Tensor = self.mix((self.spread(hidden) + context).relu())
        return hidden + update


class Detector(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.inputs = nn.Conv2d(CHANNELS, _WIDTH, 1)
        self.blocks = nn.Sequential(*map(_Block, _DILATIONS))
        self.outputs = nn.Conv2d(_WIDTH, 2, 1)

    def forward(self, features: Tensor) -> Tensor:
        """(batch, CHANNELS, step, cell) → (batch, 2, step, cell): a logit, and the dryness."""
        hidden = self.inputs(features.contiguous(memory_format=torch.channels_last))
        outputs: Tensor = self.outputs(self.blocks(hidden))
        return outputs
