"""Conversations in which people move, each made from its number.

`in_turn` and `at_once` add up real recordings of one person at a time, who talks while walking
round a dummy head. Those serve for validation only. `swap` and `half_turn` are simulated in a
split's measured rooms: halfway through, two of three people swap seats, or the wearer turns round.
"""

import os
from functools import cache, partial
from itertools import combinations, cycle, islice
from pathlib import Path

import common
import numpy as np

from regionsep.data.head_motion import STEP_SECONDS
from regionsep.data.routes import heard_along
from regionsep.dsp.resample import resample
from regionsep.dsp.turns import turns_by_level
from regionsep.evaluation.talks import Talk
from regionsep.io.read import read_audio
from regionsep.io.recording import ArrayRecording

RATE = 16_000
OVERLAP_SECONDS = 1
CLIPS_EACH = 3
"""In turn. The person with the fewest has this many."""
SPEECH_BELOW_DB = 20


@cache
def people():
    """Each one's clips, as (2, time) at the level of their recording."""
    folders = [Path(os.environ["REGIONSEP_DATA"], "walkers", name) for name in "ABC"]
    return [[resample(*read_audio(x), RATE) for x in sorted(own.glob("*.flac"))] for own in folders]


def walkers(number, counts):
    """The shuffled clips of a group of people. The groups take turns from file to file."""
    rng = np.random.default_rng(number)
    groups = [group for count in counts for group in combinations(people(), count)]
    group = groups[number % len(groups)]
    return [[clips[i] for i in rng.permutation(len(clips))] for clips in group]


def laid_out(starts_and_clips):
    """(talker, 2, time), from each talker's list of a first sample and a clip."""
    length = max(start + clip.shape[1] for own in starts_and_clips for start, clip in own)
    images = np.zeros((len(starts_and_clips), 2, length), np.float32)
    for image, own in zip(images, starts_and_clips, strict=True):
        for start, clip in own:
            image[:, start : start + clip.shape[1]] += clip
    return images


def real_talk(images):
    turns = [turns_by_level(image, RATE, SPEECH_BELOW_DB) for image in images]
    return Talk("", ArrayRecording.of(images.sum(0), RATE), turns, images)


def in_turn(number):
    group = walkers(number, [2, 3])
    placed = [[] for _ in group]
    start = 0
    for talker in islice(cycle(range(len(group))), CLIPS_EACH * len(group)):
        clip = group[talker].pop()
        placed[talker].append((start, clip))
        start += clip.shape[1] - OVERLAP_SECONDS * RATE
    return real_talk(laid_out(placed))


def at_once(number):
    """One clip each, since a walker would jump from the end of one to the start of the next."""
    return real_talk(laid_out([[(0, clips[0])] for clips in walkers(number, [2])]))


def moved(number, split, seconds, later_seats):
    """A seated conversation whose talkers are heard from `later_seats` in its second half."""
    data = common.data("data=conversations", "data.talkers=[3]", f"data.seconds={seconds}")
    source = data.conversations(split)
    talk = source.scene(number)
    head = source.heads[number % len(source.heads)]
    images = []
    for voice, route, seat in zip(
        talk.dry, talk.routes, later_seats(talk.azimuth_deg), strict=True
    ):
        is_later = np.arange(len(route.path)) * STEP_SECONDS > seconds / 2
        path = np.where(is_later, head.nearest(seat), route.path)
        images.append(heard_along(voice, route._replace(path=path)))
    images = np.array(images)
    return Talk("", ArrayRecording.of(images.sum(0) + talk.noise, RATE), talk.turns, images)


def swap(number, split, seconds):
    return moved(number, split, seconds, lambda seats: seats[[1, 0, 2]])


def half_turn(number, split, seconds):
    """A talker behind has the cues of their mirror image in front, so left and right change."""
    return moved(number, split, seconds, lambda seats: -seats)


def cases(split, seconds):
    simulated = {
        make.__name__: partial(make, split=split, seconds=seconds) for make in (swap, half_turn)
    }
    return {"in_turn": in_turn, "at_once": at_once} | simulated
