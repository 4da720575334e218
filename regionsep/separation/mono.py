"""One channel from two ears, without the comb filter that their plain sum makes of a voice."""

from collections.abc import Iterable, Iterator

import numpy as np
import torch
from scipy.ndimage import uniform_filter

from regionsep.dsp.pieces import cross_faded, cut
from regionsep.dsp.stft import Stft

_HOP_SECONDS = 0.016
"""Half of the window, which is far longer than any delay between the ears."""
_PIECE_SECONDS = 8.0
"""Aligned at a time, so that memory stays flat."""
_OVERLAP_SECONDS = 0.5
"""Between two pieces, which cross-fade over it."""
_SMOOTHED = (1, 5, 21)
"""Stems, bins and frames: about 150 Hz and a third of a second, which follows a turning head."""


def aligned_mono(blocks: Iterable[np.ndarray], sample_rate: int) -> Iterator[np.ndarray]:
    """(stem, 2, time) → (stem, 1, time): the ears' mean, with the right in the left's phase."""
    hop, length, overlap = (
        round(x * sample_rate) for x in (_HOP_SECONDS, _PIECE_SECONDS, _OVERLAP_SECONDS)
    )
    stft = Stft(2 * hop, hop, window_power=0.5)

    def summed(stems: np.ndarray) -> np.ndarray:
        left, right = stft(torch.from_numpy(stems)).unbind(1)
        cross = uniform_filter((left * right.conj()).numpy(), _SMOOTHED)
        turn = torch.from_numpy(np.exp(1j * np.angle(cross)))
        return stft.inverse((left + turn * right) / 2, stems.shape[-1])[:, None].numpy()

    return cross_faded(map(summed, cut(blocks, length, overlap)), overlap)
