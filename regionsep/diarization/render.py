"""The second pass over a recording, which renders a track for each talker."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor

from regionsep.diarization.angular import FRAMES_PER_STEP
from regionsep.diarization.local import LocalTalkers
from regionsep.diarization.owners import slot_talkers
from regionsep.diarization.result import Diarization
from regionsep.models.steered.offline.network import WienerNet
from regionsep.separator import Separator

_FADE_FRAMES = 3


class TalkerTracks(Separator):
    """Separates the one recording that it was made from, into a stem per talker and `ambient`."""

    def __init__(self, network: WienerNet, local: LocalTalkers, diarization: Diarization) -> None:
        super().__init__()
        self.network, self._slot_talkers = network, slot_talkers(local, diarization)
        self.sample_rate, self.piece_seconds = network.sample_rate, network.piece_seconds
        self.stems = diarization.stems

    def for_pieces(self) -> Iterator[Callable[[Tensor], Tensor]]:
        return (partial(self._render, one) for one in self._slot_talkers)

    def _render(self, slot_talkers: np.ndarray, mixture: Tensor) -> Tensor:
        stems, ambient = (
            mixture.new_zeros(1, len(self.stems), *mixture.shape[1:]),
            len(self.stems) - 1,
        )
        present = np.unique(slot_talkers).astype(int)
        if present[0] == ambient:
            stems[:, -1] = mixture
            return stems
        analysis = self.network.analyse(mixture)
        owners = (slot_talkers.T == present[:, None, None]).repeat(FRAMES_PER_STEP, -1)
        owners = uniform_filter1d(owners.astype(np.float32), _FADE_FRAMES)
        owners = owners[..., : analysis.estimate.ears.shape[-1]]
        rendered = self.network.render(analysis, torch.from_numpy(owners).to(mixture)[None])
        # What passes for a voice while nobody speaks, such as babble, joins `ambient`.
        return stems.index_add_(1, torch.tensor([*present, ambient], device=stems.device), rendered)
