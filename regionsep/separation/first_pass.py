"""The first pass over a recording, which finds the local talkers in each of its windows."""

from collections.abc import Iterable
from itertools import count

import numpy as np
import torch
from torch import nn

from regionsep.diarization.local import Detections, LocalTalkers, Window, cut_window
from regionsep.diarization.networks import detections, talker_network
from regionsep.models.steered.offline.network import WienerNet
from regionsep.separation.any_rate import OVERLAP_SECONDS, as_model_input, map_pieces, pieces_of


def first_pass(network: WienerNet, blocks: Iterable[np.ndarray], sample_rate: int) -> LocalTalkers:
    """The local talkers in (2, time) blocks: a window for each piece, with a voice per segment."""
    length, overlap = (round(x * sample_rate) for x in (network.piece_seconds, OVERLAP_SECONDS))
    detector, encoder = (talker_network(network, name) for name in ("detector", "voice-encoder"))

    @torch.no_grad()
    def look(job: tuple[np.ndarray, int]) -> tuple[Window, int]:
        piece, start = job
        analysis = network.analyse(as_model_input(network, piece, sample_rate))
        found = Detections(*(x.numpy() for x in detections(network, detector, analysis)))
        window, powers = cut_window(found, start / sample_rate)
        return window.with_voices([voice_of(encoder, x) for x in powers]), start + piece.shape[-1]

    jobs = zip(pieces_of(network, blocks, sample_rate), count(0, length - overlap), strict=False)
    windows, ends = zip(*map_pieces(network, look, jobs), strict=True)
    return LocalTalkers(list(windows), ends[-1] / sample_rate)


@torch.no_grad()
def voice_of(encoder: nn.Module, power: np.ndarray) -> np.ndarray:
    """From (band, frame) power."""
    return np.asarray(encoder(torch.from_numpy(power).float()[None])[0])
