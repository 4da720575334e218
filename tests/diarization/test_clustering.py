"""Clustering, on segments that are made up with no sound."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import regionsep
from regionsep.diarization.clustering import Hints, cluster
from regionsep.diarization.links import CHUNK, Linking, link
from regionsep.diarization.local import Segment
from regionsep.diarization.naming import CohortSpace, Known, PlainSpace, matches
from regionsep.diarization.networks import linker_of


@cache
def linker():
    return linker_of(regionsep.load())


def diarized(segments, count=None, **hints):
    return cluster(link(segments, linker()), 1e6, Hints(count, **hints))


def find_tracks(segments, count=None, **hints):
    """Each segment's talker is the one who has a direction at its middle, or else -1."""
    found = diarized(segments, count, **hints)
    whose = {time: k for k, one in enumerate(found.talkers) for time, _ in one.directions}
    return SimpleNamespace(
        talker_of=np.array([whose.get(round(x.middle_seconds, 2), -1) for x in segments]),
        wearer=next((k for k, one in enumerate(found.talkers) if one.is_wearer), None),
        doubts=" ".join(found.doubts),
        names=found.stems[:-1],
    )


def table(seed, seats_deg, turn_deg=0.0, voice_noise=0.1, turns=16, wearer=False, moved_deg=None):
    """Segments and their true talkers. With `moved_deg`, the last talker goes there halfway."""
    rng, segments, truth, yaw = np.random.default_rng(seed), [], [], 0.0
    voices = rng.normal(0, 96**-0.5, (len(seats_deg), 96))
    for turn in range(turns):
        who = (
            turn % len(seats_deg)
            if turn < 2 * len(seats_deg)
            else (truth[-1] + rng.integers(1, len(seats_deg))) % len(seats_deg)
        )
        seat = (
            moved_deg
            if moved_deg and who == len(seats_deg) - 1 and turn >= turns // 2
            else seats_deg[who]
        )
        for part in range(2):
            yaw = rng.uniform(-turn_deg, turn_deg) if (2 * turn + part) % 5 == 3 else yaw
            is_own, start = wearer and who == 0, 3 * turn + 1.3 * part
            voice = voices[who] + rng.normal(0, voice_noise, 96)
            angle, level, dryness = rng.normal(
                [seat - yaw * (not is_own), 9 * is_own, 7 * is_own], [2, 2, 1.5]
            )
            segments.append(
                Segment(
                    start, start + 1.3, angle, 0, 0.9, level, dryness, voice / np.linalg.norm(voice)
                )
            )
            truth.append(who)
    return segments, truth


def agreement(found, truth):
    return sum(np.bincount(found[np.equal(truth, k)]).max() for k in set(truth)) / len(truth)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("seats_deg", [[15, -15], [45, 15, -15, -45], [75, 45, 15, -15, -45, -75]])
def test_talkers_are_counted_and_kept_through_turns_wider_than_their_gaps(seed, seats_deg):
    segments, truth = table(seed, seats_deg, turn_deg=25, turns=8 * len(seats_deg))
    found = find_tracks(segments)
    assert len(set(found.talker_of)) == len(seats_deg) and found.wearer is None
    assert agreement(found.talker_of, truth) > 0.95


def test_direction_parts_voices_that_say_nothing():
    segments, truth = table(0, [40, 0, -40], voice_noise=9)
    found = find_tracks(segments).talker_of
    assert len(set(found)) == 3 and agreement(found, truth) == 1


def test_the_wearer_stays_put_as_the_head_turns_and_is_not_the_guest_ahead():
    segments, truth = table(0, [0, 0, 40], turn_deg=25, wearer=True)
    found = find_tracks(segments)
    assert np.array_equal(found.talker_of == found.wearer, np.equal(truth, 0))


def test_a_talker_who_changes_seats_keeps_their_track():
    segments, truth = table(0, [40, 0, -30], turns=24, moved_deg=70)
    found = find_tracks(segments).talker_of
    assert len(set(found)) == 3 and agreement(found, truth) == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("later_deg", [[-30, 40, 5], [-40, 30, -5]], ids=["swap", "half turn"])
