"""A device's calibration, from its recordings alone.

Averages over all the sound lean to the side with most of the talkers. So this looks for sound that
is known to have no side:

- The noise in a clip's quietest moments, where that is diffuse: coherent in the bass alone.
  Reverberation will not do, since in the bass it keeps its talker's side.
- The wearer's own voice, which is loud, coherent and always in the same place.
- Without those, the middle between the farthest talkers on both sides.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from regionsep.audio.survey import spectra
from regionsep.personal.clips import Clip
from regionsep.spatial.calibration import BANDS_HZ, Calibration

_STFT_SIZE, _PATCH_FRAMES = 512, 12
_POLARITY_HZ, _BASS_HZ, _TREBLE_HZ, _DELAY_HZ = (60, 220), (90, 330), (1000, 4000), (200, 4000)
_DELAYS_SECONDS = np.arange(-1400e-6, 1401e-6, 10e-6)
_MOST_DELAY_SECONDS = 700e-6
_FEWEST_PATCHES, _FEWEST_FLOORS, _FLOOR_SHARE = 20, 6, 0.15
_QUIET_PERCENT, _QUIET_FRAMES, _QUIET_EDGES_HZ = 12, 5, (60, 420, 1500, 4000, 8001)
# Chosen on the validation heads and rooms, with `benchmarks/calibration.py`.
_DIFFUSE_TREBLE, _COHERENT_BASS, _DIRECT_TREBLE = 0.13, 0.3, 0.6
_SAME_PLACE_SECONDS, _AGREEMENT_SECONDS = 25e-6, 110e-6
_OWN_VOICE_SHARE, _OWN_VOICE_LEAD_DB, _UNAIDED_LEAD_DB, _UNAIDED_TILT_DB = 0.25, 2.0, 4.0, 3.5
_BOTH_SIDES_SECONDS, _AHEAD_SECONDS = 1200e-6, 120e-6
_GROUPS = 6
_OTHER_DEVICE_DB, _OTHER_DEVICE_SECONDS = 3.0, 200e-6


@dataclass(frozen=True)
class Estimate:
    calibration: Calibration
    reference: str | None
    """What it was measured on. None if nothing would serve, and then only the polarity is set."""
    is_mixed: bool = False
    """Whether the recordings seem to come from more than one device."""

    def __str__(self) -> str:
        if self.is_mixed:
            return (
                "The recordings seem to come from more than one device or wearer, so the "
                "microphones were not calibrated. Give one wearer's recordings at a time."
            )
        if self.reference is None:
            return (
                f"{'One microphone is wired backwards. ' * self.calibration.inverted}"
                "Cannot tell whether the microphones match: nothing in the recordings is known to "
                "come from no side. Add two minutes from a room or a street."
            )
        return f"Going by {self.reference}, {self.calibration}."


@dataclass(frozen=True, eq=False)
class _Patches:
    """Stretches of sound, each with a covariance per frequency."""

    hertz: np.ndarray
    power: np.ndarray
    """(patch, 2, frequency)"""
    coherence: np.ndarray
    """Complex (patch, frequency), with the phase of the left ear over the right."""

    def __getitem__(self, which: np.ndarray) -> "_Patches":
        return _Patches(self.hertz, self.power[which], self.coherence[which])

    def __len__(self) -> int:
        return len(self.power)

    def within(self, band_hz: tuple[float, float]) -> np.ndarray:
        return np.asarray((self.hertz >= band_hz[0]) & (self.hertz < band_hz[1]))

    def strength(self, band_hz: tuple[int, int]) -> np.ndarray:
        return np.asarray(np.mean(np.abs(self.coherence[:, self.within(band_hz)]) ** 2, axis=1))

    def fits(self, band_hz: tuple[int, int]) -> np.ndarray:
        """(patch, delay): how well the right ear being that late explains each patch."""
        band = self.within(band_hz)
        steering = np.exp(-2j * np.pi * np.outer(self.hertz[band], _DELAYS_SECONDS))
        return np.asarray((self.coherence[:, band] @ steering.astype(np.complex64)).real)

    def gains_db(self) -> np.ndarray:
        decibels = 10 * np.log10(self.power[:, 1] / self.power[:, 0])
        bands = (self.within((center / 1.5, center * 1.5)) for center in BANDS_HZ)
        return np.array([np.median(decibels[:, band]) for band in bands])


def estimate_calibration(clips: Sequence[Clip]) -> Estimate:
    if not clips:
        return Estimate(Calibration(), None)
    in_order = sorted(clips, key=lambda clip: (clip.origin, clip.start_seconds))
    each = [_measure(clip.audio) for clip in in_order]
    patches, floors = (_joined(parts) for parts in zip(*each, strict=True))
    groups = np.array_split(np.arange(len(floors)), _GROUPS)
    if _disagree([_from_noise(floors[group]) for group in groups]):
        return Estimate(Calibration(), None, is_mixed=True)
    return _estimate(patches, floors)


def _measure(audio: np.ndarray) -> tuple[_Patches, _Patches]:
    """A clip's patches of a fifth of a second, and its noise floor as one more."""
    hertz, ears = spectra(audio, _STFT_SIZE)
    power, cross = np.abs(ears) ** 2 + 1e-20, ears[0] * ears[1].conj()
    whole = cross.shape[-1] // _PATCH_FRAMES * _PATCH_FRAMES
    by_patch = (x[..., :whole].reshape(*x.shape[:-1], -1, _PATCH_FRAMES) for x in (power, cross))
    # A geometric mean ranks the frames alike whatever the microphones' gains.
    level, is_quiet = np.sqrt(power.prod(0)), np.zeros(cross.shape, dtype=bool)
    for low_hz, high_hz in pairwise(_QUIET_EDGES_HZ):
        band = (hertz >= low_hz) & (hertz < high_hz)
        smooth = uniform_filter1d(level[band].sum(0), _QUIET_FRAMES)
        is_quiet[band] = smooth <= np.percentile(smooth, _QUIET_PERCENT)
    floor = (x[..., None, :] * is_quiet[:, None] for x in (power, cross))

    def pooled(power: np.ndarray, cross: np.ndarray) -> _Patches:
        """From (..., frequency, patch, frame)."""
        sums = np.moveaxis(power.sum(-1), -1, 0) + 1e-20
        coherence = cross.sum(-1).T / np.sqrt(sums.prod(1))
        return _Patches(hertz, sums.astype(np.float32), coherence.astype(np.complex64))

    return pooled(*by_patch), pooled(*floor)


