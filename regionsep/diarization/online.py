"""Finds one person in a live conversation, by voice and direction together.

At every tick, the latest segments are linked and clustered as a recording's are. The person is the
cluster that holds the segments by which they were first known. This needs only numpy, so the
browser's page runs it too. The constants were chosen on validation conversations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from regionsep.diarization import naming
from regionsep.diarization.agglomeration import Clusters, Graph
from regionsep.diarization.excerpts import Excerpt
from regionsep.diarization.links import Block, Linking, Links, Outputs
from regionsep.diarization.live_segments import LiveSegments
from regionsep.diarization.local import Segment
from regionsep.spatial.slots import SLOT_DEG, SLOTS

TICK_STEPS = 3
"""How many steps it hears at a time."""
HINDSIGHT_STEPS = 240
"""How many it hears from before it was started."""
_RECENT = 34
"""How many of the latest segments are remembered."""
_FIRST_OWN = 6
"""The most segments by which the person is first known. Those stay for good."""
_LATER_OWN = 8
"""How many of the person's later segments stay, so that a long silence does not lose them."""
_LOCK_SECONDS = 2.5
"""Speech in the focus counts for a lock if it is this recent."""
_LEAST_LOCK_SECONDS = 0.5
"""A lock needs so much of it."""
_SAME_PERSON = 0.25
"""Two clusters join above this chance. It is low, since losing the person is the worse mistake."""
_LEAST_RIVAL_SECONDS = 1.5
"""A cluster with less speech is no rival to the person."""
_STRANGER = 0.3
"""A segment's affinity to someone who has not been heard yet."""
_SURE = 0.65
"""Of a segment's being the person's."""
_DOUBTFUL = (0.48, 0.52)
"""While the chance that the latest speech is the person's lies here, all speech is kept."""
_SPEAKING_SECONDS = 0.5
"""Speech that ended this recently counts as going on."""
_LATELY = (1.0, 9.0)
"""A segment says whose the slots around it are, for about these seconds and degrees."""
_USUALLY = (15.0, 12.0)
"""Where nobody has spoken lately, earlier segments say so, further in time and in angle."""
_USUAL_WEIGHT = 0.1
"""Of what those say, in seconds of recent speech."""
_NOBODYS_SECONDS = 1.0
"""Counted against the person in every slot, which shuts those where nobody has been heard."""
_SHUT = 0.2
"""A slot with this chance of being the person's is shut."""
_OPEN = 0.5
"""And one with this chance is wholly open."""


class Verdict(NamedTuple):
    shares: np.ndarray
    """(slot,): how much of each slot's speech to keep."""
    angle_deg: float
    """Where the person most likely is. It is NaN until they are found."""
    is_sure: bool
    """If not, all speech is kept."""
    is_speaking: bool
    """Whether the latest speech is surely theirs."""


UNSURE = Verdict(np.ones(SLOTS), np.nan, False, False)


@dataclass(eq=False)
class _Memory:
    segment: Segment
    chance: float = 0.0
    """That it is the person's."""
    is_first: bool = False
    """Whether the person was first known by it."""
    is_wearer: bool = False
    turned_deg: float = 0.0
    """How far a sensor says that the head has turned to the left since."""

    @property
    def as_now(self) -> Segment:
        azimuth = np.radians(self.segment.angle_deg - self.turned_deg)
        return replace(self.segment, angle_deg=float(np.degrees(np.arcsin(np.sin(azimuth)))))


