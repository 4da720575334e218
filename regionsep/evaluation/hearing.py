"""How well a listener with a given audiogram would understand a stem, from pyclarity.

A stem is heard unaided, at the gain that brings its target to a conversational level.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.signal import correlate

from regionsep.dsp.resample import fit_length, resample
from regionsep.errors import InputError
from regionsep.evaluation.metrics import Metric
from regionsep.system.optional import require
from regionsep.system.seeding import numpy_seeded

_SPEECH_DB_SPL = 65.0
"""The level of a conversation, to which each target is brought."""
_LOSS_MODEL_RATE = 44_100
"""In Hz. It is the only rate that pyclarity's model takes."""
_LEAST_SECONDS = 0.5
"""A shorter stem has no score."""
_KEYS = ("frequencies_hz", "left_db", "right_db")


class Listener:
    def __init__(self, audiogram: Mapping[str, Any]) -> None:
        """`audiogram` has `frequencies_hz`, and the losses `left_db` and `right_db` in dB HL."""
        try:
            hertz, *losses = table = np.array([audiogram[key] for key in _KEYS], dtype=float)
            is_valid = np.isfinite(table).all() and len(hertz) > 1 and min(np.diff([0, *hertz])) > 0
        except (KeyError, TypeError, ValueError):
            is_valid = False
        if not is_valid or not -20 <= np.min(losses) <= np.max(losses) <= 130:
            raise InputError(
                "The audiogram needs rising frequencies_hz, and a loss from -20 to 130 dB for each "
                "in left_db and right_db. Write it as audiogram.left_db=[10,15,20,35,50,60]."
            )
        self._library = require("clarity.utils.audiogram", "MBSTOI or HASPI")
        self._ears = [self._library.Audiogram(loss, hertz) for loss in losses]
        self._has_loss = bool(np.max(losses) > 0)
        self.mbstoi = Metric(self._mbstoi, 0.0)
        self.haspi = Metric(self._haspi, 0.0)

    def _haspi(self, estimate: np.ndarray, target: np.ndarray, sample_rate: int) -> float:
        """Version 2 (Kates and Arehart, 2021), at the better ear."""
        if target.shape[-1] < _LEAST_SECONDS * sample_rate:
            return np.nan
        better_ear = require("clarity.evaluator.haspi", "HASPI").haspi_v2_be
        ears = _at_unit_level(np.concatenate([target, estimate]), target)
        with numpy_seeded():
            listener = self._library.Listener(*self._ears)
            return float(better_ear(*ears, sample_rate, listener, _SPEECH_DB_SPL))

    def _mbstoi(self, estimate: np.ndarray, target: np.ndarray, sample_rate: int) -> float:
        """Andersen et al. (2018), after the Cambridge (MSBG) model of the listener's loss."""
        if target.shape[-1] < _LEAST_SECONDS * sample_rate:
            return np.nan
        heard, clean = (_at_unit_level(one, target) for one in (estimate, target))
        if self._has_loss:
            heard = self._impaired(heard, sample_rate)
        with np.errstate(all="ignore"):
            try:
                mbstoi = require("clarity.evaluator.mbstoi", "MBSTOI").mbstoi
                return float(mbstoi(*clean, *heard, sample_rate))
            except (ValueError, IndexError):  # too little is left once it has cut the pauses
                return np.nan

    def _impaired(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        model = require("clarity.evaluator.msbg.msbg", "MBSTOI")
        # The padding makes room for the model's delay, which is then found and taken out.
        given = resample(audio, sample_rate, _LOSS_MODEL_RATE)
        given = np.pad(given, [(0, 0), (0, _LOSS_MODEL_RATE // 10)])
        ears = []
        for samples, audiogram in zip(given, self._ears, strict=True):
            ear = model.Ear(equiv_0db_spl=_SPEECH_DB_SPL, ahr=0)
            ear.set_audiogram(audiogram)
            ears.append(fit_length(ear.process(samples)[0], len(samples)))
        likeness = correlate(ears[0], given[0]) + correlate(ears[1], given[1])
        delay = int(np.argmax(likeness[given.shape[1] - 1 :]))
        heard = resample(np.stack(ears)[:, delay:], _LOSS_MODEL_RATE, sample_rate)
        return fit_length(heard, audio.shape[-1])


def _at_unit_level(audio: np.ndarray, target: np.ndarray) -> np.ndarray:
    """At the gain that gives the target's louder ear an RMS of one."""
    return np.asarray(audio / np.sqrt(np.square(target, dtype=np.float64).mean(-1).max()))
