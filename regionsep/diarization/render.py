"""The second pass over a recording, which renders a track for each talker."""

from collections.abc import Callable, Iterator
from functools import partial

import torch
from torch import Tensor

from regionsep.diarization.local import LocalTalkers, Window
from regionsep.diarization.owners import Owners
from regionsep.diarization.result import Diarization
from regionsep.models.steered.offline.network import WienerNet
from regionsep.separator import Separator


class TalkerTracks(Separator):
    """Separates the one recording that it was made from, into a stem per talker and `ambient`."""

    def __init__(self, network: WienerNet, local: LocalTalkers, diarization: Diarization) -> None:
        super().__init__()
        self.network, self._windows, self._owners = (
            network,
            local.windows,
            Owners(diarization),
        )
        self.sample_rate, self.piece_seconds = network.sample_rate, network.piece_seconds
        self.stems = diarization.stems

    def for_pieces(self) -> Iterator[Callable[[Tensor], Tensor]]:
        return (partial(self._render, one) for one in self._windows)

    def _render(self, window: Window, mixture: Tensor) -> Tensor:
        stems, ambient = (
            mixture.new_zeros(1, len(self.stems), *mixture.shape[1:]),
            len(self.stems) - 1,
        )
        present, shares = self._owners(window.start_seconds, window.slot_cells)
        if present == [ambient]:
            stems[:, -1] = mixture
            return stems
        analysis = self.network.analyse(mixture)
        owners = torch.from_numpy(shares[None, ..., : analysis.estimate.ears.shape[-1]])
        rendered = self.network.render(analysis, owners.to(mixture))
        # What passes for a voice while nobody speaks, such as babble, joins `ambient`.
        return stems.index_add_(1, torch.tensor([*present, ambient], device=stems.device), rendered)