def _joined(parts: Sequence[_Patches]) -> _Patches:
    powers, coherences = [one.power for one in parts], [one.coherence for one in parts]
    return _Patches(parts[0].hertz, np.concatenate(powers), np.concatenate(coherences))


def _is_inverted(patches: _Patches) -> bool:
    return bool(patches.coherence[:, patches.within(_POLARITY_HZ)].real.sum() < 0)


def _estimate(patches: _Patches, floors: _Patches) -> Estimate:
    rough, reference, inverted = _from_noise(floors), "the background noise", _is_inverted(patches)
    direct = patches[patches.strength(_TREBLE_HZ) > _DIRECT_TREBLE]
    delays = _DELAYS_SECONDS[((-1) ** inverted * direct.fits(_DELAY_HZ)).argmax(1)]
    if rough is None:
        rough, reference = _from_both_sides(direct, delays), "the talkers at both sides"
    own = _from_own_voice(direct, delays, rough)
    if own is not None and rough is not None:
        gains_db = np.round(np.add(own.gains_db, rough.gains_db) / 2, 2)
        both = Calibration(tuple(gains_db), own.delay_seconds, inverted)
        return Estimate(both, f"your own voice and {reference}")
    if own is not None:
        return Estimate(replace(own, inverted=inverted), "your own voice")
    if rough is not None:
        return Estimate(replace(rough, inverted=inverted), reference)
    return Estimate(Calibration(inverted=inverted), None)


def _from_noise(floors: _Patches) -> Calibration | None:
    """The microphones' own hiss is incoherent too, but in the bass as well."""
    is_diffuse = floors.strength(_TREBLE_HZ) < _DIFFUSE_TREBLE
    field = floors[is_diffuse & (floors.strength(_BASS_HZ) > _COHERENT_BASS)]
    if len(field) < max(_FEWEST_FLOORS, _FLOOR_SHARE * len(floors)):
        return None
    inverted = _is_inverted(field)
    possible = np.abs(_DELAYS_SECONDS) < _MOST_DELAY_SECONDS
    delays = _DELAYS_SECONDS[possible][
        ((-1) ** inverted * field.fits(_BASS_HZ))[:, possible].argmax(1)
    ]
    return Calibration(
        tuple(field.gains_db().round(2)), round(float(np.median(delays)), 6), inverted
    )


def _from_both_sides(direct: _Patches, delays: np.ndarray) -> Calibration | None:
    if len(delays) < 5 * _FEWEST_PATCHES:
        return None
    rightmost, leftmost = np.percentile(delays, [1.5, 98.5])
    middle = float(leftmost + rightmost) / 2
    ahead = direct[np.abs(delays - middle) < _AHEAD_SECONDS]
    if leftmost - rightmost < _BOTH_SIDES_SECONDS or len(ahead) < _FEWEST_PATCHES:
        return None
    return Calibration(tuple(ahead.gains_db().round(2)), round(middle, 6))


def _from_own_voice(
    direct: _Patches, delays: np.ndarray, rough: Calibration | None
) -> Calibration | None:
    """From the commonest place, if it is loud enough and lies where the wearer's mouth could."""
    middle, reach = (
        (0, _MOST_DELAY_SECONDS) if rough is None else (rough.delay_seconds, _AGREEMENT_SECONDS)
    )
    places = _DELAYS_SECONDS[np.abs(_DELAYS_SECONDS - middle) < reach]
    at_each = np.abs(delays - places[:, None]) < _SAME_PLACE_SECONDS
    own = at_each[at_each.sum(1).argmax()]
    if (
        own.sum() < max(_FEWEST_PATCHES, _OWN_VOICE_SHARE * len(own))
        or (~own).sum() < _FEWEST_PATCHES
    ):
        return None
    decibels = 10 * np.log10(direct.power[..., direct.within(_DELAY_HZ)].sum(-1)).mean(1)
    lead_db, gains_db = np.median(decibels[own]) - np.median(decibels[~own]), direct[own].gains_db()
    # A near talker at the side is loud too, but the head shades their treble.
    is_level = np.ptp(gains_db) < _UNAIDED_TILT_DB
    is_vouched_for = rough is not None or (is_level and lead_db > _UNAIDED_LEAD_DB)
    if lead_db < _OWN_VOICE_LEAD_DB or not is_vouched_for:
        return None
    return Calibration(tuple(gains_db.round(2)), round(float(delays[own].mean()), 6))


def _disagree(calibrations: Sequence[Calibration | None]) -> bool:
    """Whether the stretches fall into two camps. One odd stretch is chance."""
    found = [one for one in calibrations if one is not None]
    if len(found) < 4:
        return False
    measures = (
        [np.mean(one.gains_db) / _OTHER_DEVICE_DB for one in found],
        [one.delay_seconds / _OTHER_DEVICE_SECONDS for one in found],
        [2.0 * one.inverted for one in found],
    )
    return any(np.ptp(np.sort(values)[1:-1]) > 1 for values in measures)
