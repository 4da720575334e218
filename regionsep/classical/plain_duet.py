"""The original DUET (Jourjine, Rickard and Yilmaz, 2000), as Viste and Evangelista compare with it.

A source is one level difference and one delay, the same at every frequency, and a bin goes to the
source that is nearest in that plane. Each phase is taken as it is, though above about 700 Hz it
fits several delays.
"""

import numpy as np
import torch
from torch import Tensor

from regionsep.classical.duet import Duet

_PEAK_WIDTH_US = 50.0
"""A bin this far from a source's delay counts half as much toward that source's level."""


class PlainDuet(Duet):
    def __init__(self, regions: int = 3, us_per_db: float = 160.0, window: int = 1024) -> None:
        """`us_per_db` is the error in delay that counts as much as one of 1 dB in level."""
        super().__init__(regions, corrected=False, window=window)
        self.us_per_db = us_per_db

    def distances_us(self, spectrum: Tensor, azimuth_deg: np.ndarray) -> Tensor:
        off_us = super().distances_us(spectrum, azimuth_deg)
        sizes = spectrum.abs() + 1e-9
        level_db = 20 * torch.log10(sizes[:, :1] / sizes[:, 1:])
        # A source's level is that of the histogram's ridge at its delay.
        weights = sizes.sum(1, keepdim=True) / (1 + (off_us / _PEAK_WIDTH_US) ** 4)
        own_db = (weights * level_db).sum((2, 3), keepdim=True) / weights.sum((2, 3), keepdim=True)
        return torch.hypot(off_us, self.us_per_db * (level_db - own_db))
