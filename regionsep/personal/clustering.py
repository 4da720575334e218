"""Selective spatial clustering: Algorithm 1 of Xu and Roy Choudhury (2022).

A clip is kept only if the ITDs of its unaliased bins form one narrow peak, or two that lie well
apart. Two talkers are then split with binary masks. Nothing here knows the head or a direction.

Echoes spread those ITDs, so the paper's tests drop nearly all that is recorded in a room. Such a
clip is kept after all if its onsets agree on one delay.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d

from regionsep.classical.onsets import OnsetVotes, main_delay
from regionsep.dsp.stft import Stft
from regionsep.errors import InputError
from regionsep.spatial.covariance import covariance
from regionsep.spatial.sphere import woodworth_lateral_deg

SAMPLE_RATE = 16_000
"""In Hz, as in the paper."""
_STFT = Stft(1024, 512)
"""Frames of 64 ms that overlap by half."""
_FREQUENCIES_HZ = _STFT.frequencies_hz(SAMPLE_RATE).numpy()
"""Of its bins."""
_ONSET_VOTES = OnsetVotes()
"""Finds a talker's delay in a room, where the paper's histogram shows mostly echoes."""
_TYPICAL_REACH_SECONDS = 760e-6
"""The low-frequency ITD of a talker at the side of an average head."""
_EM_ITERATIONS = 15
"""For the mixture of two Gaussians over the bins' ITDs."""
_MOST_RELAXATIONS = 15
"""How often the dominance that a frame needs is lowered by a tenth, until both talkers have
some."""


@dataclass(frozen=True)
class Settings:
    lowest_hz: float = 200.0
    aliasing_hz: float = 562.5
    max_spread_seconds: float = 35e-6
    """The paper's sigma_th, for a lone talker."""
    max_pair_spread_seconds: float = 34e-6
    max_pooled_spread_seconds: float = 24e-6
    """Over both of a pair's peaks. This catches most third talkers, at little cost in pairs."""
    min_gap_seconds: float = 150e-6
    """The paper's delta tau_min, which it does not give."""
    min_share: float = 0.05
    dominance: float = 5.0
    """The paper's alpha."""
    energy_exponent: float = 0.5
    steadiness_seconds: float | None = 40e-6
    """Bins whose ITD differs from their neighbours' by more than this hold several talkers."""
    per_frequency: bool = True
    """Measure spread about each frequency's own mean: a real head's ITD varies with frequency."""
    use_phase: bool = True
    """Above `aliasing_hz`, match a bin's phase difference as well as its level difference."""
    by_posterior: bool = False
    """In step 4, give a bin to its likelier Gaussian, and not to the one whose mean is nearer."""
    taught: bool = False
    """Calibrate first, and let the default model pick the stems that are clustered."""
    min_onset_share: float | None = 0.9
    """The share of the onsets' votes that a lone talker in a room must have."""


PRESETS = {
    "default": Settings(taught=True),
    "untaught": Settings(),  # for training from nothing
    # Bins are weighted by energy even here. Unweighted, the test keeps almost nothing.
    "paper": Settings(
        lowest_hz=1.0,
        max_spread_seconds=70e-6,
        max_pair_spread_seconds=70e-6,
        max_pooled_spread_seconds=70e-6,
        min_share=0.0,
        energy_exponent=1.0,
        steadiness_seconds=None,
        per_frequency=False,
        use_phase=False,
        by_posterior=True,
        min_onset_share=None,
    ),
}
"""The settings that a user can name."""


def preset(name: str) -> Settings:
    if name not in PRESETS:
        raise InputError(f"There is no preset {name!r}. Use {', '.join(PRESETS)}.")
    return PRESETS[name]


class Dropped(Enum):
    SILENT = "silent or too short"
    CROWDED = "noise, three or more talkers, or two in a room"
    TOO_CLOSE = "two talkers too close together"
    LOPSIDED = "one of two talkers too faint"
    NO_VOICE = "no voice, or one under loud noise"
    UNSURE = "no talker who is clear, and in one place"


@dataclass(frozen=True, eq=False)
class Source:
    audio: np.ndarray
    itd_seconds: float
    spread_seconds: float


@dataclass(frozen=True, eq=False)
class Mixture:
    """Gaussians fitted to a clip's ITDs, one row each."""

    means: np.ndarray
    spreads: np.ndarray
    shares: np.ndarray
    nearest: np.ndarray
    """(frequency, frame): the component that each bin goes to."""


def cluster(clip: np.ndarray, settings: Settings) -> list[Source] | Dropped:
    """One or two sources from (2, time) audio at 16 kHz, or why there are none."""
    peak = np.abs(clip).max(initial=0)
    if peak == 0 or clip.shape[-1] < SAMPLE_RATE:
        return Dropped.SILENT
    spectrum = _STFT(torch.from_numpy(clip / peak))
    itds, weights = unaliased_itds(spectrum.numpy(), settings)  # step 1
    one = fit_gaussians(itds, weights, 1, settings)  # step 2
    if one.spreads[0] < settings.max_spread_seconds:
        return [Source(clip, float(one.means[0]), float(one.spreads[0]))]
    two = fit_gaussians(itds, weights, 2, settings)  # step 3
    if (
        two.spreads.max() > settings.max_pair_spread_seconds
        or np.sqrt(two.shares @ two.spreads**2) > settings.max_pooled_spread_seconds
    ):
        return _lone_talker_in_room(clip, float(one.spreads[0]), settings)
    if abs(two.means[0] - two.means[1]) < settings.min_gap_seconds:
        return Dropped.TOO_CLOSE
    second = _second_source_mask(spectrum, two.nearest, settings)  # steps 4 to 6
    if second is None or two.shares.min() < settings.min_share:
        return Dropped.LOPSIDED
    masks = torch.from_numpy(np.stack([~second, second]))[:, None]
    audio = peak * _STFT.inverse(masks * spectrum, clip.shape[-1]).numpy()  # step 7
    return [Source(audio[i], float(two.means[i]), float(two.spreads[i])) for i in (0, 1)]