def test_voices_keep_their_tracks_when_the_seats_change(seed, later_deg):
    seats_deg = [40, -30, 5]
    segments, truth = table(seed, seats_deg, turns=30)
    moves_deg = np.subtract(later_deg, seats_deg)[truth] * (np.arange(60) >= 30)
    moved = [
        replace(x, angle_deg=x.angle_deg + y) for x, y in zip(segments, moves_deg, strict=True)
    ]
    found = find_tracks(moved).talker_of
    assert len(set(found)) == 3 and agreement(found, truth) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_two_walkers_are_followed_through_each_others_paths(seed):
    segments, truth = table(seed, [0, 0], turns=24)

    def angle_deg(seconds, who):
        return 70 * np.sin(0.3 * seconds * (1 + who / 2) + 2 * who)

    walking = [
        replace(
            x,
            angle_deg=angle_deg(x.middle_seconds, who),
            turn_deg=angle_deg(x.stop_seconds, who) - angle_deg(x.start_seconds, who),
        )
        for x, who in zip(segments, truth, strict=True)
    ]
    found = find_tracks(walking)
    assert len(found.names) == 2 and found.wearer is None
    assert agreement(found.talker_of, truth) > 0.95


@pytest.mark.parametrize("shared", [0, 2])
def test_no_threshold_belongs_to_one_encoders_cosines(shared):
    """With a part that all embeddings share, two strangers have a cosine of two thirds."""
    segments, truth = table(0, [40, 43, -40], voice_noise=0.07, turns=24)
    voices = np.array([x.voice for x in segments]) + np.sqrt(shared) * np.eye(96)[0]
    voices /= np.linalg.norm(voices, axis=1, keepdims=True)
    found = find_tracks([replace(x, voice=y) for x, y in zip(segments, voices, strict=True)])
    assert len(found.names) == 3 and agreement(found.talker_of, truth) > 0.95


def test_someone_who_comes_back_after_half_an_hour_has_one_track():
    segments, _ = table(0, [40, -40], turns=700)
    guest, _ = table(1, [0], turns=2)
    visits = [
        replace(x, start_seconds=x.start_seconds + late, stop_seconds=x.stop_seconds + late)
        for late in (100.1, 106.1, 1900.1, 1906.1)
        for x in guest
    ]
    found = find_tracks(segments + visits).talker_of
    assert len(set(found)) == 3 and len(set(found[-len(visits) :])) == 1


def test_the_linkers_work_grows_with_the_length_alone():
    for turns in (500, 2000):
        sizes = [len(x.facts) for x in Linking(table(0, [40, -40], turns=turns)[0]).blocks()]
        assert max(sizes) <= 2 * CHUNK and sum(sizes) < 14 * 2 * turns


def test_a_talker_who_is_not_clearly_anyone_gets_the_likeliest_names():
    segments, truth = table(0, [40, -40], voice_noise=0.05)
    first, second = (np.mean([x.voice for x in segments[k : k + 2]], 0) for k in (0, 2))
    stored = known([first, 1.01 * first, second, -first])  # the first two are twins
    unclear, clear = diarized(segments, voices=stored).talkers
    assert unclear.name == "talker-1" and {*unclear.likely_names} == {"person 0", "person 1"}
    assert clear.name == "person 2" and not clear.likely_names


def test_ten_seconds_in_ten_minutes_are_found():
    segments, _ = table(0, [40, -40], turn_deg=25, turns=200)
    voice = np.eye(96)[0]
    brief = [Segment(300.1 + 1.4 * i, 301.5 + 1.4 * i, 0.0, 0, 0.9, 0, 0, voice) for i in range(7)]
    found = find_tracks(segments + brief).talker_of
    assert len(set(found)) == 3 and len(set(found[-7:])) == 1 and found[-1] not in found[:-7]


def test_a_count_is_followed_downward_and_never_met_by_cutting_someone_in_two():
    segments, _ = table(0, [40, 0, -40])
    for count, made in [(2, 2), (3, 3), (5, 3)]:
        found = find_tracks(segments, count)
        assert len(set(found.talker_of)) == made
        assert ("suggests 3 talker" in found.doubts) == (count != 3)


def test_two_people_in_one_direction_are_told_apart_by_voice():
    segments, truth = table(0, [40, 43, -40], voice_noise=0.05)
    found = find_tracks(segments)
    assert agreement(found.talker_of, truth) == 1 and len(found.names) == 3


def test_the_warning_names_the_pair_that_is_in_doubt():
    segments, truth = table(0, [40, 40, -40], voice_noise=0.05)
    first, doubts = (
        np.mean([x.voice for x, k in zip(segments, truth, strict=True) if k == 0], 0),
        set(),
    )
    for share in np.linspace(0, 0.9, 19):  # the second voice becomes more and more like the first
        blend = [
            (1 - share * (k == 1)) * x.voice + share * (k == 1) * first
            for x, k in zip(segments, truth, strict=True)
        ]
        alike = [
            replace(x, voice=y / np.linalg.norm(y)) for x, y in zip(segments, blend, strict=True)
        ]
        doubts.add(find_tracks(alike).doubts.partition(" are hard")[0])
    assert doubts == {"", "talker-1 and talker-2"}


