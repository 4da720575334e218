"""From links to a diarization: who the people are, which segments are theirs, and their names.

`cluster` takes the steps in order. A label is a person's number, or -1 for nobody's segment.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count as counting

import numpy as np

from regionsep.diarization import naming
from regionsep.diarization.agglomeration import Clusters, Graph, first_clusters
from regionsep.diarization.links import Links, facts_of, goes_on, neighbours
from regionsep.diarization.local import Segment
from regionsep.diarization.result import (
    MOST_TALKERS,
    WEARER,
    Diarization,
    NamedTurns,
    Talker,
    is_automatic,
)
from regionsep.diarization.settings import Tracking
from regionsep.dsp.turns import Turn, joined_turns, seconds_within
from regionsep.spatial.regions import AMBIENT

_SURE = 0.85
"""To meet a count, no two clusters stay apart whose chance of being one person is above this."""
_STEPS_TO_SURE = 5
"""How many thresholds are tried on the way there."""
_SURELY_NOT = 0.1
"""A count is doubted if it joins two clusters whose chance is below this."""
_CLOSE_CALL = 0.5
"""Two people are doubted if their chance reaches this share of what would have joined them."""
_BRIEF_SHARE = 0.06
"""In a short recording, nobody's speech counts as brief if it is more than this share of all."""
_ROUNDS = 2
"""Of giving each segment to the likeliest person."""
_TOUCHED_SHARE = 0.3
"""A user's turn decides whose a segment is, if it covers this much of it."""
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
    settings: Tracking = Tracking()


@dataclass(frozen=True)
class _People:
    labels: np.ndarray
    count: int
    """It includes those whom a user's turns name, even if they have no segment."""
    heard_count: int = 0
    """What the sound suggests, where that is clearly more than the count that was given."""


def cluster(links: Links, seconds: float, hints: Hints | None = None) -> Diarization:
    """Who speaks when, in a recording that lasts so many seconds."""
    hints = hints or Hints()
    given = {name: turns for name, turns in hints.turns.items() if name != AMBIENT}
    nobody = Talker(AMBIENT, hints.turns.get(AMBIENT, []), [])
    spans = facts_of(links.segments)[:, :2]
    covered = _covered(spans, [*given.values(), nobody.turns])
    is_free = ~covered.any(1) & (links.nobody < hints.settings.no_speech)
    slack = _SLACK_SECONDS * bool(hints.turns)
    if not (is_free.any() or covered.any()):
        talkers = [Talker(name, turns, []) for name, turns in given.items()]
        return Diarization(talkers, [_NO_SPEECH], nobody, slack)

    graph = Graph(links)
    people = _find_people(graph, covered, is_free, hints)
    labels = _reassigned(graph, people, covered, is_free)
    order = [*range(len(given)), *dict.fromkeys(labels[labels >= len(given)].tolist())]
    wearer = _wearer(links, labels, graph.weights, hints.settings)
    known = _known(links, labels, [*given], hints.voices)
    names = _names(order, [*given], known, wearer)

    is_direct = ~_echoes(links, labels)
    talkers = []
    for person in order:
        added = spans[(labels == person) & is_free].clip(max=seconds).round(3)
        own = [*given.values()][person] if person < len(given) else []
        talker = Talker(
            names[person],
            _with_added(own, added),
            _directions(links, (labels == person) & is_direct),
            is_wearer=person == wearer or names[person] == WEARER,
            likely_names=known[person].likely_names if person in known else (),
        )
        talkers.append(talker)
    nobody = Talker(AMBIENT, nobody.turns, _directions(links, (labels < 0) & covered.any(1)))
    closest = Clusters.of(graph, labels, len(given)).closest(_brief_seconds(graph, hints.settings))
    doubts = _doubts(people, closest, names, hints) if talkers else [_NO_SPEECH]
    return Diarization(talkers, [*doubts], nobody, slack)


def _covered(spans: np.ndarray, people: Sequence[list[Turn]]) -> np.ndarray:
    """(segment, person): its share within each one's turns, or zeros if none has much of it."""
    shares = np.array([seconds_within(turns, spans) for turns in people]).T / np.diff(spans)
    return np.where(shares.max(1, keepdims=True) > _TOUCHED_SHARE, shares, 0)


def _find_people(graph: Graph, covered: np.ndarray, is_free: np.ndarray, hints: Hints) -> _People:
    """Merge the likeliest clusters until those that are left are people, as many as were wanted."""
    fixed = covered.shape[1] - 1
    free = first_clusters(graph, is_free)
    is_given = covered[:, :-1].max(1, initial=0) > covered[:, -1]
    labels = np.where(is_given, covered.argmax(1), np.where(is_free, fixed + free, -1))
    settings = hints.settings
    most = hints.count or MOST_TALKERS
    people = _people_of(graph, labels, fixed, settings)
    for threshold in np.linspace(settings.same_person, _SURE, _STEPS_TO_SURE).tolist():
        if hints.count and people.count < hints.count:
            stricter = replace(settings, same_person=threshold, brief_seconds=0)
            people = max(people, _people_of(graph, labels, fixed, stricter), key=lambda x: x.count)
    if people.count <= most:
        return people
    clusters = Clusters.of(graph, people.labels, fixed)
    clusters.merge_while(lambda chance, count: count > most and chance > _SURELY_NOT)
    heard_count = len(clusters) if len(clusters) > most else 0
    labels = clusters.merge_while(lambda _, count: count > most)
    return _People(labels, len(clusters), heard_count)


