"""Loudness by ITU-R BS.1770 in flat memory, and a limiter on the true peak."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from regionsep.dsp.pieces import cross_faded, cut, regroup
from regionsep.errors import InputError

Blocks = Callable[[], Iterable[np.ndarray]]
STEP_SECONDS = 0.1
"""The hop between the standard's gating blocks."""
SILENT_LUFS = -70.0
"""The standard's absolute gate."""
TRUE_PEAK_DB = -1.0
"""The highest true peak that EBU R 128 allows."""
_OFFSET_DB = -0.691
"""The standard's equation 2, which cancels the K-weighting's gain at 1 kHz."""
_RELATIVE_GATE_DB = -10.0
"""Below the mean of the blocks that pass the absolute gate."""
_STEPS_PER_BLOCK = 4
"""A gating block lasts 400 ms."""
_OVERSAMPLING = 4
"""For the true peak, as in the standard's annex 2."""
_LIMITER_SECONDS = 0.015
"""The width of each of the two moving means that smooth the limiter's gain."""
_LIMITER_MARGIN_DB = 0.1
"""Below the ceiling, since a changing gain makes small peaks of its own."""
_TRIES = 5
"""At most, to reach a loudness through the limiter."""
_CLOSE_ENOUGH_DB = 0.1
"""To the target, for the tries to end."""


def check_target(lufs: float) -> None:
    if not -60 <= lufs <= -5:
        raise InputError(
            f"The loudness is {lufs:g} LUFS. Give -60 to -5, as in -16 for a podcast or -23 for "
            "broadcast."
        )


def step_powers(blocks: Iterable[np.ndarray], sample_rate: int) -> np.ndarray:
    """(..., 2, time) blocks → (..., step) K-weighted power, summed over the ears."""
    from pyloudnorm import IIRfilter
    from scipy.signal import sosfilt

    # The K-weighting's shelf and high-pass at any rate: their gain in dB, their Q and their Hz.
    stages = (
        IIRfilter(
            3.99984385397, 0.7071752369554193, 1681.9744509555319, sample_rate, "high_shelf_DeMan"
        ),
        IIRfilter(0.0, 0.5003270373253953, 38.13547087613982, sample_rate, "high_pass_DeMan"),
    )
    sections = np.array([[*stage.b, *stage.a] for stage in stages])
    step = round(STEP_SECONDS * sample_rate)
    state = None
    powers = []
    for block in regroup(blocks, 50 * step):
        state = np.zeros((len(stages), *block.shape[:-1], 2)) if state is None else state
        weighted, state = sosfilt(sections, block, zi=state)
        squares = np.pad(
            np.square(weighted).sum(-2),
            [(0, 0)] * (block.ndim - 2) + [(0, -block.shape[-1] % step)],
        )
        powers.append(squares.reshape(*squares.shape[:-1], -1, step).mean(-1))
    return np.concatenate(powers, -1)


def to_lufs(power: np.ndarray | float) -> np.ndarray:
    return np.asarray(_OFFSET_DB + 10 * np.log10(power + 1e-300))


def integrated_lufs(blocks: Iterable[np.ndarray], sample_rate: int) -> float:
    """Over blocks of 400 ms, without those under the absolute and the relative gate."""
    steps = step_powers(blocks, sample_rate)
    size = min(_STEPS_PER_BLOCK, len(steps))
    powers = np.convolve(steps, np.ones(size) / size, "valid")
    powers = powers[to_lufs(powers) > SILENT_LUFS]
    if not len(powers):
        return -np.inf
    gate_lufs = to_lufs(powers.mean()) + _RELATIVE_GATE_DB
    return float(to_lufs(powers[to_lufs(powers) > gate_lufs].mean()))


def true_peaks(audio: np.ndarray) -> np.ndarray:
    """(2, time) → (time,): the highest value in either ear, from each sample to the next."""
    from scipy.signal import resample_poly

    fine = np.abs(resample_poly(audio, _OVERSAMPLING, 1, axis=-1))
    return np.asarray(fine.max(0).reshape(-1, _OVERSAMPLING).max(1))


def limited(
    blocks: Iterable[np.ndarray], sample_rate: int, ceiling_db: float
) -> Iterator[np.ndarray]:
    """Both ears get one gain, which eases down ahead of each peak between the samples."""
    from scipy.ndimage import minimum_filter1d, uniform_filter1d

    width = round(_LIMITER_SECONDS * sample_rate) | 1
    ceiling = 10 ** ((ceiling_db - _LIMITER_MARGIN_DB) / 20)

    def limit(piece: np.ndarray) -> np.ndarray:
        if np.abs(piece).max() < ceiling / 3:
            return piece.copy()
        gains = minimum_filter1d(ceiling / np.maximum(true_peaks(piece), ceiling), 2 * width + 1)
        return np.asarray(
            piece * uniform_filter1d(uniform_filter1d(gains, width), width), np.float32
        )

    return cross_faded(map(limit, cut(blocks, 8 * sample_rate, 16 * width)), 16 * width)


def at_loudness(
    blocks: Blocks, sample_rate: int, target_lufs: float, ceiling_db: float
) -> tuple[Blocks, float]:
    """The sound at the target, and the loudness reached. Limiting takes some, so this repeats."""

    def scaled(gain_db: float) -> Blocks:
        return lambda: limited(
            (np.float32(10 ** (gain_db / 20)) * x for x in blocks()), sample_rate, ceiling_db
        )

    result = blocks
    gain_db = 0.0
    lufs = integrated_lufs(blocks(), sample_rate)
    for _ in range(_TRIES if lufs > SILENT_LUFS else 0):
        gain_db += target_lufs - lufs
        result = scaled(gain_db)
        lufs = integrated_lufs(result(), sample_rate)
        if abs(lufs - target_lufs) < _CLOSE_ENOUGH_DB:
            break
    return result, lufs
