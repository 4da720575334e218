"""The first pass over a recording, which finds the local talkers in each of its windows."""

from collections.abc import Iterable
from itertools import count

import numpy as np
import torch

from regionsep.diarization import voice_encoder
from regionsep.diarization.angular import BANDS
from regionsep.diarization.local import LocalTalkers, Window, local_talkers
from regionsep.errors import InputError
from regionsep.models.steered.offline.network import WienerNet
from regionsep.separation.any_rate import OVERLAP_SECONDS, as_model_input, map_pieces, pieces_of
from regionsep.separator import Separator


def can_track(separator: Separator) -> bool:
    """The detector and the voice encoder need the default network's bands and speech split."""
    if not (isinstance(separator, WienerNet) and separator.speech_noise_split):
        return False
    shape = separator.sample_rate, separator.stft_size, separator.hop, separator.bands.count
    return shape == (voice_encoder.SAMPLE_RATE, voice_encoder.STFT_SIZE, voice_encoder.HOP, BANDS)


def tracking_network(separator: Separator) -> WienerNet:
    if not (can_track(separator) and isinstance(separator, WienerNet)):
        raise InputError(
            "This model cannot give a track per talker. Use --model general, or a model trained or "
            "personalized from it."
        )
    return separator


def first_pass(network: WienerNet, blocks: Iterable[np.ndarray], sample_rate: int) -> LocalTalkers:
    length, overlap = (round(x * sample_rate) for x in (network.piece_seconds, OVERLAP_SECONDS))

    @torch.no_grad()
    def look(job: tuple[np.ndarray, int]) -> tuple[Window, int]:
        piece, start = job
        analysis = network.analyse(as_model_input(network, piece, sample_rate))
        return local_talkers(network, analysis, start / sample_rate), start + piece.shape[-1]

    jobs = zip(pieces_of(network, blocks, sample_rate), count(0, length - overlap), strict=False)
    windows, ends = zip(*map_pieces(network, look, jobs), strict=True)
    return LocalTalkers(list(windows), ends[-1] / sample_rate)
