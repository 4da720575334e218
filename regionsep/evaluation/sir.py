"""Signal-to-interference ratios, and what the SIR theory says about rendering each stem."""

import numpy as np
import torch
from torch import Tensor

from regionsep.dsp.stft import Stft
from regionsep.evaluation.snr import CAP_DB, active_stems
from regionsep.spatial.cues import itd_seconds
from regionsep.spatial.sir_theory import band_phases_deg, required_sir_db, shift_deg
from regionsep.spatial.sphere import low_frequency_lateral_deg

SIR_SCORES = (
    "sir_db",
    "sir_needed_db",
    "sir_margin_db",
    "sir_pass",
    "shift_predicted_deg",
    "shift_measured_deg",
)
BANDS_HZ = (250, 500, 1000, 2000, 4000)
"""The centres of the octaves that get an SIR of their own."""
PHASE_BANDS_HZ = BANDS_HZ[:3]
"""The octaves in which a listener hears direction by phase, as the theory assumes."""
_BAND_SCORES = (
    *(f"sir_{hz}hz_db" for hz in BANDS_HZ),
    *(f"sir_margin_{hz}hz_db" for hz in PHASE_BANDS_HZ),
)
_STFT = Stft(512, 256)
"""Of the least-squares fit of the leakage. Its 32 ms hold a head's whole response."""
_WORST_SHIFT_DEG = 180.0
"""What a failure scores."""
# Pavlovic's (1987) importance of third-octave bands, from Table 1 of Pedersen et al.
_BAND_CENTERS_HZ = 1000 * 2 ** (np.arange(-8, 10) / 3)
_BAND_WEIGHTS = np.array(
    [8, 10, 15, 29, 44, 58, 65, 71, 82, 84, 88, 90, 87, 84, 77, 53, 36, 19], dtype=float
)
"""For each of those bands, in thousandths."""


def articulation_sir_db(signal: np.ndarray, interference: np.ndarray, sample_rate: int) -> float:
    """The mean of the third-octave SIRs from 160 Hz to 8 kHz, weighted by their importance."""
    frequencies = np.fft.rfftfreq(signal.shape[-1], 1 / sample_rate)
    octaves = np.log2(np.maximum(frequencies, 1) / _BAND_CENTERS_HZ[:, None])
    bands = np.abs(octaves) <= 1 / 6
    wanted, unwanted = (bands @ np.abs(np.fft.rfft(x)) ** 2 + 1e-30 for x in (signal, interference))
    return float(np.average(10 * np.log10(wanted / unwanted), weights=_BAND_WEIGHTS * bands.any(1)))


def sir_scores(
    estimates: Tensor, targets: Tensor, sample_rate: int, tolerance_deg: float
) -> dict[str, np.ndarray]:
    """`SIR_SCORES`, and those by octave, per stem; NaN for silent regions and a lone active one.

    A stem is taken as mono (its louder ear) and rendered with pure delays at the direction of
    its true ITD. Leakage is found by least squares per frequency, as BSS Eval does.
    """
    scores = {name: np.full(len(targets), np.nan) for name in (*SIR_SCORES, *_BAND_SCORES)}
    estimates = estimates.cpu()
    targets = targets.cpu()
    active = active_stems(targets).cpu()
    if active.sum() < 2:
        return scores
    failed = not estimates.isfinite().all()
    estimates = (targets if failed else estimates)[active]
    targets = targets[active]
    gains, powers = _leakage(estimates, targets)
    received = np.abs(gains) ** 2 * powers[:, None]
    if failed:  # as if each stem held all but its own source
        received = np.ones_like(received) - np.eye(len(targets))
    sir = _sir_db(received)

    lateral = low_frequency_lateral_deg(itd_seconds(targets.numpy(), sample_rate))
    needed = np.maximum(required_sir_db(lateral, tolerance_deg, powers.sum(0)), -CAP_DB)
    # Equation 14, with the measured complex gains in place of c and a.
    phasors = np.exp(1j * np.radians(lateral))
    cross = (powers * (gains * phasors[:, None]).sum(1) * gains.sum(1).conj()).sum(0)
    measured = _WORST_SHIFT_DEG if failed else np.abs(np.degrees(np.angle(cross / phasors)))
    passes = (sir >= needed) & (not failed)
    values = (sir, needed, sir - needed, passes, shift_deg(lateral, sir, powers.sum(0)), measured)
    found = dict(zip(SIR_SCORES, values, strict=True))
    found |= _by_octave(received, powers, lateral, sample_rate, tolerance_deg)
    for name, value in found.items():
        scores[name][active.numpy()] = value
    return scores


def _sir_db(received: np.ndarray) -> np.ndarray:
    """Per stem, from the (frequency, stem, source) power that each has of each source."""
    total = received.sum(0)
    own = total.diagonal()
    sir = 10 * np.log10((own + 1e-30) / (np.abs(total.sum(1) - own) + 1e-30))
    return np.asarray(np.clip(sir, -CAP_DB, CAP_DB))


def _by_octave(
    received: np.ndarray,
    powers: np.ndarray,
    lateral_deg: np.ndarray,
    sample_rate: int,
    tolerance_deg: float,
) -> dict[str, np.ndarray]:
    """Equation 19 holds band by band, with each band's own phases and powers."""
    hertz = _STFT.frequencies_hz(sample_rate).numpy()
    scores = {}
    for center_hz in BANDS_HZ:
        inside = (hertz >= center_hz / 2**0.5) & (hertz < center_hz * 2**0.5)
        scores[f"sir_{center_hz}hz_db"] = sir = _sir_db(received[inside])
        if center_hz in PHASE_BANDS_HZ:
            phases, tolerances = band_phases_deg(lateral_deg, tolerance_deg, center_hz)
            needed = required_sir_db(phases, tolerances, powers[inside].sum(0))
            scores[f"sir_margin_{center_hz}hz_db"] = sir - np.maximum(needed, -CAP_DB)
    return scores


def scene_sir_scores(per_stem: dict[str, np.ndarray]) -> dict[str, float]:
    """Means over the stems. A scene passes only if all of its stems do."""
    if np.isnan(per_stem["sir_db"]).all():
        return dict.fromkeys(per_stem, np.nan)
    means = {name: float(np.nanmean(values)) for name, values in per_stem.items()}
    return means | {"sir_pass": float(np.nanmin(per_stem["sir_pass"]))}


def _leakage(estimates: Tensor, targets: Tensor) -> tuple[np.ndarray, np.ndarray]:
    """(frequency, stem, source) complex gains, and the sources' (frequency, source) powers."""
    stft = _STFT
    index = torch.arange(len(targets))
    ear = targets.square().sum(-1).argmax(-1)
    outputs = stft(estimates[index, ear]).cdouble().permute(1, 2, 0)
    sources = stft(targets).cdouble().permute(1, 2, 3, 0)  # ear, frequency, frame, source
    gram = sources.mH @ sources
    powers = gram.diagonal(dim1=-2, dim2=-1).real
    ridge = 1e-9 * powers.mean() * torch.eye(len(targets))
    # Each stem is explained by the sources as its own ear heard them...
    gains = torch.linalg.solve(gram + ridge, sources.mH @ outputs)[ear, :, :, index]
    # ...and then scaled as if each source had been measured at its louder ear.
    own_powers = powers[ear, :, index].T
    scale = (powers[ear] / own_powers.clamp_min(1e-300)).sqrt()
    return (gains * scale).transpose(0, 1).numpy(), own_powers.numpy()
