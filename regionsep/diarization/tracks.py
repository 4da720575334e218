"""How many talkers there are, and whose each segment is.

The search starts from too many talkers, and takes away one at a time, always the one whose loss
the model of the table minds least. That leaves a best fit for every count.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from regionsep.diarization.local import Segment
from regionsep.diarization.result import MOST_TALKERS
from regionsep.diarization.table import Fit, Table

_MOST_SEEDS = 1500
"""The first clustering is quadratic, so it takes only the longest segments."""
_STARTS = ((0.0, 0.15), (1 / 60, 0.1), (1 / 12, 0.005))
"""What a degree counts for against the voice in the first clustering, and the turns a second."""
_FEW_TALKERS = 7
_MERGES_TRIED, _STEPS_PER_TRY, _LAST_STEPS = 3, 2, 1
# Chosen on validation conversations.
_LEAST_SPEECH_SECONDS = 0.6
_SAME_VOICE, _STRAY_CHANGES = 0.5, 0.04
_COVERED_SHARE, _SURE_UNDER_ANOTHER, _ALONE_SHARE, _SURE_NEVER_ALONE = 0.6, 0.5, 0.2, 0.76
_TWIN_VOICE, _KNOWN_SECONDS = 0.85, 15.0
_FAINT_DB = 4.0
_CLOSE_CALL, _UNSUPPORTED = 1.5, 12.0
"""Differences in score."""
_SAME_SEAT_DEG = 10.0


@dataclass(frozen=True, eq=False)
class Tracks:
    talker_of: np.ndarray
    """(segment,) from zero; -1 for a stray sound."""
    echoes: np.ndarray
    """(segment,): whether it is only a reflection. That joins its talker's track, but no turn."""
    wearer: int | None = None
    alike: tuple[int, int] | None = None
    """Two talkers whom the sound hardly tells apart."""
    heard_count: int | None = None
    """The count that the sound suggests, if that is clearly not the one that was asked for."""


def find_tracks(segments: Sequence[Segment], count: int | None = None) -> Tracks:
    if sum(one.seconds * one.confidence for one in segments) < _LEAST_SPEECH_SECONDS / 2:
        return Tracks(np.full(len(segments), -1), np.ones(len(segments), bool))
    middles = np.array([one.start_seconds + one.stop_seconds for one in segments])
    covers, order = _covering(segments), np.argsort(middles, kind="stable")
    confidence = np.array([one.confidence for one in segments])
    order = order[((covers < 0) | (confidence > _SURE_UNDER_ANOTHER))[order]]
    table, best = Table([segments[i] for i in order]), dict[int, Fit]()
    told: list[Fit] = []
    is_alone, confidence = covers[order] < 0, confidence[order]
    for angle_weight, turns_per_second in _STARTS:
        first = table.start(_first_clusters(table, angle_weight, count), turns_per_second)
        for fit in _ever_fewer(table, _settled(table, first)):
            if _twins(table, fit):
                continue
            if len(fit) == count:
                told.append(fit)
            if len(fit) == 1 or _are_all_people(table, fit, is_alone, confidence):
                fit = _joined_across_seats(table, fit)
                best[len(fit)] = max(fit, best.get(len(fit), fit), key=lambda one: one.score)
    chosen = likeliest = max(best.values(), key=lambda one: one.score)
    if count is not None:
        if told and count not in best:  # the count vouches for someone who is never heard alone
            best[count] = max(told, key=lambda one: one.score)
        # A count above what the sound supports could only be met by cutting someone in two.
        allowed = [
            k
            for k, x in best.items()
            if k <= len(likeliest) or x.score > likeliest.score - _UNSUPPORTED
        ]
        chosen = best[max((k for k in allowed if k <= count), default=min(allowed))]
    is_off = count not in (None, len(chosen)) or chosen.score < likeliest.score - _UNSUPPORTED
    talker_of = np.full(len(segments), -1)
    weights = chosen.posteriors * (table.weights * np.where(is_alone, 1, 0.01))[:, None] + 1e-12
    usual_db = (table.levels_db @ weights / weights.sum(0))[chosen.posteriors.argmax(1)]
    is_faint = (table.levels_db < usual_db - _FAINT_DB) & (confidence < _SURE_NEVER_ALONE)
    is_stray = ~is_alone & (is_faint | (chosen.posteriors.sum(1) < 0.5))
    talker_of[order] = np.where(is_stray, -1, chosen.posteriors.argmax(1))
    echoes = talker_of < 0
    for i in sorted(np.flatnonzero(echoes).tolist(), key=lambda i: -segments[i].confidence):
        talker_of[i] = talker_of[covers[i]]
    fewer = best.get(len(chosen) - 1)
    is_close = fewer is not None and fewer.score > chosen.score - _CLOSE_CALL
    return Tracks(
        talker_of,
        echoes,
        chosen.wearer,
        _alike(table, chosen, is_close),
        len(likeliest) if is_off else None,
    )