def _lone_talker_in_room(
    clip: np.ndarray, spread_seconds: float, settings: Settings
) -> list[Source] | Dropped:
    if settings.min_onset_share is None:
        return Dropped.CROWDED
    delay, share = main_delay(_ONSET_VOTES(clip))
    if share < settings.min_onset_share:
        return Dropped.CROWDED
    # A bank holds low-frequency ITDs, which follow the sine of the angle.
    itd = _TYPICAL_REACH_SECONDS * np.sin(np.radians(woodworth_lateral_deg(delay)))
    return [Source(clip, float(itd), spread_seconds)]


def clip_spread_seconds(clip: np.ndarray, settings: Settings) -> float:
    """What step 2 compares with its threshold; the paper's Figure 4 plots it."""
    itds, weights = unaliased_itds(_STFT(torch.from_numpy(clip)).numpy(), settings)
    return float(fit_gaussians(itds, weights, 1, settings).spreads[0])


def unaliased_itds(spectrum: np.ndarray, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """(frequency, frame) ITDs from 0 Hz to the aliasing limit, and weights that sum to one."""
    frequencies = _FREQUENCIES_HZ[_FREQUENCIES_HZ <= settings.aliasing_hz, None]
    left, right = spectrum[:, : len(frequencies)].astype(np.complex128)
    itds = np.angle(left * right.conj()) / (2 * np.pi * np.maximum(frequencies, 1))
    weights = (np.abs(left) ** 2 + np.abs(right) ** 2 + 1e-30) ** settings.energy_exponent
    if settings.steadiness_seconds is not None:
        jitter = sum((itds - np.roll(itds, step, axis)) ** 2 for step in (1, -1) for axis in (0, 1))
        weights = weights / (1 + jitter / 4 / settings.steadiness_seconds**2) ** 2
    weights = np.where(frequencies >= settings.lowest_hz, weights, 0)
    return itds, weights / weights.sum()


def fit_gaussians(itds: np.ndarray, weights: np.ndarray, count: int, settings: Settings) -> Mixture:
    """Weighted expectation-maximisation, started from a split at the mean."""
    above = itds > (weights * itds).sum()
    belongs = np.stack([~above, above]) if count == 2 else np.ones((1, *itds.shape))
    for _ in range(_EM_ITERATIONS if count == 2 else 1):
        own = belongs * weights + 1e-30
        shares = own.sum((1, 2), keepdims=True)
        centers = means = (own * itds).sum((1, 2), keepdims=True) / shares
        if settings.per_frequency:
            centers = means + _smooth_offsets(itds - means, own)
        errors = (itds - centers) ** 2
        variances = (own * errors).sum((1, 2), keepdims=True) / shares + 1e-12
        logits = np.log(shares) - 0.5 * (errors / variances + np.log(variances))
        belongs = np.exp(logits - logits.max(0))
        belongs /= belongs.sum(0)
    nearest = belongs.argmax(0) if settings.by_posterior else errors.argmin(0)
    return Mixture(means.ravel(), np.sqrt(variances.ravel()), shares.ravel(), nearest)


def _smooth_offsets(deviations: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each frequency's mean deviation, within what one head shows: more means another talker."""
    total, weight = (
        gaussian_filter1d(x.sum(2), 1.5, axis=1) for x in (weights * deviations, weights)
    )
    return np.asarray(np.clip(total / weight, -100e-6, 100e-6)[..., None])


def _second_source_mask(
    spectrum: torch.Tensor, nearest: np.ndarray, settings: Settings
) -> np.ndarray | None:
    """True for the second source's bins; None if either source never dominates a frame."""
    covariances = covariance(spectrum).double().numpy()
    power = covariances[..., 0] + 1e-20
    energies = np.stack([np.where(nearest == i, power[: len(nearest)], 0).sum(0) for i in (0, 1)])
    for relaxation in range(_MOST_RELAXATIONS + 1):
        dominated = energies > settings.dominance * 0.9**relaxation * energies[::-1]
        if dominated.any(1).all():
            break
    else:
        return None
    points = covariances[..., 1:] / power[..., None]
    if settings.use_phase:
        # A frame counts as far as its dominant low band is all of it. Otherwise one talker's
        # fricatives, which have no low band, would pass for the other's high band.
        cues = points
        weights = dominated * energies / power.sum(0)
    else:
        level = points[..., :1].clip(-1 + 1e-9, 1 - 1e-9)
        cues = 10 * np.log10((1 + level) / (1 - level))
        weights = dominated
    typical = weights @ cues / weights.sum(-1, keepdims=True)
    # The nearer of two means is on one side of the threshold halfway between them.
    first = typical[:, :1]
    second = typical[:, 1:]
    mask = ((cues - (first + second) / 2) * (second - first)).sum(-1) > 0
    mask[: len(nearest)] = nearest == 1
    return np.asarray(mask)