def test_a_looped_minute_has_the_people_of_the_minute():
    segments, _ = table(0, [40, 0, -40], turn_deg=25, turns=20)
    looped = [
        replace(x, start_seconds=x.start_seconds + 60 * i, stop_seconds=x.stop_seconds + 60 * i)
        for i in range(30)
        for x in segments
    ]
    assert len(find_tracks(looped).names) == 3


def test_a_reflection_is_no_person():
    segments, _ = table(0, [40, -10])
    echoes = [
        replace(
            x, start_seconds=x.start_seconds + 0.2, angle_deg=-60.0, confidence=0.6, level_db=-8.0
        )
        for x in segments[::4]
    ]
    assert len(diarized(segments + echoes).talkers) == 2


def known(voices):
    space = CohortSpace(np.eye(96), np.zeros((2, 0, 96)))
    return Known([f"person {i}" for i in range(len(voices))], np.array(voices), space)


@pytest.mark.parametrize("seed", range(5))
def test_stored_voices_never_split_a_person(seed):
    """Each stored voice is the very voice of one segment, which is the most that could mislead."""
    segments, _ = table(seed, [40, 0, -40], voice_noise=0.2)
    stored = known([one.voice for one in segments[:36]])
    assert len(find_tracks(segments, voices=stored).names) == len(find_tracks(segments).names) == 3


def test_a_match_must_be_closer_the_more_voices_are_stored():
    """The other stored voices are as like the talker as strangers usually are."""
    axes = np.eye(96)
    axes[1:-1] = 0.35 * axes[-1] + np.sqrt(1 - 0.35**2) * axes[1:-1]
    named = []
    for count in (1, 90):
        cosines = np.linspace(0, 1, 101)[:, None]
        heard = cosines * axes[0] + np.sqrt(1 - cosines**2) * axes[-1]
        named.append(sum(bool(matches(x[None], known(axes[:count]))[0].name) for x in heard))
    assert named[0] > named[1] + 5 > 5


def test_a_speaker_models_likeness_does_not_depend_on_how_high_its_cosines_are():
    voices = np.random.default_rng(0).normal(0, 400**-0.5, (32, 400))
    voices[1] += 2 * voices[0]
    voices /= np.linalg.norm(voices, axis=1, keepdims=True)
    found = []
    for shared in (0, 2):
        shifted = np.c_[voices, np.full(32, shared)]
        found.append(PlainSpace.of(shifted[2:], np.arange(30)).likeness(shifted[:1], shifted[1:]))
    np.testing.assert_allclose(*found, atol=1e-4)
    assert found[0][0, 0] > 10 > 4 > found[0][0, 1:].max()


def test_a_voice_that_is_like_everyones_needs_a_closer_match():
    rng, axes = np.random.default_rng(0), np.eye(96)
    crowd = np.r_[axes[0] + rng.normal(0, 0.1, (60, 96)), rng.normal(0, 0.1, (300, 96))]
    heard = 0.7 * axes[:2] + 0.7 * axes[2:4]
    common, rare = CohortSpace(axes, np.stack([crowd, crowd])).likeness(heard, axes[:2]).diagonal()
    assert rare > common + 5


def test_two_dry_strangers_are_not_alike_for_being_dry_and_a_dry_profile_still_matches():
    rng, axes = np.random.default_rng(0), np.eye(96)
    people = rng.normal(0, 0.1, (402, 96))
    dry = people + axes[0]
    space = CohortSpace(axes, np.stack([dry[2:], people[2:]]))
    assert space.likeness(dry[:1], dry[1:2]) < 2 < 10 < space.likeness(dry[:1], people[:1])


def test_a_long_file_does_not_cut_a_talker_in_two_over_a_small_change_of_voice():
    segments, truth = table(0, [40, -20], voice_noise=0.05, turns=120)
    change = np.random.default_rng(1).normal(0, 0.2 * 96**-0.5, 96)
    segments = [
        replace(x, voice=x.voice + sign * change, level_db=x.level_db + 6 * sign)
        for x, sign in zip(segments, np.tile([1] * 8 + [-1] * 8, 15), strict=True)
    ]
    found = find_tracks(segments).talker_of
    assert len(set(found)) == 2 and agreement(found, truth) == 1
