"""A device's calibration, from its recordings alone.

Averages over all the sound lean to the side with most of the talkers. So this looks for sound that
is known to have no side:

- The noise in a clip's quietest moments, where that is diffuse: coherent in the bass alone.
  Reverberation cannot serve, because its bass still comes from its talker's side.
- The wearer's own voice, which is loud, coherent and always in the same place.
- The middle between the farthest talkers on both sides.

Each can mislead: a fridge's rumble over the microphones' hiss looks like diffuse noise. So what
they propose is kept only if the talkers' own cues bear it out, which `plausibility.py` tests.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from regionsep.personal.clips import Clip
from regionsep.personal.patches import (
    DELAY_HZ,
    DELAYS_SECONDS,
    FEWEST_PATCHES,
    TREBLE_HZ,
    Patches,
    joined,
    measure,
)
from regionsep.personal.plausibility import head_fit, is_surely_diffuse
from regionsep.spatial.calibration import Calibration

_BASS_HZ = (90, 330)
"""Where diffuse noise is coherent between the ears, and so shows the device's delay."""
_MOST_DELAY_SECONDS = 700e-6
"""The longest delay between the microphones that is looked for."""
_FEWEST_FLOORS = 6
"""Clips with diffuse noise, without which noise gives no estimate."""
_FLOOR_SHARE = 0.15
"""They must also be this share of all clips."""
# Chosen on the validation heads and rooms, with `benchmarks/calibration.py`.
_DIFFUSE_TREBLE = 0.13
_COHERENT_BASS = 0.3
"""The least coherence in the bass of such noise. A microphone's own hiss has none."""
_SAME_PLACE_SECONDS = 25e-6
"""Patches whose delays are this close come from one place, as the wearer's voice does."""
_AGREEMENT_SECONDS = 110e-6
"""How far the wearer's voice may be from the delay that a rougher estimate gave."""
_OWN_VOICE_SHARE = 0.25
"""Of the direct patches, which the wearer's voice must have."""
_OWN_VOICE_LEAD_DB = 2.0
"""It must also be this much louder than the other patches."""
_UNAIDED_LEAD_DB = 4.0
"""The same, where no rougher estimate vouches for it."""
_UNAIDED_TILT_DB = 3.5
"""Its level difference must then vary by less than this over the bands."""
_BOTH_SIDES_SECONDS = 1200e-6
"""If delays span this much, talkers were heard at both sides, and their middle is ahead."""
_AHEAD_SECONDS = 120e-6
"""Patches within this of that middle count as ahead."""
_LARGE_GAIN_DB = 3.0
"""A mismatch of gain is large above this."""
_LARGE_DELAY_SECONDS = 130e-6
"""A mismatch of delay is large above this."""
_SOMEWHAT_BETTER = 0.25
"""A head's own asymmetry stays below the first two."""
_GROUPS = 6
"""The clips are cut into this many runs, to see whether they come from one device."""
_NOISE = "the background noise"
_VOICE = "your own voice"
_SIDES = "the talkers at both sides"
WHAT_TO_RECORD = (
    "Record two more minutes away from fans and other machines, in a street or a busy room, with "
    "someone talking nearby and some of your own voice."
)
_OTHER_DEVICE_DB = 3.0
"""Runs whose gains differ by more come from different devices."""
_OTHER_DEVICE_SECONDS = 200e-6
"""The same for their delays."""


@dataclass(frozen=True)
class Estimate:
    calibration: Calibration
    reference: str | None
    """What it was measured on. None if nothing would serve, and then only the polarity is set."""
    is_mixed: bool = False
    """Whether the recordings seem to come from more than one device."""
    seems_matched: bool | None = None
    """Whether the talkers sound as through matched microphones. None if they do not show it."""

    def __str__(self) -> str:
        if self.is_mixed:
            return (
                "The recordings seem to come from more than one device or wearer, so the "
                "microphones were not calibrated. Give one wearer's recordings at a time."
            )
        if self.reference is not None:
            return f"Going by {self.reference}, {self.calibration}."
        finding = {
            True: "Nothing shows that the microphones differ, so they were not calibrated. Only if "
            f"you know that they do: {WHAT_TO_RECORD}",
            False: f"The microphones seem to differ, but not in a way that could be confirmed, so "
            f"they were not calibrated. {WHAT_TO_RECORD}",
            None: f"Cannot tell whether the microphones match. {WHAT_TO_RECORD}",
        }[self.seems_matched]
        if self.calibration.inverted:
            return f"One microphone is wired backwards. {finding}"
        return finding


def estimate_calibration(clips: Sequence[Clip]) -> Estimate:
    if not clips:
        return Estimate(Calibration(), None)
    in_order = sorted(clips, key=lambda clip: (clip.origin, clip.start_seconds))
    each = [measure(clip.audio) for clip in in_order]
    patches, floors = (joined(parts) for parts in zip(*each, strict=True))
    groups = np.array_split(np.arange(len(floors)), _GROUPS)
    if _disagree([_from_noise(floors[group]) for group in groups]):
        return Estimate(Calibration(), None, is_mixed=True)
    return _estimate(patches, floors)


def is_borne_out(calibration: Calibration, sources: Iterable[np.ndarray]) -> bool:
    """For a calibration that came with a bank, by the bank's (2, time) sources as recorded."""
    patches = joined([measure(audio)[0] for audio in sources])
    if calibration.inverted != patches.is_inverted():
        return False
    fit = head_fit(patches, calibration.inverted)
    is_polarity_alone = calibration == Calibration(inverted=True)
    return is_polarity_alone or bool(fit and fit.bears_out(calibration, _SOMEWHAT_BETTER))


