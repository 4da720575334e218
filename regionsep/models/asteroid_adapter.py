"""Any of asteroid's separators as a binaural network, to train and score as a baseline.

A separator of several channels gives its sources as its first microphone hears them. So it runs
once for each ear, with that ear first. A mono separator runs on each ear alone, with the same
weights. Both ways are the usual binaural baselines (Han et al., 2020).
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from regionsep.errors import InputError
from regionsep.models.network import Network
from regionsep.separator import unit_level
from regionsep.spatial.regions import region_names
from regionsep.system.optional import require

UNUSABLE = ("DeMask", "DCCRNet", "XUMX")
"""The first separates nothing, and asteroid 0.7 cannot build the other two under today's torch."""

_ENVELOPE_SAMPLES = 256
"""Over which the ears' outputs are compared. That is far longer than any ITD."""


class Asteroid(Network):
    is_thread_safe = False  # nothing is known of it

    def __init__(
        self,
        sample_rate: int = 16_000,
        stems: Sequence[str] = region_names(3),
        separator: str = "ConvTasNet",
        microphones: int = 2,
        **settings: Any,
    ) -> None:
        """`separator` is a class in `asteroid.models`, and `settings` are its arguments."""
        super().__init__(
            sample_rate, stems, separator=separator, microphones=microphones, **settings
        )
        self.microphones = microphones
        kind = _separator_class(separator)
        self.separator = kind(n_src=len(stems), sample_rate=sample_rate, **settings)

    def forward(self, mixture: Tensor) -> Tensor:
        mixture, gain = unit_level(mixture, self.microphones)
        ears = self.calibration.matched(mixture[:, :2], self.sample_rate)
        stems = self._separated(torch.cat([ears, mixture[:, 2:]], 1))
        stems = nn.functional.pad(stems, (0, mixture.shape[-1] - stems.shape[-1]))
        return gain * self.calibration.as_recorded(stems, self.sample_rate)

    def _separated(self, mixture: Tensor) -> Tensor:
        """(batch, microphone, time) → (batch, stem, 2, about that time)."""
        if self.separator.in_channels == 1:
            heard = mixture[:, :2].flatten(0, 1)[:, None]
        else:
            right_first = torch.cat([mixture[:, :2].flip(1), mixture[:, 2:]], 1)
            heard = torch.stack([mixture, right_first], 1).flatten(0, 1)
        outputs = self.separator(heard).reshape(len(mixture), 2, len(self.stems), -1)
        left, right = outputs.unbind(1)
        if self.layout is None:  # talkers come in any order, which can differ between the ears
            right = in_order_of(left, right)
        return torch.stack([left, right], 2)


def in_order_of(reference: Tensor, outputs: Tensor) -> Tensor:
    """(batch, source, time) outputs, each beside the reference whose envelope is most like it."""
    with torch.no_grad():
        wanted, found = (
            nn.functional.avg_pool1d(x.abs().float(), _ENVELOPE_SAMPLES, ceil_mode=True)
            for x in (reference, outputs)
        )
        unlikeness = -nn.functional.cosine_similarity(found[:, :, None], wanted[:, None], dim=-1)
        wrapper = require("asteroid.losses", "asteroid's separators").PITLossWrapper
        order = wrapper.find_best_perm(unlikeness)[1]
    return outputs.take_along_dim(order[..., None].to(outputs.device), 1)


def _separator_class(name: str) -> Any:
    """Only among asteroid's own models, since the name may come from a checkpoint."""
    models = require("asteroid.models", "asteroid's separators")
    known = [x for x in models.__all__ if x[0].isupper() and x not in UNUSABLE]
    if name not in known:
        raise InputError(f"asteroid has no separator {name!r}. Use one of {', '.join(known)}.")
    return getattr(models, name)
