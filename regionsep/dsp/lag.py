"""A delay between the channels that no head could cause: two recorders, and perhaps two clocks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from regionsep.dsp.survey import ENVELOPE_SECONDS, RATE, Excerpt, Survey, spectra

_HEAD_SECONDS = 1.3e-3
"""The largest head's delay, and that of a poorly matched pair of microphones."""
_BAND_HZ = (150.0, 3500.0)
"""Where speech is strong enough for its phase to be trusted."""
_CLEAR_PEAK = 9.0
"""Over the correlation's RMS. Unrelated channels reach about five."""
_REACH_SECONDS = 0.5
"""The longest lag that one excerpt can show. The envelopes find longer ones."""
_LEVEL_BAND_HZ = (1000.0, 5000.0)
"""Where a head's level difference tells the direction."""
_SECONDS_PER_DB = 48e-6
"""A head's delay by its level difference, roughly."""
_MOST_ITD_SECONDS = 680e-6
"""The delay of a talker at the side of a usual head."""
_MARGIN = 32
"""The samples that are held on either side of those being interpolated."""
_REACH = 8
"""The interpolating sinc's half width, in samples."""
_PHASES = 4096
"""A delay is rounded to one part in this many of a sample."""


@dataclass(frozen=True)
class Lag:
    seconds: float
    """How late the right channel is at the start."""
    drift: float = 0.0
    """How much later it gets each second."""

    def __str__(self) -> str:
        ear = "right" if self.seconds > 0 else "left"
        late = f"the {ear} ear is {1000 * abs(self.seconds):.1f} ms late"
        if not self.drift:
            return late
        return f"{late} at the start, and the ears drift by {6e4 * abs(self.drift):.1f} ms a minute"


def rough_lag_seconds(survey: Survey) -> float:
    """From the envelopes, for a lag too long for `find_lag`. Zero if there is no such lag."""
    levels = np.log(survey.envelopes + 1e-3 * survey.envelopes.mean(1, keepdims=True) + 1e-300)
    left, right = np.diff(levels)
    size = 2 * len(left)
    fits = np.fft.irfft(np.fft.rfft(right, size) * np.fft.rfft(left, size).conj(), size)
    lags = np.fft.fftfreq(size, 1 / size) * ENVELOPE_SECONDS
    near = fits[np.abs(lags) < _REACH_SECONDS].max()
    best = fits.argmax()
    is_clear = fits[best] > max(2 * near, 7 * fits.std())
    return float(lags[best]) if is_clear and not _is_in_step(survey) else 0.0


def _is_in_step(survey: Survey) -> bool:
    """Whether most excerpts match as they are. A sound that loops also matches at a long lag."""
    peaks = (_peak(one.audio) for one in survey.excerpts)
    return 2 * sum(not peak[1] for peak in peaks if peak) > len(survey.excerpts)


def find_lag(survey: Survey, is_certain: bool = False) -> Lag | None:
    """With `is_certain`, even a lag that a head could cause counts."""
    peaks = [(one, *peak) for one in survey.excerpts if (peak := _peak(one.audio))]
    if not peaks or (not is_certain and np.mean([beyond for *_, beyond in peaks]) < 0.25):
        return None
    times = np.array([one.start_seconds + one.audio.shape[1] / RATE / 2 for one, *_ in peaks])
    lags = np.array([_without_head(one, lag) for one, lag, _ in peaks])
    first, second = np.triu_indices(len(lags), 1)  # the Theil-Sen line
    slopes = (lags[second] - lags[first]) / (times[second] - times[first])
    drift = float(np.median(slopes)) if len(slopes) else 0.0
    # A few excerpts differ by their talkers' directions alone.
    if abs(drift) * np.ptp(times) < _HEAD_SECONDS / np.sqrt(len(lags)):
        drift = 0.0
    start = float(np.median(lags - drift * times))
    on_line = np.abs(lags - start - drift * times) < _HEAD_SECONDS
    return Lag(start, drift) if on_line.mean() > 0.6 else None