def _estimate(patches: Patches, floors: Patches) -> Estimate:
    # Noise has a say in the polarity only if the talkers agree with it.
    direct = patches.most_direct()
    inverted = patches.is_inverted() and (direct.is_inverted() or not len(direct))
    if (fit := head_fit(patches, inverted)) is None:
        found = _from_noise(floors)
        if found and _is_large(found) and is_surely_diffuse(floors, found):
            return Estimate(found, _NOISE)
        return Estimate(Calibration(inverted=inverted), None)
    for references, found in _proposals(patches.direct(), floors, inverted):
        # A gain and a delay can together look like a turn of the head, which fits a head as well.
        # Talkers alone cannot rule that out, since they may all sit to one side.
        is_vouched_for = _NOISE in references or len(references) > 1
        if fit.bears_out(found) or (
            is_vouched_for and _is_large(found) and fit.bears_out(found, _SOMEWHAT_BETTER)
        ):
            return Estimate(replace(found, inverted=inverted), " and ".join(references))
    return Estimate(Calibration(inverted=inverted), None, seems_matched=not fit.needs_calibrating)


def _is_large(found: Calibration) -> bool:
    gain_db = abs(float(np.mean(found.gains_db)))
    return gain_db > _LARGE_GAIN_DB or abs(found.delay_seconds) > _LARGE_DELAY_SECONDS


def _proposals(
    direct: Patches, floors: Patches, inverted: bool
) -> Iterator[tuple[list[str], Calibration]]:
    """Each with what it was measured on, and the surest first."""
    delays = direct.delays_seconds(inverted)
    for name, rough in {
        _NOISE: _from_noise(floors),
        _SIDES: _from_both_sides(direct, delays),
    }.items():
        if rough is None:
            continue
        if (own := _from_own_voice(direct, delays, rough)) is not None:
            gains_db = np.round(np.add(own.gains_db, rough.gains_db) / 2, 2)
            yield [_VOICE, name], Calibration(tuple(gains_db), own.delay_seconds)
        yield [name], rough
    if (own := _from_own_voice(direct, delays, None)) is not None:
        yield [_VOICE], own


def _from_noise(floors: Patches) -> Calibration | None:
    """The microphones' own hiss is incoherent too, but in the bass as well."""
    is_diffuse = floors.strength(TREBLE_HZ) < _DIFFUSE_TREBLE
    field = floors[is_diffuse & (floors.strength(_BASS_HZ) > _COHERENT_BASS)]
    if len(field) < max(_FEWEST_FLOORS, _FLOOR_SHARE * len(floors)):
        return None
    inverted = field.is_inverted()
    possible = np.abs(DELAYS_SECONDS) < _MOST_DELAY_SECONDS
    fits = -field.fits(_BASS_HZ) if inverted else field.fits(_BASS_HZ)
    delays = DELAYS_SECONDS[possible][fits[:, possible].argmax(1)]
    return Calibration(
        tuple(field.gains_db().round(2)), round(float(np.median(delays)), 6), inverted
    )


def _from_both_sides(direct: Patches, delays: np.ndarray) -> Calibration | None:
    if len(delays) < 5 * FEWEST_PATCHES:
        return None
    rightmost, leftmost = np.percentile(delays, [1.5, 98.5])
    middle = float(leftmost + rightmost) / 2
    ahead = direct[np.abs(delays - middle) < _AHEAD_SECONDS]
    if leftmost - rightmost < _BOTH_SIDES_SECONDS or len(ahead) < FEWEST_PATCHES:
        return None
    return Calibration(tuple(ahead.gains_db().round(2)), round(middle, 6))


def _from_own_voice(
    direct: Patches, delays: np.ndarray, rough: Calibration | None
) -> Calibration | None:
    """From the commonest place, if it is loud enough and lies where the wearer's mouth could."""
    middle, reach = (
        (0, _MOST_DELAY_SECONDS) if rough is None else (rough.delay_seconds, _AGREEMENT_SECONDS)
    )
    places = DELAYS_SECONDS[np.abs(DELAYS_SECONDS - middle) < reach]
    at_each = np.abs(delays - places[:, None]) < _SAME_PLACE_SECONDS
    own = at_each[at_each.sum(1).argmax()]
    if (
        own.sum() < max(FEWEST_PATCHES, _OWN_VOICE_SHARE * len(own))
        or (~own).sum() < FEWEST_PATCHES
    ):
        return None
    decibels = 10 * np.log10(direct.power[..., direct.within(DELAY_HZ)].sum(-1)).mean(1)
    lead_db = np.median(decibels[own]) - np.median(decibels[~own])
    gains_db = direct[own].gains_db()
    # A near talker at the side is loud too, but the head shades their treble.
    is_level = np.ptp(gains_db) < _UNAIDED_TILT_DB
    is_vouched_for = rough is not None or (is_level and lead_db > _UNAIDED_LEAD_DB)
    if lead_db < _OWN_VOICE_LEAD_DB or not is_vouched_for:
        return None
    return Calibration(tuple(gains_db.round(2)), round(float(delays[own].mean()), 6))


def _disagree(calibrations: Sequence[Calibration | None]) -> bool:
    """Whether the segments fall into two camps. One odd segment is chance."""
    found = [one for one in calibrations if one is not None]
    if len(found) < 4:
        return False
    measures = (
        [np.mean(one.gains_db) / _OTHER_DEVICE_DB for one in found],
        [one.delay_seconds / _OTHER_DEVICE_SECONDS for one in found],
        [2.0 if one.inverted else 0.0 for one in found],
    )
    return any(np.ptp(np.sort(values)[1:-1]) > 1 for values in measures)
