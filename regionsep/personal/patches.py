"""Short segments of a recording, each with its two-ear covariance per frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from regionsep.dsp.survey import spectra
from regionsep.spatial.calibration import BANDS_HZ

DELAYS_SECONDS = np.arange(-1400e-6, 1401e-6, 10e-6)
"""The delays that are tried: a head's longest ITD, plus as much again from the device."""
TREBLE_HZ = (1000, 4000)
"""Where a diffuse field is incoherent, so coherence means a direct source."""
DELAY_HZ = (200, 4000)
"""Where a patch's delay is measured."""
FEWEST_PATCHES = 20
"""That any estimate is made from."""
_STFT_SIZE = 512
"""32 ms."""
_PATCH_FRAMES = 12
"""About a fifth of a second, in which one talker usually leads."""
_POLARITY_HZ = (60, 220)
"""So low that no ITD turns the phase far. Ears that disagree here are wired backwards."""
_QUIET_PERCENT = 12
"""The quietest frames of a clip, which make its noise floor."""
_QUIET_FRAMES = 5
"""Levels are smoothed over this many frames before they are ranked."""
_QUIET_EDGES_HZ = (60, 420, 1500, 4000, 8001)
"""Each of these bands has its own quietest frames."""
_DIRECT_TREBLE = 0.6
"""The least coherence in the treble of a patch in which one source leads."""
_FAIRLY_DIRECT_TREBLE = 0.35
"""The least that is accepted where a room leaves too few of those."""
_WANTED_PATCHES = 30
"""How many are then made up."""


@dataclass(frozen=True, eq=False)
class Patches:
    hertz: np.ndarray
    power: np.ndarray
    """(patch, 2, frequency)"""
    coherence: np.ndarray
    """Complex (patch, frequency), with the phase of the left ear over the right."""

    def __getitem__(self, which: np.ndarray) -> "Patches":
        return Patches(self.hertz, self.power[which], self.coherence[which])

    def __len__(self) -> int:
        return len(self.power)

    def within(self, band_hz: tuple[float, float]) -> np.ndarray:
        return np.asarray((self.hertz >= band_hz[0]) & (self.hertz < band_hz[1]))

    def strength(self, band_hz: tuple[int, int]) -> np.ndarray:
        return np.asarray(np.mean(np.abs(self.coherence[:, self.within(band_hz)]) ** 2, axis=1))

    def fits(self, band_hz: tuple[int, int]) -> np.ndarray:
        """(patch, delay): how well the right ear being that late explains each patch."""
        band = self.within(band_hz)
        steering = np.exp(-2j * np.pi * np.outer(self.hertz[band], DELAYS_SECONDS))
        return np.asarray((self.coherence[:, band] @ steering.astype(np.complex64)).real)

    def is_inverted(self) -> bool:
        return bool(self.coherence[:, self.within(_POLARITY_HZ)].real.sum() < 0)

    def direct(self) -> "Patches":
        """Those in which one source leads. No calibration changes which they are."""
        return self[self.strength(TREBLE_HZ) > _DIRECT_TREBLE]

    def most_direct(self) -> "Patches":
        """The same, made up with the next best where a room leaves few."""
        strength = self.strength(TREBLE_HZ)
        least = np.sort(strength)[-_WANTED_PATCHES:].min(initial=_DIRECT_TREBLE)
        return self[strength >= max(least, _FAIRLY_DIRECT_TREBLE)]

    def delays_seconds(self, inverted: bool) -> np.ndarray:
        fits = -self.fits(DELAY_HZ) if inverted else self.fits(DELAY_HZ)
        return np.asarray(DELAYS_SECONDS[fits.argmax(1)])

    def gains_db(self) -> np.ndarray:
        decibels = 10 * np.log10(self.power[:, 1] / self.power[:, 0])
        bands = (self.within((center / 1.5, center * 1.5)) for center in BANDS_HZ)
        return np.array([np.median(decibels[:, band]) for band in bands])


def measure(audio: np.ndarray) -> tuple[Patches, Patches]:
    """A clip's patches of a fifth of a second, and its noise floor as one more."""
    hertz, ears = spectra(audio, _STFT_SIZE)
    power = np.abs(ears) ** 2 + 1e-20
    cross = ears[0] * ears[1].conj()
    whole = cross.shape[-1] // _PATCH_FRAMES * _PATCH_FRAMES
    by_patch = (x[..., :whole].reshape(*x.shape[:-1], -1, _PATCH_FRAMES) for x in (power, cross))
    # A geometric mean ranks the frames alike whatever the microphones' gains.
    level = np.sqrt(power.prod(0))
    is_quiet = np.zeros(cross.shape, dtype=bool)
    for low_hz, high_hz in pairwise(_QUIET_EDGES_HZ):
        band = (hertz >= low_hz) & (hertz < high_hz)
        smooth = uniform_filter1d(level[band].sum(0), _QUIET_FRAMES)
        is_quiet[band] = smooth <= np.percentile(smooth, _QUIET_PERCENT)
    floor = (np.where(is_quiet[:, None], x[..., None, :], 0) for x in (power, cross))

    def pooled(power: np.ndarray, cross: np.ndarray) -> Patches:
        """From (..., frequency, patch, frame)."""
        sums = np.moveaxis(power.sum(-1), -1, 0) + 1e-20
        coherence = cross.sum(-1).T / np.sqrt(sums.prod(1))
        return Patches(hertz, sums.astype(np.float32), coherence.astype(np.complex64))

    return pooled(*by_patch), pooled(*floor)


def joined(parts: Sequence[Patches]) -> Patches:
    powers = [one.power for one in parts]
    coherences = [one.coherence for one in parts]
    return Patches(parts[0].hertz, np.concatenate(powers), np.concatenate(coherences))
