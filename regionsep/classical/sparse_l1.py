"""Sparse L1 separation of speech, with a time-frequency dictionary and both ears.

The atoms are the STFT's, heard from each talker's direction. A head's response is short beside
the window, so filtering an atom only scales it, and equation 5 falls apart into one small complex
problem per bin: two ears, and one unknown per direction.
"""

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.classical.directional import DirectionalSeparator
from regionsep.classical.l1_solvers import reweighted_l1
from regionsep.dsp.stft import Stft


class SparseL1(DirectionalSeparator):
    def __init__(
        self, regions: int = 3, iterations: int = 10, noise: float = 0.45, window: int = 1024
    ) -> None:
        """`noise` is the misfit to tolerate, which stands for the error in the assumed head."""
        super().__init__(regions)
        self.iterations = iterations
        self.stft = Stft(window, 3 * window // 8)
        self.log_noise = nn.Parameter(torch.tensor(noise).log())

    def split(self, mixture: Tensor, azimuth_deg: np.ndarray) -> Tensor:
        ears = self.stft(mixture).movedim(1, -1).contiguous()
        frequencies = self.stft.frequencies_hz(self.sample_rate).double().cpu().numpy()
        dictionary = self.responses(azimuth_deg, frequencies).to(ears).contiguous()
        coefficients = reweighted_l1(dictionary, ears, self.iterations, self.log_noise.exp())
        images = dictionary[:, :, None] * coefficients[..., None, :]
        # What the dictionary leaves unexplained is mostly the error of the strongest source's head.
        power = (coefficients * coefficients.conj()).real + 1e-20
        share = (power / power.sum(-1, keepdim=True))[..., None, :]
        images = images + share * (ears - images.sum(-1))[..., None]
        return self.stft.inverse(images.permute(0, 4, 3, 1, 2), mixture.shape[-1])
