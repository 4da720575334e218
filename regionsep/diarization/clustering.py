"""From local talkers to a diarization, by clustering their segments."""

from collections.abc import Iterator, Mapping
from itertools import count as counting

import numpy as np

from regionsep.diarization.local import LocalTalkers, Segment
from regionsep.diarization.result import WEARER, Diarization, Talker
from regionsep.diarization.tracks import Tracks, find_tracks
from regionsep.dsp.turns import joined_turns


def cluster(local: LocalTalkers, count: int | None = None) -> Diarization:
    segments = local.segments
    tracks = find_tracks(segments, count)
    own = {
        int(k): [segments[i] for i in np.flatnonzero((tracks.talker_of == k) & ~tracks.echoes)]
        for k in np.unique(tracks.talker_of)
        if k >= 0
    }
    order = sorted(own, key=lambda k: min((one.start_seconds, -one.angle_deg) for one in own[k]))
    numbers = counting(1)
    names = {k: WEARER if k == tracks.wearer else f"talker-{next(numbers)}" for k in order}
    talkers = [_talker(names[k], own[k], local.seconds) for k in order]
    return Diarization(talkers, [*_doubts(tracks, names, count)])


def _talker(name: str, segments: list[Segment], seconds: float) -> Talker:
    spans = [(x.start_seconds, x.stop_seconds) for x in segments]
    turns = joined_turns(
        (round(min(float(start), seconds), 3), round(min(float(stop), seconds), 3))
        for start, stop in spans
    )
    directions = sorted(
        (round(float(x.start_seconds + x.stop_seconds) / 2, 2), round(x.angle_deg, 1))
        for x in segments
    )
    return Talker(name, turns, directions, name == WEARER)


def _doubts(tracks: Tracks, names: Mapping[int, str], count: int | None) -> Iterator[str]:
    if not names:
        yield "has no speech, so all of it is in ambient. Check that it is the right recording."
        return
    if tracks.heard_count is not None:
        made = f"there are {len(names)} track(s)" if count != len(names) else "some share a track"
        yield (
            f"the sound suggests {tracks.heard_count} talker(s) and not {count}, so {made}. "
            "Check the count, which includes the wearer and only those who speak."
        )
    if tracks.alike and all(k in names for k in tracks.alike):
        first, second = (names[k] for k in tracks.alike)
        yield (
            f"{first} and {second} are hard to tell apart by voice and direction, so they may be "
            "mixed up, or be one person. Listen to both, and set the count with --talkers."
        )
