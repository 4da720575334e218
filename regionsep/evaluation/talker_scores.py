"""Scores of who spoke when, and of tracks that come in no known order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from regionsep.dsp.turns import Turn, loud_level, total_seconds
from regionsep.evaluation.snr import CAP_DB

BRIEF_SECONDS = 2.0
"""A count may leave out someone who speaks for less."""
SPEECH_WITHIN_DB = 15.0
"""A frame counts as a talker's speech if it is this near to their loud frames."""
KEPT_GAIN = 0.5
"""Their speech is kept where their track holds it at this gain or more, which is -6 dB."""
_FRAME_SECONDS = 0.05
"""Shorter than a syllable."""
Turns = Sequence[Sequence[Turn]]


class DiarizationErrors(NamedTuple):
    """As shares of the true speech. Their sum is the DER."""

    missed: float
    false: float
    confused: float


def diarization_errors(truth: Turns, found: Turns, collar_seconds: float = 0) -> DiarizationErrors:
    """With overlaps. Talkers are paired so as to agree for the longest time.

    As in NIST's md-eval, what lies within the collar of a true turn's start or end is not scored.
    """
    collars = [(x - collar_seconds, x + collar_seconds) for x in _edges(truth)]
    edges = np.unique(_edges([*truth, *found, collars]))
    middles = (edges[1:] + edges[:-1]) / 2

    def speaking(talkers: Turns) -> np.ndarray:
        flags = np.zeros((len(talkers), len(middles)))
        for row, turns in zip(flags, talkers, strict=True):
            for turn in turns:
                row[slice(*np.searchsorted(middles, turn))] = 1
        return flags

    true = speaking(truth)
    said = speaking(found)
    lengths = np.diff(edges)
    lengths *= 1 - speaking([collars])[0]
    agreed = (true * lengths) @ said.T
    spare = said.sum(0) - true.sum(0)
    right = agreed[linear_sum_assignment(agreed, maximize=True)].sum()
    speech = true.sum(0) @ lengths
    missed = (-spare).clip(0) @ lengths
    errors = missed, spare.clip(0) @ lengths, speech - missed - right
    # With no true speech, any that is found is wholly wrong, as pyannote.metrics has it.
    return DiarizationErrors(*(float(x / speech if speech else x > 0) for x in errors))


def _edges(talkers: Turns) -> list[float]:
    return [x for turns in talkers for turn in turns for x in turn]


def is_count_right(truth: Turns, count: int) -> bool:
    return sum(total_seconds(turns) >= BRIEF_SECONDS for turns in truth) <= count <= len(truth)


class TrackScores(NamedTuple):
    """For each talker."""

    snri_db: np.ndarray
    kept: np.ndarray
    """The share of their speech that is on their track, and less than 6 dB down."""


def track_scores(
    tracks: Sequence[np.ndarray], talkers: np.ndarray, mixture: np.ndarray, sample_rate: int
) -> TrackScores:
    """Under one pairing for the whole file. A talker with no track is lost, and gains nothing.

    So is one whose track holds under half of them, though silence is nearer than the mixture.
    """
    scores = np.zeros((2, len(talkers), max(len(tracks), len(talkers))))
    for i, talker in enumerate(talkers):
        for j, track in enumerate(tracks):
            scores[:, i, j] = max(
                _pair_scores(track, own, mixed, round(_FRAME_SECONDS * sample_rate))
                for own, mixed in _views(talker, mixture, len(track))
            )
    gains, kept = scores
    pairs = linear_sum_assignment(gains + kept, maximize=True)
    return TrackScores(gains[pairs], kept[pairs])


def _views(talker: np.ndarray, mixture: np.ndarray, channels: int) -> list[tuple[np.ndarray, ...]]:
    """A mono track may stand for either ear, or for their mean."""
    if channels == 2:
        return [(talker, mixture)]
    return [(x @ talker, x @ mixture) for x in np.array([[[1, 0]], [[0, 1]], [[0.5, 0.5]]], "f")]


def _pair_scores(
    track: np.ndarray, talker: np.ndarray, mixture: np.ndarray, frame: int
) -> tuple[float, float]:
    def products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(ear, frame)"""
        shape = (len(first), -1, frame)
        whole = first.shape[1] // frame * frame
        pair = (x[:, :whole].reshape(shape) for x in (first, second))
        return np.asarray(np.einsum("efn,efn->ef", *pair), dtype=float)

    power = products(talker, talker)
    held = products(track, talker).sum(0)
    after, before = (
        (10 * np.log10((power.sum(1) + 1e-30) / (products(x, x).sum(1) + 1e-40))).clip(max=CAP_DB)
        for x in (track - talker, mixture - talker)
    )
    gain = float((after - before).mean())
    power = power.sum(0)
    is_speech = power >= loud_level(power) * 10 ** (-SPEECH_WITHIN_DB / 10)
    is_lost = held.sum() <= KEPT_GAIN * power.sum()
    return min(gain, 0) if is_lost else gain, float((held > KEPT_GAIN * power)[is_speech].mean())
