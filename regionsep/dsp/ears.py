"""Whether two channels are a pair of ears, what is wrong if not, and how to undo it.

Below 300 Hz a head barely shadows or delays, so healthy ears are nearly in phase and equally loud
there, wherever the sound comes from. Most of the tests start from that.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from regionsep.dsp.lag import Lag, find_lag, rough_lag_seconds, without_lag
from regionsep.dsp.survey import RATE, Survey, spectra, survey
from regionsep.errors import InputError

Blocks = Callable[[], Iterable[np.ndarray]]
"""Gives the (2, time) blocks from the start, each time that it is called."""

_DEAD_EAR_DB = -45.0
"""One ear against the other. A head shadows an ear by 25 dB at most."""
_IDENTICAL_DB = -50.0
"""What one channel leaves unexplained of the other. A head leaves far more."""
# Below this, a recording holds only the dither of 16-bit silence.
_SILENCE_RMS = 2.0**-15
_LEAST_SECONDS = 1.0
"""A shorter clip holds too little to judge its cues."""
_STFT_SIZE = 1024
"""64 ms, which resolves the harmonics of the bass."""
_BASS_HZ = (90, 300)
"""Where healthy ears are in phase and equally loud."""
_HARMONICS_HZ = (90, 600)
"""Where a voice's harmonics give both channels the same fine structure."""
_SPEECH_HZ = (200, 4000)
"""Where speech has its power."""
_OCTAVES_HZ = [(low, 2 * low) for low in (60, 125, 250, 500, 1000, 2000)]
"""From 60 Hz to 4 kHz."""
_PHASE_BANDS_HZ = ((1000, 2500), (2500, 6000))
"""Where a change of direction must turn the phase between the ears."""

# `benchmarks/ears.py` shows what the limits below catch, and that healthy recordings pass them.
_RUMBLE_HZ = (15, 300)
"""Where an engine's or a building's rumble lies."""
_RUMBLE_TREBLE = 0.03
"""Rumble has less than this share of that band's power above 1 kHz."""
_INVERTED = -0.25
"""An ear is inverted if the mean cosine of the bass's phase difference is below this."""
_OUT_OF_PHASE = 0.33
"""Mid and side are a quarter turn apart, so that cosine is within this of zero."""
_SURE_IN_PHASE = 0.3
"""A correction is sure if it raises the mean cosine of the bass's phase difference by this much,
counted from no lower than zero. Healthy ears have about 0.7, and unrelated channels 0."""
_CHANCE_COHERENCE = 0.25
"""Two unrelated channels stay below this in every octave."""
_STEADY_DB = 3.5
"""The level of hiss, and the spectrum of rumble, vary by less."""
_HISS_GAP_DB = 15.0
"""An ear that only hisses lies this far below the other's loud frames."""
_MONO_COHERENCE = 0.95
"""One signal on both channels is more coherent than this, even through a codec."""
_MONO_MISFIT_NEPERS = 0.015
"""And the ratio of its channels varies by less than this over frequency."""
_SIDE_BELOW_MID_DB = (3.0, 6.0)
"""In the bass, the side is this far below the mid in 80% and in 50% of the frames."""
_ALIKE = 0.3
"""The least correlation between the fine structures of mid and side."""
_MOVED_DB = 3.0
"""A bin whose level difference is this far from the usual one comes from another direction."""
_FEW_BINS = 0.04
"""Added to the share of such bins, so that a few of them prove nothing."""
_FLAT = 0.45
"""Above this mean cosine of twice their phase difference, such bins have lost their phase."""


@dataclass(frozen=True)
class Faults:
    """What is wrong with a pair of ears that can still be used."""

    lag: Lag | None = None
    inverted: bool = False
    mid_side: bool = False
    flattened: bool = False
    silent: bool = False
    is_doubtful: bool = False
    """Whether a healthy recording could look like this. Its sound is then left alone."""

    def corrections(self, fix_ears: bool | None = None) -> "Faults":
        """Those to undo. By default that is an inverted or late ear, if it is beyond doubt."""
        if fix_ears:
            return Faults(self.lag, self.inverted, self.mid_side)
        if fix_ears is None and not self.is_doubtful:
            return Faults(self.lag, self.inverted)
        return Faults()

    def causes(self) -> list[str]:
        """Of the faults that can be undone."""
        causes = {
            f"{self.lag}, as from two recorders": self.lag,
            "one ear is inverted, as by a microphone wired backwards": self.inverted,
            "its channels look like mid and side, not left and right": self.mid_side,
        }
        return [cause for cause, found in causes.items() if found]

    def warnings(self, name: str, corrections: "Faults", fix: str) -> list[str]:
        """A line for each fault. `fix` ends the lines of those that are not corrected."""
        lines = []
        for cause in self.causes():
            if cause in corrections.causes():
                lines.append(f"{name}: {cause}. That was corrected.")
            else:
                lines.append(f"{name}: {cause}. {fix}")
        if self.silent:
            lines.append(f"{name}: is silent throughout. Check that it is the right recording.")
        if self.flattened:
            lines.append(
                f"{name}: the phase between its ears is gone, as a low-rate joint-stereo codec or "
                "a mixing desk leaves it, so regions will be wrong. Use the original recording, or "
                "export it at 128 kbit/s or more."
            )
        return lines

    def undone(self, blocks: Iterable[np.ndarray], sample_rate: int) -> Iterator[np.ndarray]:
        for block in without_lag(blocks, self.lag, sample_rate) if self.lag else blocks:
            if self.mid_side:
                block = np.stack([block[0] + block[1], block[0] - block[1]])
            if self.inverted:
                block = np.stack([block[0], -block[1]])
            yield block


