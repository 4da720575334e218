"""Gains over time that bring every talker to one loudness, and hold them there."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter1d, uniform_filter1d

from regionsep.dsp.loudness import SILENT_LUFS, STEP_SECONDS, Blocks, step_powers, to_lufs
from regionsep.dsp.turns import Turn
from regionsep.spatial.regions import AMBIENT

_MOST_GAIN_DB = 30.0
"""Up or down, for any talker."""
_SPEECH_BELOW_DB = 18.0
"""A step this far below the talker's level around it is a pause, and is not measured."""
_LEAD_SHARE = 0.4
"""A stem with no turns counts as speaking where it has this much of all the power."""
_MEMORY_STEPS = 25
"""Of a talker's own speech. Emphasis within a sentence stays, and a change of distance goes."""
_FEWEST_STEPS = 4
"""Of speech, for a talker's loudness to be measured at all."""
_MARGIN_STEPS = 2
"""Before and after speech, which are lifted with it so that no syllable is cut."""


def evened(
    blocks: Blocks, stems: Sequence[str], turns: Mapping[str, Sequence[Turn]], sample_rate: int
) -> Iterator[np.ndarray]:
    """(stem, 2, time) blocks, which it reads twice."""
    return with_gains(
        blocks(), even_gains(stems, step_powers(blocks(), sample_rate), turns), sample_rate
    )


def even_gains(
    stems: Sequence[str], powers: np.ndarray, turns: Mapping[str, Sequence[Turn]]
) -> np.ndarray:
    """(stem, step) factors, from the stems' K-weighted powers. `ambient` stays as it is."""
    steps = np.arange(powers.shape[1])
    gains_db = np.zeros_like(powers)
    speech = {}
    speaking = {}
    for i, (name, power) in enumerate(zip(stems, powers, strict=True)):
        is_on = (
            _within(turns[name], len(steps))
            if name in turns
            else power > _LEAD_SHARE * powers.sum(0)
        )
        is_on &= to_lufs(power) > SILENT_LUFS
        if name != AMBIENT and is_on.sum() >= _FEWEST_STEPS:
            rough = gaussian_filter1d(power[is_on], _MEMORY_STEPS)
            speech[i] = steps[is_on][power[is_on] > rough * 10 ** (-_SPEECH_BELOW_DB / 10)]
            speaking[i] = binary_dilation(
                is_on if name in turns else np.isin(steps, speech[i]), iterations=_MARGIN_STEPS
            )
    levels = {
        i: to_lufs(gaussian_filter1d(powers[i, own], _MEMORY_STEPS)) for i, own in speech.items()
    }
    target = np.mean([level.mean() for level in levels.values()] or [0])
    for i, level in levels.items():
        wanted_db = np.interp(steps, speech[i], target - level).clip(-_MOST_GAIN_DB, _MOST_GAIN_DB)
        # A pause holds only leakage and noise, so it is never lifted.
        gains_db[i] = uniform_filter1d(np.where(speaking[i], wanted_db, wanted_db.clip(max=0)), 3)
    return np.asarray(10 ** (gains_db / 20))


def with_gains(
    blocks: Iterable[np.ndarray], gains: np.ndarray, sample_rate: int
) -> Iterator[np.ndarray]:
    """(stem, 2, time) blocks, with both ears of each stem at its gain of the moment."""
    done = 0
    step = round(STEP_SECONDS * sample_rate)
    for block in blocks:
        places = (done + np.arange(block.shape[-1])) / step - 0.5
        near = np.arange(max(int(places[0]), 0), min(int(places[-1]) + 2, gains.shape[1]))
        yield (
            block
            * np.array([np.interp(places, near, row[near]) for row in gains], np.float32)[:, None]
        )
        done += block.shape[-1]


def _within(turns: Sequence[Turn], steps: int) -> np.ndarray:
    flags = np.zeros(steps, dtype=bool)
    for start, stop in turns:
        flags[round(start / STEP_SECONDS) : round(stop / STEP_SECONDS)] = True
    return flags
