"""DUET with the phase correction of Viste and Evangelista (2003).

Each time-frequency bin goes to the source whose delay is closest to the bin's own
(`regionsep.classical.delays`). One mask serves both ears, so the sources stay binaural.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.classical.delays import DelayEstimator, talker_histogram
from regionsep.classical.directional import DirectionalSeparator
from regionsep.spatial.head import Head
from regionsep.spatial.regions import lateral_deg
from regionsep.spatial.sphere import woodworth_itd_seconds


class Duet(DirectionalSeparator):
    def __init__(
        self,
        regions: int = 3,
        corrected: bool = True,
        soft: bool = False,
        width_us: float = 150.0,
        window: int = 1024,
    ) -> None:
        """`soft` masks are Gaussian in delay, `width_us` wide, and differentiable."""
        super().__init__(regions)
        self.delays = DelayEstimator(corrected, window)
        self.soft = soft
        self.log_width_us = nn.Parameter(torch.tensor(width_us).log())

    def adopt_heads(self, heads: Sequence[Head]) -> None:
        super().adopt_heads(heads)
        self.delays.set_cues(self.cues)

    def histograms(self, mixture: Tensor) -> np.ndarray:
        spectrum = self.delays.stft(mixture)
        return talker_histogram(spectrum, self.delays(spectrum)).cpu().numpy()

    def distances_us(self, spectrum: Tensor, azimuth_deg: np.ndarray) -> Tensor:
        """(batch, source, frequency, frame): how far each bin is from each source."""
        delays = self.delays(spectrum)[:, None]
        expected = torch.from_numpy(woodworth_itd_seconds(lateral_deg(azimuth_deg))).to(delays)
        distance_us: Tensor = 1e6 * (delays - expected[..., None, None]).abs()
        return distance_us

    def masks(self, spectrum: Tensor, azimuth_deg: np.ndarray) -> Tensor:
        """(batch, source, frequency, frame), summing to one over the sources."""
        distance_us = self.distances_us(spectrum, azimuth_deg)
        if self.soft:
            return (-0.5 * (distance_us / self.log_width_us.exp()).square()).softmax(1)
        nearest = distance_us.min(1, keepdim=True).indices
        return torch.zeros_like(distance_us).scatter(1, nearest, 1.0)

    def split(self, mixture: Tensor, azimuth_deg: np.ndarray) -> Tensor:
        spectrum = self.delays.stft(mixture)
        masked = self.masks(spectrum, azimuth_deg)[:, :, None] * spectrum[:, None]
        return self.delays.stft.inverse(masked, mixture.shape[-1])
