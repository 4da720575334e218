"""When someone speaks, as a list of turns."""

from collections.abc import Iterable, Sequence

import numpy as np

Turn = tuple[float, float]
"""Its start and end, in seconds."""
LONGEST_PAUSE_SECONDS = 0.3
"""A shorter pause does not end a turn."""


def total_seconds(turns: Iterable[Turn]) -> float:
    return sum(stop - start for start, stop in turns)


def seconds_within(turns: Sequence[Turn], spans: np.ndarray) -> np.ndarray:
    """How much of each of the (span, 2) spans lies within the turns, which are in order."""
    edges = np.ravel(turns or [(0, 0)])
    lengths = np.diff(edges)
    lengths[1::2] = 0  # the pauses between the turns
    spoken = np.r_[0, lengths.cumsum()]
    return np.diff(np.interp(spans, edges, spoken))[:, 0]


def joined_turns(spans: Iterable[Turn], longest_pause: float = LONGEST_PAUSE_SECONDS) -> list[Turn]:
    """In order, with those that overlap or have a shorter pause between them made one."""
    turns: list[Turn] = []
    for start, stop in sorted(spans):
        if turns and start - turns[-1][1] < longest_pause:
            turns[-1] = turns[-1][0], max(turns[-1][1], stop)
        else:
            turns.append((start, stop))
    return turns


def runs(flags: np.ndarray, longest_gap: float = 0) -> list[tuple[int, int]]:
    """The start and stop of each run of true values, joined across gaps shorter than the given."""
    starts, stops = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    is_break = starts[1:] - stops[:-1] >= longest_gap
    kept = np.r_[starts[:1], starts[1:][is_break]], np.r_[stops[:-1][is_break], stops[-1:]]
    return list(zip(kept[0].tolist(), kept[1].tolist(), strict=True))


def turns_of(is_speaking: np.ndarray, frame_seconds: float) -> list[Turn]:
    spans = runs(is_speaking, LONGEST_PAUSE_SECONDS / frame_seconds)
    return [
        (round(start * frame_seconds, 3), round(stop * frame_seconds, 3)) for start, stop in spans
    ]


def loud_level(power: np.ndarray) -> float:
    """Of frames. Each counts by its own amplitude, so silences do not matter."""
    return float((power**1.5).sum() / (np.sqrt(power).sum() + 1e-300))


def turns_by_level(audio: np.ndarray, sample_rate: int, below_db: float) -> list[Turn]:
    """Where (..., time) audio is within `below_db` of the level of its loud frames."""
    size = sample_rate // 50
    power = np.square(audio[..., : audio.shape[-1] // size * size], dtype=np.float64)
    power = power.reshape(-1, power.shape[-1] // size, size).mean((0, 2))
    return turns_of(power > loud_level(power) * 10 ** (-below_db / 10), size / sample_rate)
