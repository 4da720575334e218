"""From local talkers to a diarization: cluster the segments, and then resegment and merge in turn.

It starts from too many clusters. Each round, the model of the table moves segments among them, and
the two that are likeliest to be one person are merged. It ends when no two are likely to be.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count as counting
from typing import NamedTuple

import numpy as np

from regionsep.diarization import naming
from regionsep.diarization.linking import Clusters, first_clusters, likeliest_pair
from regionsep.diarization.local import LocalTalkers, Segment
from regionsep.diarization.result import (
    MOST_TALKERS,
    WEARER,
    Diarization,
    NamedTurns,
    Talker,
    is_automatic,
)
from regionsep.diarization.table import Fit, Table
from regionsep.dsp.turns import Turn, joined_turns, seconds_within
from regionsep.spatial.regions import AMBIENT

# Chosen on validation conversations. The last four are log odds that two clusters are one person.
_FIRST_CLUSTERS, _LEAST_SPEECH_SECONDS, _TOUCHED_SHARE = 16, 0.6, 0.3
_SURE_UNDER_ANOTHER = 0.72
_SAME, _SURE = -0.4, 3.5
_CLOSE_CALL = 1.0
_SLACK_SECONDS = 0.3
"""Of the turns that a user gives."""
_NO_SPEECH = "has no speech, so all of it is in ambient. Check that it is the right recording."


@dataclass(frozen=True)
class Hints:
    """What a user knows of a recording."""

    count: int | None = None
    turns: NamedTurns = field(default_factory=dict)
    """They stay as they are. Speech outside them is clustered, and these people are its first."""
    voices: naming.Known | None = None


class _Found(NamedTuple):
    posteriors: np.ndarray
    yaws_deg: np.ndarray
    logits: np.ndarray
    heard_count: int
    """What the sound suggests, where that is clearly not the count that was given."""


def cluster(local: LocalTalkers, hints: Hints | None = None) -> Diarization:
    hints = hints or Hints()
    segments = sorted(local.segments, key=lambda one: one.start_seconds + one.stop_seconds)
    table = Table(segments) if segments else None
    if table is None or table.seconds.sum() < _LEAST_SPEECH_SECONDS / 2:
        return _diarization(
            [Talker(name, own, []) for name, own in hints.turns.items()], [_NO_SPEECH], hints
        )
    spans = np.array([(one.start_seconds, one.stop_seconds) for one in segments])
    shares = [seconds_within(own, spans) / np.diff(spans)[:, 0] for own in hints.turns.values()]
    covered = np.reshape(shares, (len(shares), len(spans))).T
    covered *= covered.max(1, initial=0, keepdims=True) > _TOUCHED_SHARE
    found = _search(table, covered, hints)
    labels, given = found.posteriors.argmax(1), [*hints.turns.values()]
    clusters = [*range(len(given)), *dict.fromkeys(labels[labels >= len(given)].tolist())]
    wearer = table.wearer(found.posteriors)
    names, is_echo = _names(clusters, wearer, table, found, hints), table.echoes(labels)
    talkers = []
    for k in clusters:
        added = spans[(labels == k) & (covered.sum(1) == 0)].clip(max=local.seconds).round(3)
        turns = _with_added(given[k] if k < len(given) else [], added)
        heard = [segments[i] for i in np.flatnonzero((labels == k) & ~is_echo)]
        talkers.append(
            Talker(names[k], turns, _directions(heard), k == wearer or names[k] == WEARER)
        )
    made = sum(one.name != AMBIENT for one in talkers)
    return _diarization(talkers, [*_doubts(found, names, made, hints.count)], hints)


def _diarization(talkers: list[Talker], doubts: list[str], hints: Hints) -> Diarization:
    nobody = next((one for one in talkers if one.name == AMBIENT), Talker(AMBIENT, [], []))
    people = [one for one in talkers if one is not nobody]
    return Diarization(people, doubts, nobody, _SLACK_SECONDS * bool(hints.turns))


def regroup(table: Table, labels: np.ndarray, most: int) -> tuple[Fit, np.ndarray]:
    """From earlier labels, with the log odds that any two of the new clusters are one person."""
    labels = first_clusters(table, np.unique(labels, return_inverse=True)[1], most)
    found = _search(table, np.zeros((len(labels), 0)), Hints(), labels)
    return Fit(found.posteriors, found.yaws_deg), found.logits


def _search(
    table: Table, covered: np.ndarray, hints: Hints, labels: np.ndarray | None = None
) -> _Found:
    """`covered` is the share of each segment in each given person's turns. They come first."""
    fixed, is_free = covered.shape[1], np.asarray(~covered.any(1))
    is_person = np.array([name != AMBIENT for name in hints.turns], bool)
    most = fixed - is_person.sum() + (hints.count or MOST_TALKERS)
    if labels is None:
        labels = np.where(is_free, fixed + is_free.cumsum() - 1, np.c_[covered, is_free].argmax(1))
        labels = first_clusters(
            table, labels, fixed + max(_FIRST_CLUSTERS, (hints.count or 0) + 3), fixed
        )
    fit, heard_count = Fit(np.eye(max(labels.max() + 1, fixed))[labels], np.zeros(len(labels))), 0
    # A reflection has a direction too, but it is doubtful, and never heard without its talker.
    is_echo = table.echoes(0 * labels) & (table.confidence < _SURE_UNDER_ANOTHER)
    own_seconds = table.seconds * table.novelty * ~is_echo
    while True:
        priors = is_free[:, None] * np.ones(fit.posteriors.shape[1])
        priors[:, :fixed] = np.where(is_free[:, None], is_person, covered**4)
        fit = table.refit(fit, priors + 1e-30)
        used, labels = np.unique(np.r_[:fixed, fit.posteriors.argmax(1)], return_inverse=True)
        posteriors, labels = fit.posteriors[:, used], labels[fixed:]
        logits = Clusters(table, labels, fit.yaws_deg, fixed).logits()
        logits[:fixed][~is_person] = logits.T[:fixed][~is_person] = -np.inf
        spoken = own_seconds @ posteriors
        spoken[:fixed], (kept, gone) = np.inf, likeliest_pair(logits)
        is_crowded = len(used) > most
        if logits.max() == -np.inf:
            return _Found(posteriors, fit.yaws_deg, logits, heard_count)
        if logits.max() <= (_SURE if hints.count and not is_crowded else _SAME):
            if spoken.min() < _LEAST_SPEECH_SECONDS and (is_crowded or not hints.count):
                kept, gone = int(logits[spoken.argmin()].argmax()), int(spoken.argmin())
            elif not is_crowded:
                return _Found(posteriors, fit.yaws_deg, logits, heard_count)
            elif logits.max() < -_SURE:
                heard_count = heard_count or len(used)
        posteriors[:, kept] += posteriors[:, gone]
        fit = fit._replace(posteriors=np.delete(posteriors, gone, 1))