def _people_of(graph: Graph, labels: np.ndarray, fixed: int, settings: Tracking) -> _People:
    """Clusters with too little speech are no people, unless nobody has more."""

    def is_one_person(chance: float, _count: int) -> bool:
        return chance > settings.same_person

    clusters = Clusters.of(graph, labels, fixed)
    clusters.merge_while(is_one_person)
    labels = clusters.merge_while(is_one_person, _brief_seconds(graph, settings))
    spoken = clusters.speech_seconds
    spoken[:fixed] = np.inf
    least = settings.least_speech_seconds
    is_person = spoken >= np.clip(spoken.max(initial=0), least / 3, least)
    numbers = np.r_[np.where(is_person, is_person.cumsum() - 1, -1), -1]
    return _People(numbers[labels], int(is_person.sum()))


def _brief_seconds(graph: Graph, settings: Tracking) -> float:
    return float(min(settings.brief_seconds, _BRIEF_SHARE * graph.speech_seconds.sum()))


def _reassigned(
    graph: Graph, people: _People, covered: np.ndarray, is_free: np.ndarray
) -> np.ndarray:
    """Each segment goes to its likeliest person. Under a user's turns, only those people count."""
    labels = people.labels
    if not people.count:
        return labels
    allowed = np.zeros((len(labels), people.count))
    allowed[:, : covered.shape[1] - 1] = covered[:, :-1] ** 4
    allowed[is_free] = 1
    for _ in range(_ROUNDS):
        odds = (graph.affinities(labels, people.count) + 1e-3) * allowed
        labels = np.where(is_free | (people.labels >= 0), odds.argmax(1), -1)
    return labels


def _wearer(
    links: Links, labels: np.ndarray, weights: np.ndarray, settings: Tracking
) -> int | None:
    """Someone who speaks alone has nobody to be drier and louder than, and so is a guest."""
    people = np.unique(labels[labels >= 0]).tolist()
    chances = [np.average(links.wearer, weights=weights * (labels == one)) for one in people]
    is_found = len(people) > 1 and max(chances) > settings.wearer
    return int(people[np.argmax(chances)]) if is_found else None


def _known(
    links: Links, labels: np.ndarray, given: Sequence[str], known: naming.Known | None
) -> dict[int, naming.Match]:
    """For each person who is heard, and whom the user has not named."""
    named = [person for person, name in enumerate(given) if not is_automatic(name)]
    people = np.setdiff1d(labels, [-1, *named]).tolist()
    if not (known and known.names and people):
        return {}
    voices = [naming.mean_voice(_chosen(links, labels == person)) for person in people]
    return dict(zip(people, naming.matches(np.array(voices), known, given), strict=True))


def _names(
    order: Sequence[int], given: Sequence[str], known: dict[int, naming.Match], wearer: int | None
) -> dict[int, str]:
    """A user's name comes first, then a known person's, and then `wearer` or a number."""
    names = dict(enumerate(given))
    names |= {person: match.name for person, match in known.items() if match.name}
    taken = {name.casefold() for name in given}
    unused = (name for i in counting(1) if (name := f"talker-{i}") not in taken)
    for person in order:
        if person not in names:
            names[person] = WEARER if person == wearer and WEARER not in taken else next(unused)
    return names


def _chosen(links: Links, is_chosen: np.ndarray) -> list[Segment]:
    return [links.segments[i] for i in np.flatnonzero(is_chosen)]


def _echoes(links: Links, labels: np.ndarray) -> np.ndarray:
    """Whether each segment is a reflection: it lies under a surer one of the same person."""
    facts = facts_of(links.segments)
    confidence = np.array([one.confidence for one in links.segments])
    pairs = np.array(neighbours(len(labels)))
    first, second = pairs
    overlap = (facts[pairs, 1].min(0) - facts[pairs, 0].max(0)).clip(0)
    elsewhere = overlap * (1 - goes_on(facts[first], facts[second]))
    fainter = np.where(confidence[first] < confidence[second], first, second)
    under = np.bincount(fainter, elsewhere * (labels[first] == labels[second]), len(labels))
    return np.asarray(under > (facts[:, 1] - facts[:, 0]) / 2)


def _with_added(given: list[Turn], spans: np.ndarray) -> list[Turn]:
    return joined_turns([*given, *joined_turns((a, b) for a, b in spans.tolist() if a < b)], 1e-3)


def _directions(links: Links, is_chosen: np.ndarray) -> list[tuple[float, float]]:
    chosen = _chosen(links, is_chosen)
    return [(round(one.middle_seconds, 2), round(one.angle_deg, 1)) for one in chosen]


def _doubts(
    people: _People, closest: tuple[float, int, int], names: dict[int, str], hints: Hints
) -> Iterator[str]:
    chance, *pair = closest
    made = len(names)
    if hints.count and (people.heard_count or made != hints.count):
        result = f"there are {made} track(s)" if made != hints.count else "some share a track"
        yield (
            f"the sound suggests {people.heard_count or made} talker(s) and not {hints.count}, so "
            f"{result}. Check the count, which includes the wearer and only those who speak."
        )
    elif chance > _CLOSE_CALL * hints.settings.same_person:
        first, second = sorted(names[person] for person in pair)
        yield (
            f"{first} and {second} are hard to tell apart by voice and direction, so they may be "
            "mixed up, or be one person. Listen to both, and set the count with --talkers."
        )