def check_ears(blocks: Blocks, sample_rate: int, name: str) -> tuple[int, Faults]:
    """Refuse channels that carry no direction. Returns their length, and their lesser faults."""
    seen = survey(blocks(), sample_rate)
    frames = seen.frames
    if seen.moments.max() <= frames * _SILENCE_RMS**2:
        return frames, Faults(silent=True)
    refuse_one_signal(seen.moments, name)
    if frames < _LEAST_SECONDS * sample_rate or not seen.excerpts:
        return frames, Faults()
    cues = _Cues(seen)
    in_phase_before = cues.in_phase(_BASS_HZ)
    if lag := None if cues.is_mid_side() else _lag(seen, blocks, sample_rate):
        cues = _Cues(survey(without_lag(blocks(), lag, sample_rate), sample_rate))
    faults = _lesser_faults(cues, lag, name)
    if not faults.causes():
        return frames, faults
    in_phase = cues.in_phase(_BASS_HZ)
    in_phase_after = -in_phase if faults.inverted else in_phase
    is_borne_out = in_phase_after > _SURE_IN_PHASE + max(in_phase_before, 0)
    return frames, replace(faults, is_doubtful=faults.mid_side or not is_borne_out)


def _lesser_faults(cues: "_Cues", lag: Lag | None, name: str) -> Faults:
    """From the cues with the lag taken out. Raises for a dead ear, and for mono."""
    if (ear := cues.hissing_ear()) is not None:
        raise _dead(name, ear, "it holds only hiss or hum")
    if cues.is_rumble():  # alike at both ears by nature
        return Faults(lag)
    if cues.is_mono():
        raise _mono(name, "hold one signal")
    if cues.is_mid_side():
        return Faults(lag, mid_side=True)
    return Faults(lag, inverted=cues.in_phase(_BASS_HZ) < _INVERTED, flattened=cues.is_flat())


def _dead(name: str, ear: int, sign: str) -> InputError:
    return InputError(
        f"{name}: the {('left', 'right')[ear]} ear is dead ({sign}). "
        "Check that microphone and its plug, and record again."
    )


def _mono(name: str, sign: str) -> InputError:
    return InputError(
        f"{name}: its two channels {sign}, so it is mono and has no directions. "
        "Record or export in stereo, with a microphone at each ear."
    )


def refuse_one_signal(moments: np.ndarray, name: str) -> None:
    energies = moments.diagonal()
    if energies.min() < energies.max() * 10 ** (_DEAD_EAR_DB / 10):
        raise _dead(name, int(energies.argmin()), "silent throughout")
    if 1 - moments[0, 1] ** 2 / energies.prod() < 10 ** (_IDENTICAL_DB / 10):
        raise _mono(name, "are identical but for their gain")


def _lag(seen: Survey, blocks: Blocks, sample_rate: int) -> Lag | None:
    if rough := rough_lag_seconds(seen):
        nearer = survey(without_lag(blocks(), Lag(rough), sample_rate), sample_rate)
        if rest := find_lag(nearer, is_certain=True):
            return replace(rest, seconds=rough + rest.seconds)
    return find_lag(seen)