def _covering(segments: Sequence[Segment]) -> np.ndarray:
    """For a segment that lies mostly under surer ones, the one that covers most of it; else -1."""
    starts, stops, confidence = np.array(
        [(x.start_seconds, x.stop_seconds, x.confidence) for x in segments]
    ).T
    angles, order = np.array([one.angle_deg for one in segments]), np.argsort(starts)
    covers, reach = np.full(len(segments), -1), float((stops - starts).max())
    firsts, afters = (np.searchsorted(starts[order], x) for x in (starts - reach, stops))
    for i, one in enumerate(segments):
        near = order[firsts[i] : afters[i]]
        shared = (np.minimum(stops[near], stops[i]) - np.maximum(starts[near], starts[i])).clip(0)
        shared *= (confidence[near] > one.confidence) & (
            np.abs(angles[near] - one.angle_deg) > _SAME_SEAT_DEG
        )
        if shared.sum() > _COVERED_SHARE * one.seconds:
            covers[i] = near[shared.argmax()]
    return covers


def _are_all_people(table: Table, fit: Fit, is_alone: np.ndarray, confidence: np.ndarray) -> bool:
    """A strong reflection has a seat too, but it is faint, and never heard without its talker."""
    spoken = table.seconds[:, None] * fit.posteriors
    alone, sure = (x @ spoken / (spoken.sum(0) + 1e-9) for x in (is_alone, confidence))
    return bool(
        np.all(
            (spoken.sum(0) > _LEAST_SPEECH_SECONDS)
            & ((alone > _ALONE_SHARE) | (sure > _SURE_NEVER_ALONE))
        )
    )