class Follower:
    """It keeps whoever has just spoken around an angle, or next does, or else a known person.

    Each tick takes three calls, since a voice encoder runs after `hear` and the linker after `ask`.
    """

    def __init__(
        self,
        angle_deg: float | None = None,
        width_deg: float = 0.0,
        known: naming.Known | None = None,
        name: str | None = None,
    ) -> None:
        self._focus = None if angle_deg is None else (angle_deg, width_deg)
        self._known = known
        self._name = name
        self._cutter = LiveSegments()
        self._yaw_deg: float | None = None
        self._final: list[_Memory] = []
        self._asked: list[_Memory] = []
        """The final ones, and then those of the window that still grows."""

    def hear(
        self, speech: np.ndarray, activity: np.ndarray, yaw_deg: float | None = None
    ) -> list[Excerpt]:
        """One tick's (ear, time) speech and (step, slot) activity → what needs an embedding.

        With a sensor's yaw, what was heard earlier is moved to where it would be heard now.
        """
        if yaw_deg is not None and self._yaw_deg is not None:
            turn_deg = (yaw_deg - self._yaw_deg + 180) % 360 - 180
            for one in self._final:
                one.turned_deg += 0 if one.is_wearer else turn_deg
        self._yaw_deg = yaw_deg
        self._window, excerpts = self._cutter.hear(speech, activity)
        return excerpts

    def ask(self, voices: Sequence[np.ndarray]) -> list[Block]:
        """From those embeddings → what the linker is to judge."""
        newest = sorted(self._window.with_voices(voices).segments, key=lambda x: x.middle_seconds)
        self._asked = [*self._final, *map(_Memory, newest)]
        if self._cutter.is_final:
            self._final = self._asked
        self._linking = Linking(one.as_now for one in self._asked)
        return [*self._linking.blocks()]

    def decide(self, outputs: Sequence[Outputs]) -> Verdict:
        """From the linker's outputs for those blocks."""
        links = self._linking.links(outputs)
        for one, wearer in zip(self._asked, links.wearer.tolist(), strict=True):
            one.is_wearer = wearer > 0.5
        if self._final and not any(one.is_first for one in self._final):
            self._find(links)
        is_first = np.array([one.is_first for one in self._asked])
        if not is_first.any():
            self._final = _remembered(self._final)
            return UNSURE
        chances = _chances(Graph(links), is_first)
        for one, chance in zip(self._asked, chances.tolist(), strict=True):
            one.chance = chance
        self._final = _remembered(self._final)
        return _verdict(links.segments, chances, self._cutter.now_seconds)

    def _find(self, links: Links) -> None:
        """Mark the first segments of the person, once they have been heard."""
        labels = _clustered(Graph(links), np.zeros(len(self._asked), bool))
        final = [*zip(self._final, labels.tolist(), strict=False)]
        if self._focus:
            final = [(one, label) for one, label in final if self._is_in_focus(one)]
        people = [[one for one, x in final if x == label] for label in range(labels.max() + 1)]
        own = _longest(people) if self._focus else self._known_among(people)
        for one in sorted(own, key=lambda one: one.segment.seconds)[-_FIRST_OWN:]:
            one.is_first = True

    def _is_in_focus(self, one: _Memory) -> bool:
        assert self._focus
        angle_deg, width_deg = self._focus
        is_recent = one.segment.stop_seconds > self._cutter.now_seconds - _LOCK_SECONDS
        is_inside = abs(one.as_now.angle_deg - angle_deg) <= width_deg / 2
        return is_recent and is_inside and not one.is_wearer

    def _known_among(self, people: list[list[_Memory]]) -> list[_Memory]:
        people = [own for own in people if _seconds(own) > _LEAST_RIVAL_SECONDS]
        if not (self._known and people and self._cutter.is_final):
            return []
        voices = np.array([naming.mean_voice([one.segment for one in own]) for own in people])
        pairs = zip(people, naming.matches(voices, self._known), strict=True)
        return next((own for own, match in pairs if match.name == self._name), [])


def _longest(people: list[list[_Memory]]) -> list[_Memory]:
    longest = max(people, key=_seconds)
    return longest if _seconds(longest) > _LEAST_LOCK_SECONDS else []


def _seconds(memories: list[_Memory]) -> float:
    return sum(one.segment.seconds for one in memories)


def _clustered(graph: Graph, is_first: np.ndarray) -> np.ndarray:
    """Labels, in which the cluster of any first segments is number zero."""
    labels = np.where(is_first, 0, (~is_first).cumsum())
    return Clusters.of(graph, labels, 1).merge_while(lambda chance, _: chance > _SAME_PERSON)


def _chances(graph: Graph, is_first: np.ndarray) -> np.ndarray:
    """That each segment is the person's, and not that of their likeliest rival."""
    labels = _clustered(graph, is_first)
    affinities = graph.affinities(labels, labels.max() + 1)
    is_rival = np.bincount(labels, graph.speech_seconds)[1:] > _LEAST_RIVAL_SECONDS
    rivals = affinities[:, 1:].max(1, where=is_rival, initial=_STRANGER)
    return np.where(is_first, 1, affinities[:, 0] / (affinities[:, 0] + rivals))


def _verdict(segments: Sequence[Segment], chances: np.ndarray, now_seconds: float) -> Verdict:
    """A slot is the person's if they are speaking there, or if nobody is and they have done so."""
    ages = np.array([now_seconds - one.stop_seconds for one in segments])
    seconds = np.array([one.seconds for one in segments])
    ends_deg = np.array([one.angle_deg + one.turn_deg / 2 for one in segments])
    offsets_deg = SLOT_DEG[:, None] - ends_deg.clip(SLOT_DEG.min(), SLOT_DEG.max())

    def votes(fading_seconds: float, spread_deg: float) -> np.ndarray:
        """(slot, segment)"""
        fading = ages / fading_seconds + 0.5 * (offsets_deg / spread_deg) ** 2
        return np.asarray(seconds * np.exp(-fading.clip(max=100)))

    usually = votes(*_USUALLY)
    usual = usually @ chances / (usually.sum(1) + _NOBODYS_SECONDS)
    usual *= max(_OPEN / usual.max(), 1)  # the person is somewhere
    lately = votes(*_LATELY)
    by_slot = (lately @ chances + _USUAL_WEIGHT * usual) / (lately.sum(1) + _USUAL_WEIGHT)
    latest = chances.max(where=ages < _SPEAKING_SECONDS, initial=0)
    is_sure = not _DOUBTFUL[0] < latest < _DOUBTFUL[1]
    shares = ((by_slot - _SHUT) / (_OPEN - _SHUT)).clip(0, 1)
    return Verdict(
        shares=shares if is_sure else UNSURE.shares,
        angle_deg=float(
            np.average(SLOT_DEG, weights=(lately @ chances**4 + _USUAL_WEIGHT * usual) ** 4)
        ),
        is_sure=is_sure,
        is_speaking=bool(latest > _SURE),
    )


def _remembered(memories: list[_Memory]) -> list[_Memory]:
    """The oldest are forgotten, except for the first and the latest that are the person's."""
    older = memories[:-_RECENT]
    own = [one for one in older if one.chance > _SURE and not one.is_first][-_LATER_OWN:]
    return [one for one in older if one.is_first or one in own] + memories[-_RECENT:]
