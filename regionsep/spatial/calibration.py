"""How a device's two microphones differ, and the filter that makes them alike."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

BANDS_HZ = (200.0, 500.0, 1000.0, 2000.0, 4000.0, 7000.0)
"""The frequencies at which the gains are given. Between them, they are interpolated by octave."""
_MOST_GAIN_DB = 40.0
"""A larger difference is a dead microphone, or a damaged file."""
_MOST_DELAY_SECONDS = 2e-3
"""A longer delay is no mismatch of microphones, and is for the checks of the ears to correct."""


@dataclass(frozen=True)
class Calibration:
    """The right microphone against the left one."""

    gains_db: tuple[float, ...] = (0.0,) * len(BANDS_HZ)
    """How much louder it is at each of `BANDS_HZ`."""
    delay_seconds: float = 0.0
    inverted: bool = False

    def __post_init__(self) -> None:
        gains_db = tuple(map(float, self.gains_db))
        object.__setattr__(self, "gains_db", gains_db)
        if len(gains_db) != len(BANDS_HZ) or not all(abs(x) <= _MOST_GAIN_DB for x in gains_db):
            raise ValueError(f"a calibration has {len(BANDS_HZ)} gains within {_MOST_GAIN_DB} dB")
        if not abs(self.delay_seconds) <= _MOST_DELAY_SECONDS:
            raise ValueError(f"a calibration's delay is within {_MOST_DELAY_SECONDS} s")

    def __bool__(self) -> bool:
        return self != Calibration()

    def __str__(self) -> str:
        if not self:
            return "the microphones match"
        gain_db = float(np.mean(self.gains_db))
        delay_us = 1e6 * self.delay_seconds
        bass_db, *_, treble_db = self.gains_db
        wiring = ", and wired backwards" if self.inverted else ""
        return (
            f"the right microphone is {abs(gain_db):.1f} dB "
            f"{'louder' if gain_db > 0 else 'quieter'} than the left ({bass_db:+.1f} in the bass, "
            f"{treble_db:+.1f} in the treble) and {abs(delay_us):.0f} us "
            f"{'late' if delay_us > 0 else 'early'}{wiring}"
        )

    def response(self, hertz: np.ndarray) -> np.ndarray:
        """The device's complex (2, frequency) response. The left microphone's is one."""
        decibels = np.interp(np.log(np.maximum(hertz, 1)), np.log(BANDS_HZ), self.gains_db)
        phase = -2 * math.pi * hertz * self.delay_seconds
        if self.inverted:
            phase = phase + math.pi
        return np.stack([np.ones(len(hertz)), 10 ** (decibels / 20) * np.exp(1j * phase)])

    def matched(self, audio: Tensor, sample_rate: int) -> Tensor:
        """(..., 2, time) from this device, as matched microphones would have heard it."""
        return self._filtered(audio, sample_rate, -1)

    def as_recorded(self, audio: Tensor, sample_rate: int) -> Tensor:
        """The exact inverse of `matched`."""
        return self._filtered(audio, sample_rate, 1)

    def _filtered(self, audio: Tensor, sample_rate: int, power: int) -> Tensor:
        """A circular filter, since only that can be undone to the last sample."""
        if not self:
            return audio
        length = audio.shape[-1]
        response = self.response(np.fft.rfftfreq(length, 1 / sample_rate))
        if length % 2 == 0:  # the Nyquist bin has no phase
            response[:, -1] = np.abs(response[:, -1])
        factors = torch.from_numpy((response**power).astype(np.complex64)).to(audio.device)
        result: Tensor = torch.fft.irfft(torch.fft.rfft(audio.float()) * factors, length)
        return result
