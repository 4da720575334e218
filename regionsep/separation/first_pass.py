"""The first pass over a recording, which finds the local talkers in each of its windows."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np
import torch

from regionsep.diarization.encoders import Encoder
from regionsep.diarization.local import LocalTalkers, Window
from regionsep.diarization.networks import cut_piece, own_encoder, talker_network
from regionsep.diarization.spool import Spool
from regionsep.models.steered.offline.network import WienerNet
from regionsep.separation.any_rate import OVERLAP_SECONDS, as_model_input, map_pieces, pieces_of


def first_pass(
    network: WienerNet,
    blocks: Iterable[np.ndarray],
    sample_rate: int,
    encoder: Encoder | None = None,
    spool: Spool | None = None,
) -> LocalTalkers:
    """The local talkers in (2, time) blocks: a window for each piece, with a voice per segment.

    Args:
        encoder: gives the voices. By default it is the network's own.
        spool: is given each piece's analysis, so that rendering need not repeat it.
    """
    detector = talker_network(network, "detector")
    embed = (encoder or own_encoder(network)).embed

    @torch.no_grad()
    def look(job: tuple[np.ndarray, int]) -> tuple[Window, int]:
        piece, start = job
        analysis = network.analyse(as_model_input(network, piece, sample_rate))
        window, excerpts = cut_piece(network, detector, analysis, start / sample_rate)
        if spool and window.segments:
            spool.keep(window.start_seconds, analysis)
        return window.with_voices([*map(embed, excerpts)]), start + piece.shape[-1]

    jobs = pieces_with_starts(network, blocks, sample_rate)
    windows, ends = zip(*map_pieces(network, look, jobs), strict=True)
    return LocalTalkers(list(windows), ends[-1] / sample_rate)


def pieces_with_starts(
    network: WienerNet, blocks: Iterable[np.ndarray], sample_rate: int
) -> Iterator[tuple[np.ndarray, int]]:
    """The pieces that rendering will take too, each with the place of its first sample."""
    hop = round(network.piece_seconds * sample_rate) - round(OVERLAP_SECONDS * sample_rate)
    return zip(pieces_of(network, blocks, sample_rate), count(0, hop), strict=False)
