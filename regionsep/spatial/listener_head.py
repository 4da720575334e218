"""A listener's measured head, checked for what a separator relies on."""

from dataclasses import replace

import numpy as np

from regionsep.errors import InputError, warn_of_each
from regionsep.spatial.cues import itd_seconds
from regionsep.spatial.head import Head, delayed
from regionsep.spatial.head_files import load_head
from regionsep.spatial.sphere import spherical_head
from regionsep.system.files import PathLike

_LEAST_ITD_SHARE = 0.6
"""Of the spherical head's. A small child has 0.7, and minimum-phase responses 0.2."""
_FINE_GAP_DEG = 11.0
"""If measured directions are farther apart, those between them are interpolated."""
_WIDEST_GAP_DEG = 32.0
"""If they are farther apart still, the head is refused."""
_LEAST_REACH_DEG = 64.0
"""How far to each side a head must be measured."""
_FARTHEST_DEG = 80.0
"""The lateral angle of the outermost slots. Nothing beyond it is needed."""
_DIRECT_SECONDS = 0.016
"""Of each response that interpolation uses, which leaves out any room."""
_ONSET_SECONDS = 0.002
"""The delay of an interpolated response, so that the earlier ear stays causal."""


def load_listener_head(path: PathLike) -> Head:
    """Missing delays and small gaps between directions are filled in, and wide gaps are refused."""
    head = load_head(path)
    lateral = head.within_elevation().lateral_deg
    angles = np.sort([-_FARTHEST_DEG, *lateral.clip(-_FARTHEST_DEG, _FARTHEST_DEG), _FARTHEST_DEG])
    gaps = np.diff(angles)
    reach = min(lateral.max(), -lateral.min())
    if gaps.max() > _WIDEST_GAP_DEG or reach < _LEAST_REACH_DEG:
        start, stop = angles[gaps.argmax() :][:2]
        raise InputError(
            f"{path}: has too few directions (none from {start:.0f} to {stop:.0f} degrees), and "
            "would do worse than no head. Leave out --hrtf, or give a head that was measured "
            "every 30 degrees or less, out to both sides."
        )
    head = _with_delays(head, path)
    inner = np.abs(angles[1:] + angles[:-1]) / 2 < _LEAST_REACH_DEG  # cues change slowly beyond
    return _filled(head) if gaps[inner].max() > _FINE_GAP_DEG else head


def _with_delays(head: Head, path: PathLike) -> Head:
    plane = head.within_elevation()
    own = itd_seconds(plane.hrirs, head.sample_rate)
    typical = _typical_itd_seconds(plane)
    if own @ typical > _LEAST_ITD_SHARE * typical @ typical:
        return head
    warn_of_each(
        [
            f"{path}: its responses lack the delay between the ears, as minimum-phase ones do, so "
            "a typical head's was added. A file with the measured delays will do better."
        ]
    )
    missing = _typical_itd_seconds(head) - itd_seconds(head.hrirs, head.sample_rate)
    delays = head.sample_rate * np.maximum(np.stack([-missing, missing], axis=1), 0)
    return replace(head, hrirs=delayed(head.hrirs, delays))


def _filled(head: Head) -> Head:
    """The horizontal plane, with a direction every 5 degrees between the measured ones."""
    plane = head.within_elevation()
    hrirs = plane.direct_part(round(_DIRECT_SECONDS * head.sample_rate))
    lateral = plane.lateral_deg
    size = 2 * hrirs.shape[-1]
    added = {}
    spectra = np.fft.rfft(hrirs, size)
    itds = itd_seconds(hrirs, head.sample_rate)
    turns = 2j * np.pi * np.fft.rfftfreq(size, 1 / head.sample_rate)
    for angle in np.arange(-_FARTHEST_DEG, _FARTHEST_DEG + 1, 5):
        offsets = lateral - angle
        if np.abs(offsets).min() < 2.5 or not offsets.min() < 0 < offsets.max():
            continue
        pair = [np.where(side * offsets > 0, side * offsets, np.inf).argmin() for side in (-1, 1)]
        sines = np.sin(np.radians(lateral[pair]))
        share = (np.sin(np.radians(angle)) - sines[0]) / (sines[1] - sines[0])
        weights = np.array([1 - share, share])
        # Levels and delays blend well by themselves, and the rest of the phase once they are out.
        levels = np.exp(np.tensordot(weights, np.log(np.abs(spectra[pair]) + 1e-12), 1))
        rests = spectra[pair, 0] * spectra[pair, 1].conj() * np.exp(-turns * itds[pair, None])
        difference = np.angle(weights @ np.sign(rests)) + (turns * (weights @ itds[pair])).imag
        common = np.exp(-turns * _ONSET_SECONDS)
        phases = np.exp(0.5j * np.outer([1, -1], np.unwrap(difference)))
        added[angle] = np.fft.irfft(levels * common * phases)[:, : hrirs.shape[-1]]
    return replace(
        plane,
        hrirs=np.array([*hrirs, *added.values()], np.float32),
        azimuth_deg=np.r_[plane.azimuth_deg, list(added)] % 360,
        elevation_deg=np.r_[plane.elevation_deg, np.zeros(len(added))],
    )


def _typical_itd_seconds(head: Head) -> np.ndarray:
    sphere = spherical_head()
    order = np.argsort(sphere.lateral_deg)
    itds = itd_seconds(sphere.hrirs, sphere.sample_rate)
    return np.asarray(np.interp(head.lateral_deg, sphere.lateral_deg[order], itds[order]))
