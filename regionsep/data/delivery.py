"""Read speech, dealt out to a talker's turns and varied as a person's voice varies."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.signal import istft, stft

from regionsep.data.curves import amplitude, wander
from regionsep.data.voices import Voices
from regionsep.dsp.resample import fit_length, resample
from regionsep.dsp.turns import Turn, turns_by_level

_RAMP_SECONDS = 0.02
"""The fade at both ends of a turn, which prevents a click."""
_ONSET_BELOW_DB = 15.0
"""Speech within this of a talker's level is a word, on which a turn can start."""
_SPARE_SPEECH = 1.5
"""How much more speech is drawn than the turns need, since pauses are skipped."""
_MOOD_SECONDS = 25
"""About how long a mood lasts."""
_MOOD_DB_PER_SEMITONE = 1.0
"""A voice gets louder as it gets higher."""
_LEVEL_SECONDS = 4
"""About how long a change of level lasts."""
_WINDOW_SECONDS = 0.032
"""Of the STFT in which formants are put back."""
_ENVELOPE_SECONDS = 0.0015
"""The quefrencies that make the envelope, which are below the period of any voice."""
_MOST_CORRECTION_NEPERS = 2.0
"""The most that a bin is turned up or down to put the formants back, which is 17 dB."""


def spoken(
    rng: np.random.Generator,
    voices: Voices,
    turns: Sequence[Sequence[Turn]],
    samples: int,
    rate: int,
    level_db: float = 0.0,
    mood_semitones: float = 0.0,
) -> np.ndarray:
    """(talker, time): each one's speech runs on from one of their turns to the next.

    The last two arguments are standard deviations. With either, each turn also starts on a word.
    """
    spans = [
        [(round(start * rate), min(round(stop * rate), samples)) for start, stop in own]
        for own in turns
    ]
    is_varied = bool(level_db or mood_semitones)
    most = max(sum(stop - start for start, stop in own) for own in spans)
    drawn = voices.draw(
        rng, len(turns), round(_SPARE_SPEECH * most) + rate if is_varied else most + 1
    )
    dry = np.zeros((len(turns), samples), np.float32)
    for row, speech, own in zip(dry, drawn, spans, strict=True):
        parts = (
            _varied(rng, speech, own, rate, level_db, mood_semitones)
            if is_varied
            else np.split(speech, np.cumsum([stop - start for start, stop in own], dtype=int))
        )
        for (start, stop), part in zip(own, parts, strict=False):
            steps = np.arange(stop - start)
            ramps = (np.minimum(steps, steps[::-1]) / (_RAMP_SECONDS * rate)).clip(max=1)
            row[start:stop] = part * ramps
    return dry


def _varied(
    rng: np.random.Generator,
    speech: np.ndarray,
    spans: Sequence[tuple[int, int]],
    rate: int,
    level_db: float,
    mood_semitones: float,
) -> list[np.ndarray]:
    """The sound of each span. An excited talker is higher, quicker and louder."""
    words = np.rint(rate * np.array(turns_by_level(speech, rate, _ONSET_BELOW_DB))).astype(int)
    seconds = max((stop for _, stop in spans), default=0) // rate + 1
    moods = mood_semitones * wander(rng, seconds, 1, 1 / _MOOD_SECONDS)
    levels_db = level_db * wander(rng, seconds, 1, 1 / _LEVEL_SECONDS)
    parts = []
    place = 0
    for start, stop in spans:
        word = np.searchsorted(words[:, 1], place + _RAMP_SECONDS * rate)
        place = max(place, words[word, 0]) if word < len(words) else words[0, 0]
        mood = moods[start // rate]
        factor = 2 ** float(moods[start // rate] / 12)
        taken = np.take(speech, place + np.arange(round(factor * (stop - start)) + 1), mode="wrap")
        gain = amplitude(levels_db[start // rate] + _MOOD_DB_PER_SEMITONE * mood)
        parts.append(gain * fit_length(raised(taken, factor, rate), stop - start))
        place += len(taken)
    return parts


def raised(speech: np.ndarray, factor: float, rate: int) -> np.ndarray:
    """Speech at `factor` times its pitch and pace, with its formants where they were."""
    size = 2 * round(_WINDOW_SECONDS * rate / 2)
    quicker = resample(np.pad(speech, (0, size)), rate * factor, rate)
    quicker = fit_length(quicker, max(len(quicker), size))
    spectra = stft(quicker, nperseg=size, noverlap=3 * size // 4)[2]
    cepstra = fft.irfft(np.log(np.abs(spectra) + 1e-3 * np.abs(spectra).max() + 1e-20), axis=0)
    kept = round(_ENVELOPE_SECONDS * rate)
    cepstra[kept : 1 - kept] = 0
    envelopes = fft.rfft(cepstra, axis=0).real
    bins = np.arange(len(spectra))
    wanted = envelopes[np.rint(factor * bins).astype(int).clip(max=bins[-1])]
    gains = np.exp((wanted - envelopes).clip(-_MOST_CORRECTION_NEPERS, _MOST_CORRECTION_NEPERS))
    result = istft(spectra * gains, nperseg=size, noverlap=3 * size // 4)[1]
    return np.asarray(result[: round(len(speech) / factor)], np.float32)
