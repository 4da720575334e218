"""A delay for each time-frequency bin, and the talkers that their histogram shows.

Viste and Evangelista, "On the use of spatial cues to improve binaural source separation" (2003).
Above about 700 Hz a bin's phase fits several delays; its level difference picks among them.
Delays are in seconds on Woodworth's scale: positive on the left, and free of frequency.
"""

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks
from torch import Tensor, nn

from regionsep.classical.cue_model import CueModel, average_cues
from regionsep.dsp.stft import Stft
from regionsep.spatial.sphere import woodworth_itd_seconds, woodworth_lateral_deg

SAMPLE_RATE = 16_000
"""In Hz, for all the classical methods."""
MAX_DELAY_SECONDS = float(woodworth_itd_seconds(90.0))
"""The ITD of a talker at the side of an average head."""
HISTOGRAM_SECONDS = torch.linspace(-850e-6, 850e-6, 171)
"""The histogram's cells, 10 µs apart. They reach past the ITD of the largest head."""
_MEDIAN_SECONDS = 0.05
"""The length of the median filter over time."""
# How talkers are read off a histogram, as chosen on the validation heads.
_COUNTING_TOP_HZ = 1000.0
_STEADINESS_SECONDS = 20e-6
"""A bin counts less once its delay differs from its neighbours' by more than this."""
_SMOOTHING_CELLS = 2.5
"""The standard deviation of the Gaussian that smooths the histogram before peaks are picked."""
_PROMINENCE = 0.1
"""A peak must rise this share of the highest one above its surroundings."""


def woodworth(lateral_rad: Tensor) -> Tensor:
    return MAX_DELAY_SECONDS * (lateral_rad.sin() + lateral_rad) / (1 + torch.pi / 2)


class DelayEstimator(nn.Module):
    alpha_db: Tensor
    beta: Tensor

    def __init__(self, corrected: bool = True, window: int = 1024) -> None:
        """Without `corrected`, every phase is taken as unwrapped, as in plain DUET."""
        super().__init__()
        self.corrected = corrected
        self.stft = Stft(window, window // 4)
        self.set_cues(average_cues())

    def set_cues(self, cues: CueModel) -> None:
        frequencies = self.stft.frequencies_hz(SAMPLE_RATE)
        for name, values in (("alpha_db", np.maximum(cues.alpha_db, 0.5)), ("beta", cues.beta)):
            column = np.interp(frequencies.cpu(), cues.frequencies_hz, values)[:, None]
            self.register_buffer(name, torch.from_numpy(column).to(frequencies), persistent=False)

    def forward(self, spectrum: Tensor) -> Tensor:
        """Complex (batch, 2, frequency, frame) → (batch, frequency, frame) delays."""
        left, right = spectrum.unbind(1)
        frequencies = self.stft.frequencies_hz(SAMPLE_RATE).clamp_min(1)[:, None]
        period = 1 / (frequencies * self.beta)
        delays = (left * right.conj() + 1e-20).angle() / (2 * torch.pi) * period  # equation 6
        if not self.corrected:
            return delays
        with torch.no_grad():
            level_db = self._median(20 * torch.log10((left.abs() + 1e-9) / (right.abs() + 1e-9)))
            coarse = woodworth((level_db / self.alpha_db).clamp(-1, 1).asin())  # equations 7, 8
            wraps = ((coarse - delays) / period).round()  # equation 9
            # Low bins have too little level difference to justify a delay that no head has.
            impossible = (delays + wraps * period).abs() > 1.2 * MAX_DELAY_SECONDS
            wraps = wraps - wraps.sign() * impossible
        return delays + wraps * period

    def _median(self, values: Tensor) -> Tensor:
        reach = int(_MEDIAN_SECONDS * SAMPLE_RATE / self.stft.hop / 2)
        padded = nn.functional.pad(values, (reach, reach), mode="replicate")
        return padded.unfold(-1, 2 * reach + 1, 1).median(-1).values


def histogram(delays: Tensor, weights: Tensor) -> Tensor:
    """(batch, ...) twice → (batch, cell) summed weights over `HISTOGRAM_SECONDS`."""
    cells = len(HISTOGRAM_SECONDS)
    index = ((delays / HISTOGRAM_SECONDS[-1] + 1) * (cells - 1) / 2).round().long().flatten(1)
    inside = (index >= 0) & (index < cells)
    totals = weights.new_zeros(len(delays), cells)
    return totals.scatter_add(1, index.clamp(0, cells - 1), weights.flatten(1) * inside)


def talker_histogram(spectrum: Tensor, delays: Tensor) -> Tensor:
    """The energy-weighted histogram over the bins where one talker seems to be alone.

    Bins count by their magnitude. By their power, as in the paper, a few hide a quiet talker.
    """
    bins = int(_COUNTING_TOP_HZ / (SAMPLE_RATE / 2) * (delays.shape[1] - 1))
    spectrum = spectrum[:, :, :bins]
    delays = delays[:, :bins]
    jitter = sum((delays - delays.roll(step, axis)).square() for step in (1, -1) for axis in (1, 2))
    weights = spectrum.abs().square().sum(1).sqrt()
    return histogram(delays, weights / (1 + jitter / 4 / _STEADINESS_SECONDS**2))


def smoothed(counts: np.ndarray) -> np.ndarray:
    return np.asarray(gaussian_filter1d(counts.astype(float), _SMOOTHING_CELLS))


def peak_directions_deg(counts: np.ndarray, most: int) -> list[float]:
    """The lateral angles of one histogram's peaks, strongest first."""
    smooth = smoothed(counts)
    peaks, found = find_peaks(smooth, prominence=_PROMINENCE * smooth.max())
    strongest = peaks[np.argsort(-found["prominences"])][:most]
    return list(woodworth_lateral_deg(HISTOGRAM_SECONDS.numpy()[strongest]))