def _peak(audio: np.ndarray) -> tuple[int, bool] | None:
    """The lag in samples at which the channels match, and whether a head is ruled out."""
    size = 2 ** int(np.ceil(np.log2(1.25 * audio.shape[1])))
    left, right = np.fft.rfft(audio * np.hanning(audio.shape[1]) ** 0.5, size)
    hertz = np.fft.rfftfreq(size, 1 / RATE)
    cross = right * left.conj()
    phases = cross / (np.abs(cross) + 1e-300) * ((hertz > _BAND_HZ[0]) & (hertz < _BAND_HZ[1]))
    fits = np.abs(np.fft.ifft(phases, size))  # the envelope, which an inverted ear leaves alone
    lags = np.fft.fftfreq(size, 1 / size)
    best = fits.argmax()
    if not fits[best] > _CLEAR_PEAK * np.sqrt(np.mean(fits**2)):
        return None
    return int(lags[best]), bool(fits[best] > 2 * fits[np.abs(lags) < _HEAD_SECONDS * RATE].max())


def _without_head(excerpt: Excerpt, lag: int) -> float:
    """The lag in seconds, less the part that each frame's level difference explains."""
    hertz, (left, right) = spectra(
        np.stack([excerpt.audio[0], np.roll(excerpt.audio[1], -lag)]), 512
    )
    band, treble = ((hertz > low) & (hertz < high) for low, high in (_BAND_HZ, _LEVEL_BAND_HZ))
    cross = (right * left.conj())[band]
    delays = np.arange(-2e-3, 2e-3, 20e-6)
    steering = np.exp(2j * np.pi * np.outer(delays, hertz[band]))
    fits = np.abs(steering @ (cross / (np.abs(cross) + 1e-300)))
    level_db = np.median(20 * np.log10((np.abs(left) + 1e-12) / (np.abs(right) + 1e-12))[treble], 0)
    itds = np.clip(_SECONDS_PER_DB * level_db, -_MOST_ITD_SECONDS, _MOST_ITD_SECONDS)
    rests = delays[fits.argmax(0)] - itds
    weights = fits.max(0) ** 4 + 1e-300
    return lag / RATE + float(np.quantile(rests, 0.5, weights=weights, method="inverted_cdf"))


def _between_samples(audio: np.ndarray, places: np.ndarray) -> np.ndarray:
    """By a windowed sinc. Past the end there is silence."""
    whole, phases = np.divmod(np.rint(_PHASES * places).astype(int), _PHASES)
    padded = np.append(audio, np.float32(0))
    result = np.zeros(len(places), np.float32)
    for offset in range(1 - _REACH, _REACH + 1):
        distances = offset - np.arange(_PHASES) / _PHASES
        taps = np.sinc(distances) * np.cos(np.pi * distances / (2 * _REACH + 1)) ** 4
        result += taps.astype(np.float32)[phases] * padded.take(whole + offset, mode="clip")
    return result


def without_lag(blocks: Iterable[np.ndarray], lag: Lag, sample_rate: int) -> Iterator[np.ndarray]:
    """(2, time) blocks with the late ear moved forward. The length stays."""
    late, sign = (1, 1) if lag.seconds >= 0 else (0, -1)
    start = sign * lag.seconds * sample_rate
    pace = 1 + sign * lag.drift
    waiting = np.zeros(0, np.float32)
    held = np.zeros(_MARGIN, np.float32)
    done = 0
    held_from = -_MARGIN

    def take(count: int) -> np.ndarray:
        nonlocal waiting, held, done, held_from
        places = start + pace * np.arange(done, done + count) - held_from
        moved = _between_samples(held, places)
        pair = np.stack([waiting[:count], moved])[[1 - late, late]]
        spent = min(max(int(places[-1]) - _MARGIN, 0), len(held) - 1)
        waiting = waiting[count:]
        held = held[spent:]
        done = done + count
        held_from = held_from + spent
        return pair

    for block in blocks:
        waiting = np.r_[waiting, block[1 - late]]
        held = np.r_[held, block[late]]
        ready = min(int((held_from + len(held) - _MARGIN - start) / pace) - done, len(waiting))
        if ready > 0:
            yield take(ready)
    if len(waiting):
        yield take(len(waiting))