def _name_logits(table: Table, posteriors: np.ndarray, hints: Hints) -> np.ndarray:
    voices = table.means(table.embeddings.T, posteriors).T
    return naming.name_logits(voices, hints.voices)


def _names(
    clusters: Sequence[int], wearer: int | None, table: Table, found: _Found, hints: Hints
) -> dict[int, str]:
    """A user's name comes first, then a known person's, and then `wearer` or a number."""
    names, people = dict(enumerate(hints.turns)), hints.voices.names if hints.voices else []
    taken = {name.casefold() for name in names.values()}
    logits = _name_logits(table, found.posteriors, hints)
    logits[[k for k, name in names.items() if not is_automatic(name)]] = -np.inf
    logits[:, [i for i, name in enumerate(people) if name.casefold() in taken]] = -np.inf
    names |= {k: people[i] for k, i in naming.sure_pairs(logits).items()}
    unused = (name for i in counting(1) if (name := f"talker-{i}") not in taken)
    for k in (k for k in clusters if k not in names):
        names[k] = WEARER if k == wearer and WEARER not in taken else next(unused)
    return names


def _with_added(given: list[Turn], spans: np.ndarray) -> list[Turn]:
    return joined_turns([*given, *joined_turns((a, b) for a, b in spans.tolist() if a < b)], 1e-3)


def _directions(segments: Sequence[Segment]) -> list[tuple[float, float]]:
    middles = (round((x.start_seconds + x.stop_seconds) / 2, 2) for x in segments)
    return [(time, round(x.angle_deg, 1)) for time, x in zip(middles, segments, strict=True)]


def _doubts(found: _Found, names: Mapping[int, str], made: int, count: int | None) -> Iterator[str]:
    if count and (found.heard_count or made != count):
        result = f"there are {made} track(s)" if made != count else "some share a track"
        yield (
            f"the sound suggests {found.heard_count or made} talker(s) and not {count}, so "
            f"{result}. Check the count, which includes the wearer and only those who speak."
        )
    elif found.logits.max() > _SAME - _CLOSE_CALL:
        first, second = sorted(names[k] for k in likeliest_pair(found.logits))
        yield (
            f"{first} and {second} are hard to tell apart by voice and direction, so they may be "
            "mixed up, or be one person. Listen to both, and set the count with --talkers."
        )
