"""The head as a rigid sphere with an ear at each end of a diameter.

The series is that of Duda and Martens (1998), as used in equation 18 of Pedersen et al.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from regionsep.spatial.head import Head, unit_vectors

SPEED_OF_SOUND = 343.0
"""In m/s, in air at 20 °C."""
HEAD_RADIUS_M = 0.0875
"""The usual figure for an adult (Algazi et al., 2001)."""


def woodworth_itd_seconds(lateral_deg: ArrayLike, radius_m: float = HEAD_RADIUS_M) -> np.ndarray:
    """The ray-traced ITD, which the sphere approaches at high frequencies."""
    angle = np.radians(lateral_deg)
    return np.asarray(radius_m * (np.sin(angle) + angle) / SPEED_OF_SOUND)


def sphere_responses(
    frequencies_hz: np.ndarray,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0.0,
    radius_m: float = HEAD_RADIUS_M,
    distance_m: float = 1.5,
) -> np.ndarray:
    """Complex (..., 2, frequency) pressure at the ears, relative to the centre with no head."""
    from scipy import special

    if distance_m < 1.1 * radius_m:
        raise ValueError("The source must lie outside the head.")
    rho = distance_m / radius_m
    mu = 2 * np.pi * np.asarray(frequencies_hz, dtype=np.float64) * radius_m / SPEED_OF_SOUND
    # Terms die away past order mu, and then only as fast as (1 / rho) ** order.
    order = np.arange(int(1.2 * mu.max() + 12 + 14 / np.log(rho)))[:, None]

    def hankel(x: np.ndarray, derivative: bool = False) -> np.ndarray:
        first = special.spherical_jn(order, x, derivative)
        return np.asarray(first - 1j * special.spherical_yn(order, x, derivative))

    with np.errstate(all="ignore"):
        terms = -rho / mu * np.exp(1j * mu * rho) * hankel(mu * rho) / hankel(mu, derivative=True)
    # At 0 Hz, and wherever the Hankel functions overflow, a term takes its low-frequency limit.
    terms = np.where(np.isfinite(terms), terms, rho ** -order.astype(float) / (order + 1))
    leftward = unit_vectors(azimuth_deg, elevation_deg)[..., 1]
    incidence = np.stack([leftward, -leftward], axis=-1)
    legendre = special.eval_legendre(order[:, 0], incidence[..., None])
    return np.asarray(legendre @ ((2 * order + 1) * terms))


@cache
def spherical_head(sample_rate: int = 16_000, radius_m: float = HEAD_RADIUS_M) -> Head:
    """The sphere's horizontal plane in steps of 5°."""
    taps = 2 * round(0.004 * sample_rate)
    frequencies = np.fft.rfftfreq(taps, 1 / sample_rate)
    azimuth = np.arange(0.0, 360.0, 5.0)
    responses = sphere_responses(frequencies, azimuth, radius_m=radius_m)
    # Fading out the last tenth of the band keeps fractional delays from ringing.
    fade = np.sin(np.pi / 2 * np.clip(10 * (1 - frequencies / frequencies[-1]), 0, 1)) ** 2
    hrirs = np.roll(np.fft.irfft(responses * fade), taps // 3, axis=-1)
    return Head("sphere", sample_rate, hrirs.astype(np.float32), azimuth, np.zeros_like(azimuth))


def woodworth_lateral_deg(itd_seconds: ArrayLike, radius_m: float = HEAD_RADIUS_M) -> np.ndarray:
    """The inverse of `woodworth_itd_seconds`; larger delays give ±90."""
    angles = np.linspace(-90, 90, 721)
    delays = woodworth_itd_seconds(angles, radius_m)
    return np.asarray(np.interp(np.asarray(itd_seconds, dtype=float), delays, angles))


def low_frequency_lateral_deg(itd_seconds: ArrayLike) -> np.ndarray:
    """The direction of a delay measured below 1.5 kHz, where the sphere gives 3 a sin / c."""
    sine = np.asarray(itd_seconds) * SPEED_OF_SOUND / (3 * HEAD_RADIUS_M)
    return np.asarray(np.degrees(np.arcsin(np.clip(sine, -1, 1))))
