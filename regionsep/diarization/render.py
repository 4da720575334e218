"""The second pass over a recording, which renders a track for each talker."""

from collections.abc import Callable, Iterator
from functools import partial

import torch
from torch import Tensor

from regionsep.diarization.local import LocalTalkers, Window
from regionsep.diarization.owners import Owners
from regionsep.diarization.result import Diarization
from regionsep.diarization.spool import Spool
from regionsep.models.steered.offline.network import WienerNet
from regionsep.separator import Separator


class TalkerTracks(Separator):
    """Separates the one recording that it was made from, into a stem per talker and `ambient`."""

    def __init__(
        self, network: WienerNet, local: LocalTalkers, diarization: Diarization, spool: Spool
    ) -> None:
        super().__init__()
        self.network = network
        self.sample_rate = network.sample_rate
        self.piece_seconds = network.piece_seconds
        self.stems = diarization.stems
        self._windows = local.windows
        self._owners = Owners(diarization)
        self._spool = spool

    def for_pieces(self) -> Iterator[Callable[[Tensor], Tensor]]:
        return (partial(self._render, one) for one in self._windows)

    def _render(self, window: Window, mixture: Tensor) -> Tensor:
        stems = mixture.new_zeros(1, len(self.stems), *mixture.shape[1:])
        ambient = len(self.stems) - 1
        present, shares = self._owners(window.start_seconds, window.slot_cells)
        if present == [ambient]:
            stems[:, ambient] = mixture
            return stems
        analysis = self._spool.get(window.start_seconds) or self.network.analyse(mixture)
        owners = torch.from_numpy(shares[None, ..., : analysis.estimate.ears.shape[-1]])
        rendered = self.network.render(analysis, owners.to(mixture))
        # What passes for a voice while nobody speaks, such as babble, joins `ambient`.
        return stems.index_add_(1, torch.tensor([*present, ambient], device=stems.device), rendered)