def _first_clusters(table: Table, angle_weight: float, count: int | None) -> np.ndarray:
    """(segment, talker), by Ward's method on the voices and the angles."""
    points = np.c_[table.voices, angle_weight * table.angles_deg]
    is_long = table.seconds >= min(0.4, np.median(table.seconds))
    seeds = np.argsort(-table.seconds, kind="stable")[: min(is_long.sum(), _MOST_SEEDS)]
    wanted = max(min(len(seeds) // 4 + 2, MOST_TALKERS), count or 0)
    labels = (
        fcluster(linkage(points[seeds], "ward"), wanted, "maxclust")
        if len(seeds) > 1
        else np.ones(1)
    )
    centres = np.stack([points[seeds][labels == one].mean(0) for one in np.unique(labels)])
    nearest = (points @ centres.T - 0.5 * np.square(centres).sum(1)).argmax(1)
    return np.asarray(np.eye(len(centres))[nearest][:, np.unique(nearest)])


def _settled(table: Table, fit: Fit) -> Fit:
    """The seats and the yaw are fitted first, and only then may segments change their talker."""
    for blur in (3.0, 1.5):
        fit = table.improved(fit, blur, is_held=True)
    for _ in range(_STEPS_PER_TRY):
        fit = table.improved(fit)
    return fit


def _ever_fewer(table: Table, fit: Fit) -> Iterator[Fit]:
    while True:
        for _ in range(_LAST_STEPS):
            fit = table.improved(fit)
        yield fit
        if len(fit) == 1:
            return
        if twins := _twins(table, fit):
            # If the fit took a turn of the head for another person, it must learn to turn again.
            rate = max(fit.turns_per_second, _STARTS[0][1])
            fit = _settled(table, replace(_merged(fit, *twins), turns_per_second=rate))
            continue
        likeness = (
            _voice_likeness(table, fit)
            - np.abs(np.subtract.outer(fit.seats_deg, fit.seats_deg)) / 200
        )
        pairs = sorted(combinations(range(len(fit)), 2), key=lambda pair: -likeness[pair])
        tries = [
            _settled(table, _merged(fit, *pair))
            for pair in pairs[: _MERGES_TRIED if len(fit) <= _FEW_TALKERS else 1]
        ]
        kept = np.arange(len(fit)) != (table.seconds @ fit.posteriors).argmin()
        without = replace(fit, posteriors=fit.posteriors[:, kept], seats_deg=fit.seats_deg[kept])
        fit = max(*tries, table.improved(table.improved(without)), key=lambda one: one.score)


def _merged(fit: Fit, first: int, second: int) -> Fit:
    posteriors, seats, sizes = fit.posteriors.copy(), fit.seats_deg.copy(), fit.posteriors.sum(0)
    posteriors[:, first] += posteriors[:, second]
    seats[first] = seats[max(first, second, key=sizes.__getitem__)]
    wearer = (
        None
        if fit.wearer is None
        else first
        if fit.wearer == second
        else fit.wearer - (fit.wearer > second)
    )
    return replace(
        fit,
        posteriors=np.delete(posteriors, second, 1),
        seats_deg=np.delete(seats, second),
        wearer=wearer,
    )


def _voice_likeness(table: Table, fit: Fit) -> np.ndarray:
    """(talker, talker) cosines."""
    means = (fit.posteriors * table.weights[:, None]).T @ table.voices
    means /= np.linalg.norm(means, axis=1, keepdims=True) + 1e-12
    return np.asarray(means @ means.T)


def _twins(table: Table, fit: Fit) -> tuple[int, int] | None:
    """Two talkers who have said enough for their mean voices to show that they are one person.

    The likelihood cannot be left to see this. Its gain from cutting someone in two grows with the
    length of the file, while the cost of a talker must stay low enough to find a brief one.
    """
    is_known = table.seconds @ fit.posteriors > _KNOWN_SECONDS
    likeness = np.triu(_voice_likeness(table, fit) * np.outer(is_known, is_known), 1)
    first, second = divmod(int(likeness.argmax()), len(fit))
    return (first, second) if likeness[first, second] > _TWIN_VOICE else None


def _joined_across_seats(table: Table, fit: Fit) -> Fit:
    """To the model, whoever changes seats is two talkers with one voice, one after the other."""
    likeness, labels = _voice_likeness(table, fit), fit.posteriors.argmax(1)
    is_sure = (fit.posteriors.max(1) > 0.8) & (table.seconds > _LEAST_SPEECH_SECONDS / 2)
    for pair in sorted(combinations(range(len(fit)), 2), key=lambda pair: -likeness[pair]):
        seats = labels[is_sure & np.isin(labels, pair)]
        is_move = np.count_nonzero(np.diff(seats)) <= 1 + _STRAY_CHANGES * len(seats)
        if likeness[pair] > _SAME_VOICE and is_move and fit.wearer not in pair:
            return _joined_across_seats(table, _merged(fit, *pair))
    return fit


def _alike(table: Table, fit: Fit, is_close_call: bool) -> tuple[int, int] | None:
    likeness = _voice_likeness(table, fit)
    pairs = sorted(combinations(range(len(fit)), 2), key=lambda pair: -likeness[pair])
    for first, second in pairs:
        is_near = abs(fit.seats_deg[first] - fit.seats_deg[second]) < _SAME_SEAT_DEG
        if is_near and fit.wearer not in (first, second):
            return first, second
    return (pairs[0][0], pairs[0][1]) if is_close_call else None
