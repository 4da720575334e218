"""How much separation it takes to render a source at a chosen direction.

From the paper on the limits of binaural reproduction of monaural BSS outputs, equations 15 to 20.
Each output holds its own source with gain c and every other with gain a. Once the outputs are
rendered, a source therefore also sounds from the others' directions, which pulls it toward them.

The angles here are the paper's phi: interaural phases, in degrees. Its figures put directions in
their place, which holds near 310 Hz, where a head's interaural phase is about its lateral angle.
`band_phases_deg` gives the phases and tolerance of any other band. Arrays broadcast, with sources
on the last axis, and every function answers for all sources at once.
"""

import numpy as np
from numpy.typing import ArrayLike

from regionsep.spatial.sphere import woodworth_itd_seconds


def aliased_sum(phases_deg: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Equations 16 and 17: the size m and the phase of the sum over all other sources."""
    phasors = np.exp(1j * np.radians(phases_deg))
    others = phasors.sum(-1, keepdims=True) - phasors
    return np.abs(others), np.degrees(np.angle(others))


def required_sir_db(
    phases_deg: ArrayLike, tolerance_deg: ArrayLike, powers: ArrayLike | None = None
) -> np.ndarray:
    """Equation 19, or 20 without `powers`. Minus infinity where any SIR will do."""
    size, gap = _pull(phases_deg)
    tolerance = np.radians(tolerance_deg)
    needed = (gap > tolerance) & (size > 1e-9)
    with np.errstate(divide="ignore", invalid="ignore"):
        gain_ratio = size * np.sin(gap - tolerance) / np.sin(tolerance)
        sir = 10 * np.log10(gain_ratio**2 * _power_ratio(phases_deg, powers))
    return np.where(needed, sir, -np.inf)


def shift_deg(
    phases_deg: ArrayLike, sir_db: ArrayLike, powers: ArrayLike | None = None
) -> np.ndarray:
    """Equations 15 and 18: how far each source's phase moves at this SIR."""
    size, gap = _pull(phases_deg)
    leak = size * np.sqrt(_power_ratio(phases_deg, powers)) * 10 ** (-np.asarray(sir_db) / 20)
    return np.asarray(np.degrees(np.arctan2(leak * np.sin(gap), 1 + leak * np.cos(gap))))


def band_phases_deg(
    lateral_deg: ArrayLike, tolerance_deg: float, frequencies_hz: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """(band, source) interaural phases of directions, and the phases that a tolerance spans."""
    lateral = np.abs(lateral_deg)
    span = woodworth_itd_seconds(lateral) - woodworth_itd_seconds(lateral - tolerance_deg)
    degrees_per_second = 360 * np.asarray(frequencies_hz)[..., None]
    return degrees_per_second * woodworth_itd_seconds(lateral_deg), degrees_per_second * span


def _pull(phases_deg: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """m, and |phi_q - phi_m| in radians, wrapped to at most pi."""
    size, aliased_deg = aliased_sum(phases_deg)
    return size, np.abs(np.angle(np.exp(1j * np.radians(np.subtract(phases_deg, aliased_deg)))))


def _power_ratio(phases_deg: ArrayLike, powers: ArrayLike | None) -> np.ndarray:
    """Each source's power over the sum of the others'."""
    power = np.ones(np.shape(phases_deg)) if powers is None else np.asarray(powers, dtype=float)
    return np.asarray(power / np.maximum(power.sum(-1, keepdims=True) - power, 1e-300))
