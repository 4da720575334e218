"""From any separator's stems to dry ones, block by block and at the recording's own rate."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn

from regionsep.dry.network import BINS, HOP_SECONDS, NAME, Dereverberator
from regionsep.dry.wpe import past_frames, prediction_filter
from regionsep.dsp.pieces import cross_faded, cut
from regionsep.dsp.stft import Stft
from regionsep.models.companions import companion
from regionsep.separation.any_rate import OVERLAP_SECONDS
from regionsep.separation.workers import InOrder
from regionsep.separator import Separator
from regionsep.spatial.regions import AMBIENT

PIECE_SECONDS = 8.0
"""The room is estimated anew this often, which follows a head that turns."""
_GUIDE_BINS = slice(160, 240)
"""Above the network's bins, a frame gets the gain that these got, from 5 to 7.5 kHz."""


def dried(
    separator: Separator, blocks: Iterable[np.ndarray], sample_rate: int
) -> Iterator[np.ndarray]:
    """The separator's (stem, 2, time) blocks. `ambient` is added if it has none."""
    network = companion(separator, NAME, Dereverberator)
    if separator.stems[-1] != AMBIENT:
        blocks = (np.pad(block, [(0, 1), (0, 0), (0, 0)]) for block in blocks)
    length, overlap = (round(x * sample_rate) for x in (PIECE_SECONDS, OVERLAP_SECONDS))
    pieces = InOrder(partial(dry_piece, network, sample_rate), cut(blocks, length, overlap))
    return cross_faded(pieces, overlap)


def stft_at(sample_rate: int) -> Stft:
    hop = next_fast_len(round(HOP_SECONDS * sample_rate), real=True)
    return Stft(2 * hop, hop, window_power=0.5)


def in_bins(spectra: Tensor) -> Tensor:
    """(..., ear, any bins, frame) → (..., bin, ear, frame), cut or filled to the network's bins."""
    filled = nn.functional.pad(spectra, (0, 0, 0, BINS - spectra.shape[-2]))
    return filled.transpose(-3, -2).contiguous()


def level_of(mixture: Tensor) -> Tensor:
    """The RMS of each of a batch of spectra."""
    power = torch.view_as_real(mixture).square().mean((1, 2, 3, 4))
    return (power + 1e-20).sqrt().view(-1, 1, 1, 1)


@torch.no_grad()
def dry_piece(network: nn.Module, sample_rate: int, stems: np.ndarray) -> np.ndarray:
    """The last stem gets all that is taken out of the others."""
    stft = stft_at(sample_rate)
    result = stems.copy()
    peak = np.abs(stems).max(initial=0)
    sounding = np.flatnonzero(stems[:-1].any((1, 2)))
    if not len(sounding):
        return result
    mixture = in_bins(stft(torch.from_numpy(stems.sum(0) / peak)))[None]
    level = level_of(mixture)
    mixture /= level
    for index in sounding:
        whole = stft(torch.from_numpy(stems[index] / peak)) / level[0]
        voice = in_bins(whole)[None]
        past = past_frames(voice)
        direct = network(voice, prediction_filter(voice, past) @ past, mixture)
        after, before = (x[0, _GUIDE_BINS].abs().square().sum(0) for x in (direct, voice))
        whole[:, BINS:] *= (after / (before + 1e-20)).clamp_max(1).sqrt()[:, None]
        whole[:, :BINS] = direct[0, : whole.shape[1]].transpose(0, 1)
        result[index] = peak * stft.inverse(whole * level[0], stems.shape[-1]).numpy()
    result[-1] += (stems[:-1] - result[:-1]).sum(0)
    return result
