"""A causal model stepped by torch, which suits long blocks and needs no export."""

import numpy as np
import torch

from regionsep.errors import InputError
from regionsep.grouping.groups import Grouping, Steering
from regionsep.grouping.regrouped import Regrouped, grouper, regrouped
from regionsep.live.engines import NOT_LIVE, Advance
from regionsep.models.causal import Causal, State
from regionsep.separator import Separator


class TorchEngine:
    activity_sum: np.ndarray | None = None

    def __init__(self, separator: object, grouping: Grouping | None) -> None:
        if not (isinstance(separator, Separator) and separator.is_causal):
            raise InputError(f"This model {NOT_LIVE}")
        given = regrouped(separator, grouping)
        self.sample_rate = given.sample_rate
        self.stems = given.stems
        self.grouping = given.grouping if isinstance(given, Regrouped) else None
        network = given.network if isinstance(given, Regrouped) else given
        assert isinstance(network, Causal)
        self.network = network
        self.hop = network.hop
        self.delay = network.delay

    def start(self, steering: Steering | None) -> Advance:
        state: State = {}
        group = [grouper([steering])] if steering else []

        @torch.no_grad()
        def advance(samples: np.ndarray) -> np.ndarray:
            audio = torch.from_numpy(samples)[None].to(next(self.network.parameters()))
            stems, after = self.network.advance(audio, state, *group)
            state.update(after)
            return stems[0].cpu().numpy()

        return advance