def _bins(audio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each ear's power and their cross spectrum, in single precision to save memory."""
    ears = spectra(audio, _STFT_SIZE)[1].astype(np.complex64)
    return np.abs(ears) ** 2 + 1e-20, ears[0] * ears[1].conj()


class _Cues:
    """The excerpts' bins, as (frequency, frame) arrays."""

    def __init__(self, seen: Survey) -> None:
        parts = [_bins(one.audio) for one in seen.excerpts]
        self._hertz = np.fft.rfftfreq(_STFT_SIZE, 1 / RATE)
        self._power, self._cross = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
        del parts
        self._phase = self._cross / np.sqrt(self._power).prod(0)
        self._level_db = 10 * np.log10(self._power[0] / self._power[1])
        total = self._power.sum(0)
        floor = np.median(total, axis=1, keepdims=True) + 1e-4 * total[self._in(_SPEECH_HZ)].mean()
        self._weights = total / (total + floor)

    def in_phase(self, band_hz: tuple[int, int]) -> float:
        return self._mean(self._phase.real, band_hz)

    def hissing_ear(self) -> int | None:
        """An ear that stays at one low level, and has nothing of what the other hears."""
        decibels = 10 * np.log10(self._power[:, self._in(_SPEECH_HZ)].sum(1))
        lows, highs = np.percentile(decibels, [10, 90], axis=1)
        quiet = int(highs.argmin())
        shared = np.abs((self._phase * self._weights).sum(1)) / self._weights.sum(1)
        unrelated = max(shared[self._in(band)].mean() for band in _OCTAVES_HZ) < _CHANCE_COHERENCE
        swings = highs - lows
        gap = np.ptp(highs)
        overshadowed = gap > _HISS_GAP_DB or swings[1 - quiet] > 3 * _STEADY_DB
        return quiet if unrelated and swings[quiet] < _STEADY_DB and overshadowed else None

    def is_rumble(self) -> bool:
        above = self._power[:, self._hertz >= _PHASE_BANDS_HZ[0][0]].sum()
        bass = self._power[:, self._in(_RUMBLE_HZ)].sum()
        return bool(above < _RUMBLE_TREBLE * bass and self._is_steady())

    def _is_steady(self) -> bool:
        """Whether the spectrum keeps its shape from frame to frame, as that of speech does not."""
        octaves = [self._power[:, self._in(band)].sum((0, 1)) for band in _OCTAVES_HZ[2:]]
        decibels = 10 * np.log10(octaves)
        return bool((decibels - decibels.mean(0)).std(1).max() < _STEADY_DB)

    def is_mono(self) -> bool:
        """One gain relates the channels at every frequency, but for a codec's noise."""
        band = self._in(_SPEECH_HZ)
        left, right = self._power[:, band].sum(-1, dtype=float)
        cross = self._cross[band].sum(-1, dtype=complex)
        ratios = np.log(cross * np.sign(cross.real.sum()) / right + 1e-300)
        misfit = np.abs(ratios - np.median(ratios.real))
        coherent = np.median(np.abs(cross) ** 2 / (left * right)) > _MONO_COHERENCE
        return bool(coherent and np.percentile(misfit, 75) < _MONO_MISFIT_NEPERS)

    def is_mid_side(self) -> bool:
        """The second channel is a faint copy of the first in the bass, and out of phase with it."""
        alike = min(self._likeness(band) for band in (_BASS_HZ, _HARMONICS_HZ))
        # A gust or a knock on one ear comes and goes, and the side is fainter all the time.
        gaps_db = np.median(self._level_db[self._in(_BASS_HZ)], axis=0)
        faint = np.all(np.percentile(gaps_db, [20, 50]) > _SIDE_BELOW_MID_DB)
        return bool(faint and alike > _ALIKE and abs(self.in_phase(_BASS_HZ)) < _OUT_OF_PHASE)

    def is_flat(self) -> bool:
        """The ears stay in phase even where their levels say that the direction has changed."""
        moved = (
            np.abs(self._level_db - np.median(self._level_db, axis=1, keepdims=True)) > _MOVED_DB
        )
        flat = moved * (self._phase**2).real
        return all(
            self._mean(flat, band) / (self._mean(moved, band) + _FEW_BINS) > _FLAT
            for band in _PHASE_BANDS_HZ
        )

    def _likeness(self, band_hz: tuple[int, int]) -> float:
        """The correlation of the channels' fine structure, which wind and hiss do not share."""
        levels = np.log(self._power[:, self._in(band_hz)], dtype=float)
        levels -= levels.mean(1, keepdims=True)
        first, second = levels - levels.mean(2, keepdims=True)
        return float(
            (first * second).sum() / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-300)
        )

    def _in(self, band_hz: tuple[int, int]) -> np.ndarray:
        return np.asarray((self._hertz >= band_hz[0]) & (self._hertz < band_hz[1]))

    def _mean(self, values: np.ndarray, band_hz: tuple[int, int]) -> float:
        band = self._in(band_hz)
        return float(np.average(values[band], weights=self._weights[band]))
