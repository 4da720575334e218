"""A head: the impulse responses from a set of directions to the two ears."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from regionsep.dsp.resample import resample
from regionsep.spatial.regions import lateral_deg

_RINGING_SECONDS = 0.002
"""Padding on both sides of a response, for the ringing that resampling adds."""
_ELEVATION_ROUNDING_DEG = 0.5
"""Elevations this close are one ring, since files round them differently."""
_LONGEST_FREE_FIELD_SECONDS = 0.1
"""Longer responses are taken to hold a room."""


@dataclass(frozen=True, eq=False)
class Head:
    name: str
    sample_rate: int
    hrirs: np.ndarray
    """(direction, 2, tap); channel 0 is the left ear."""
    azimuth_deg: np.ndarray
    elevation_deg: np.ndarray

    @property
    def lateral_deg(self) -> np.ndarray:
        return lateral_deg(self.azimuth_deg, self.elevation_deg)

    @property
    def has_room(self) -> bool:
        return bool(self.hrirs.shape[-1] > _LONGEST_FREE_FIELD_SECONDS * self.sample_rate)

    def direct_part(self, taps: int) -> np.ndarray:
        """The responses cut to a window around their onset, which leaves out most of a room."""
        start = max(int(np.abs(self.hrirs).sum((0, 1)).argmax()) - taps // 4, 0)
        return self.hrirs[..., start : start + taps]

    def select(self, which: np.ndarray) -> "Head":
        return replace(
            self,
            hrirs=self.hrirs[which],
            azimuth_deg=self.azimuth_deg[which],
            elevation_deg=self.elevation_deg[which],
        )

    def within_elevation(self, max_elevation_deg: float = 0.0) -> "Head":
        """The directions this close to the horizontal plane, or the closest that it has."""
        height = np.abs(self.elevation_deg)
        return self.select(height <= max(max_elevation_deg, height.min()) + _ELEVATION_ROUNDING_DEG)

    def on_rings(self, rings_deg: ArrayLike) -> "Head":
        """The directions in the planes through both ears that are tilted nearest to these angles.

        CIPIC is measured in such planes. Of another grid, what lies in the chosen ones is kept.
        The order does not depend on the file's.
        """
        ahead, _, up = unit_vectors(self.azimuth_deg, self.elevation_deg).T
        tilt_deg = np.degrees(np.arctan2(up.round(6), np.abs(ahead)))
        misses = np.abs(tilt_deg[:, None] - np.asarray(rings_deg))
        kept = np.flatnonzero((misses <= misses.min(0) + _ELEVATION_ROUNDING_DEG).any(1))
        keys = np.round([self.lateral_deg, tilt_deg, np.sign(ahead)], 1)[:, kept]
        return self.select(kept[np.lexsort(keys)])

    def nearest(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        """The index of the measured direction closest to each given one."""
        measured = unit_vectors(self.azimuth_deg, self.elevation_deg)
        return np.asarray((unit_vectors(azimuth_deg, elevation_deg) @ measured.T).argmax(-1))

    def nearest_on_cone(self, vectors: np.ndarray) -> np.ndarray:
        """As `nearest` for (..., 3) vectors, but the lateral angle, which sets the cues, leads.

        So a head that was measured near the horizontal plane can stand in for the whole sphere.
        """
        measured = unit_vectors(self.azimuth_deg, self.elevation_deg)
        units = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
        off_cone = np.abs(units[..., 1:2] - measured[:, 1])
        return np.asarray((units @ measured.T - 30 * off_cone).argmax(-1))

    def mirrored(self) -> "Head":
        """The head's mirror image, which is as plausible a head."""
        return replace(self, hrirs=self.hrirs[:, ::-1].copy(), azimuth_deg=-self.azimuth_deg % 360)

    def resampled(self, sample_rate: int) -> "Head":
        if sample_rate == self.sample_rate:
            return self
        hrirs = stretch_responses(self.hrirs, sample_rate / self.sample_rate, self.sample_rate)
        return replace(self, sample_rate=sample_rate, hrirs=hrirs)

    def responses(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """Complex (direction, 2, frequency) transfer functions."""
        seconds = np.arange(self.hrirs.shape[-1]) / self.sample_rate
        return np.asarray(self.hrirs @ np.exp(-2j * np.pi * np.outer(seconds, frequencies_hz)))


def stretch_responses(hrirs: np.ndarray, factor: float, sample_rate: int) -> np.ndarray:
    """Responses on `factor` times as many taps, with their gain kept and room to ring."""
    margin = round(_RINGING_SECONDS * sample_rate)
    padded = np.pad(hrirs, [(0, 0)] * (hrirs.ndim - 1) + [(margin, margin)])
    return resample(padded, sample_rate, sample_rate * factor) / np.float32(factor)


def delayed(hrirs: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Responses with (direction, 2) delays added, in samples and perhaps fractional."""
    if not delays.any():
        return hrirs
    margin = 16
    size = hrirs.shape[-1] + int(delays.max()) + 2 * margin
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * (delays[..., None] + margin))
    return np.fft.irfft(np.fft.rfft(hrirs, size) * shift, size).astype(np.float32)


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    """(..., 3) with x ahead, y to the left and z up."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    flat = np.cos(elevation)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=-1)


def angles_deg(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Azimuth in [0, 360) and elevation of (..., 3) vectors of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))
