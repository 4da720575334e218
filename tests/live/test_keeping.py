"""Keeping one person while the head turns, with a sensor and with the lock."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import soundfile

import regionsep
from regionsep.cli.compass import steer
from regionsep.data.routes import Route, heard_along
from regionsep.diarization.naming import CohortSpace, Known
from regionsep.diarization.networks import linker_of
from regionsep.diarization.online import TICK_STEPS, Follower
from regionsep.grouping.focus import FocusTracker
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.live.mix import LiveMix
from regionsep.models.shipped import shipped_onnx
from regionsep.spatial.slots import SLOT_DEG
from regionsep.spatial.sphere import spherical_head
from tests.helpers import snr

RATE, STEP = 16_000, 0.048
EXAMPLE = Path(__file__).parents[2] / "examples" / "onnx_stream.py"


def voice_at(azimuth_deg):
    lateral_deg = np.degrees(np.arcsin(np.sin(np.radians(azimuth_deg))))
    return 0.4 * np.exp(-0.5 * ((SLOT_DEG - np.clip(lateral_deg, -80, 80)) / 7) ** 2)


@pytest.mark.parametrize("seed", range(4))
def test_a_sensor_holds_through_drift_wrapping_and_turns_past_the_side(seed):
    rng, times = np.random.default_rng(seed), np.arange(0, 180, STEP)
    yaws = np.interp(times, np.arange(61) * 3, np.r_[0, 0, rng.uniform(-100, 40, 59)])
    tracker, errors = FocusTracker(30, 30, STEP), []
    for time, yaw, late in zip(times, yaws, np.r_[0, yaws], strict=False):
        tracker.yaw_deg = (175 + late + (-1) ** seed * time / 2 + 180) % 360 - 180
        tracker.hear(voice_at((30 if time % 30 < 10 else -15) - yaw))
        errors.append(np.sin(np.radians(tracker.angle_deg)) - np.sin(np.radians(30 - yaw)))
    assert np.abs(errors).max() < np.sin(np.radians(15)) and tracker.has_talker


def test_a_sensor_that_nothing_confirms_opens_the_focus_until_its_talker_speaks():
    tracker = FocusTracker(30, 30, STEP)
    tracker.yaw_deg = 0
    for activity, seconds, is_sure in [
        (voice_at(30), 2, 1),
        (0 * SLOT_DEG, 40, 0),
        (voice_at(35), 1, 1),
    ]:
        for _ in range(round(seconds / STEP)):
            tracker.hear(activity)
        assert tracker.has_talker == is_sure and (tracker.owners[0].min() > 0.99) != is_sure


def test_the_wearers_voice_does_not_drag_a_sensors_focus():
    tracker = FocusTracker(10, 30, STEP)
    for yaw, angle in [(0, 10)] * 50 + [(-3, 0)] * 200:
        tracker.yaw_deg = yaw
        tracker.hear(voice_at(angle))
    assert tracker.angle_deg == pytest.approx(13, abs=2)


@pytest.fixture
def table(real):
    """From (speaker, seat or None for the wearer, turns) and a yaw at each second, to images."""

    def images_of(people, yaws_deg):
        head, times = spherical_head(), np.arange(len(yaws_deg) * RATE) / RATE
        yaws, images = np.repeat(yaws_deg, 10), []
        for speaker, seat, turns in people:
            files = sorted(real(f"LibriSpeech/dev-clean/{speaker}").rglob("*.flac"))
            dry = np.concatenate([read_audio(x)[0][0] for x in files])[-len(times) :]
            dry = 0.03 * dry / dry.std() * sum((a < times) & (times < b) for a, b in turns)
            path = head.nearest(0 * yaws if seat is None else seat - yaws)
            route = Route(head.hrirs, path, RATE / 10)
            images.append(heard_along(dry * (3 if seat is None else 1), route))
        return np.array(images)

    return images_of


@pytest.fixture
def swap(table):
    """In a silence, the head turns so that the second person is where the first was."""
    people = [(174, 30, [(0, 5), (17, 23)]), (1462, -10, [(5, 9.5), (11, 17)])]
    return table(people, [0] * 10 + [-40] * 13)


def gains_db(images, output, spans):
    parts = (slice(a * RATE, b * RATE) for a, b in spans)
    return [20 * np.log10(output[:, x].std() / images.sum(0)[:, x].std()) for x in parts]


def focus_stem(stream, audio, lock_at=None, block=4000):
    parts = []
    for start in range(0, audio.shape[1], block):
        if start == lock_at:
            stream.lock()
        parts.append(stream.process(audio[:, start : start + block])[0])
    return np.concatenate(parts, 1)


def test_the_lock_keeps_the_person_where_a_plain_focus_takes_their_neighbour(swap):
    mixture, later = swap.sum(0), [(13, 17), (18, 22)]
    plain = focus_stem(regionsep.Stream(focus_deg=30), mixture)
    locked = focus_stem(stream := regionsep.Stream(focus_deg=30), mixture, 4 * RATE)
    other, person = gains_db(swap, plain, later)
    assert other > -3 and person < -10
    other, person = gains_db(swap, locked, later)
    assert other < -12 and person > -1.5
    assert stream.has_talker and stream.talker_deg > 50 and stream.focus_deg == 30
    in_other_blocks = focus_stem(regionsep.Stream(focus_deg=30), mixture, 4 * RATE, 64_000)
    np.testing.assert_allclose(in_other_blocks, locked, atol=1e-6)
    steer(stream, b" ")
    stream.process(mixture[:, -RATE:])
    assert stream.focus_lock.follower is None and stream.talker_deg > 50


def test_a_lock_with_a_sensor_follows_a_person_whom_the_sensor_alone_loses(table):
    """The head is still, and the person goes to another seat while the other one speaks."""
    people = [(174, 40, [(0, 6)]), (1462, 0, [(6, 11)]), (174, -45, [(11, 22)])]
    images = table(people, [0] * 22)
    gains = []
    for lock_at in (None, 4 * RATE):
        stream = regionsep.Stream(focus_deg=40)
        stream.yaw_deg = 0
        gains.append(
            gains_db(images, focus_stem(stream, images.sum(0), lock_at), [(7, 10), (18, 21)])
        )
    (other, lost), (locked_other, found) = gains
    assert lost < -10 and found > -1.5 and locked_other < min(other + 1, -12)


def test_a_lock_with_nobody_in_it_lets_all_speech_through_and_says_so(scene):
    stream = regionsep.Stream(focus_deg=-90, width_deg=10)
    stream.lock()
    voice = scene.images[0]
    assert snr(voice[:, 8000:30_000], focus_stem(stream, voice)[:, 8000:30_000]) > 12
    assert not stream.has_talker


def test_the_wearer_is_neither_taken_for_the_person_nor_made_louder(table):
    images = table(
        [(174, 15, [(0, 4), (9, 13), (17, 21)]), (1462, None, [(4, 8), (13, 17)])], [0] * 21
    )
    mixture, mix = images.sum(0), LiveMix(regionsep.Stream(focus_deg=10), {"focus": 6})
    before = mix(mixture[:, : 7 * RATE])
    mix.stream.lock()  # while the wearer speaks
    output = np.concatenate([before, *map(mix, np.split(mixture[:, 7 * RATE :], 140, 1))], 1)
    wearer, person = gains_db(images, output, [(14, 17), (18, 20)])
    assert wearer < 1 and person > 4


def test_a_yaw_log_and_a_known_voice_steer_the_command(cli, swap, real):
    write_wav("a.wav", swap.sum(0), RATE)
    Path("head.csv").write_text("seconds;yaw_deg\n0;-170,0\n10;150\n")
    clips = {"Tom": 174, "Mara": 1462}
    for name, speaker in clips.items():
        files = sorted(real(f"LibriSpeech/dev-clean/{speaker}").rglob("*.flac"))[:3]
        assert cli("voices", "add", name, *files, "--voices=people")[0] == 0
    for flags in (["--focus=30", "--yaw=head.csv"], ["--follow=tom", "--voices=people"]):
        code, _, said = cli("stream", "a.wav", "--out=b.wav", *flags)
        other, person = gains_db(swap, soundfile.read("b.wav")[0].T, [(13, 17), (18, 22)])
        assert code == 0 and other < -12 and person > -1.5, said
    assert "Found tom" in said[-1]


@pytest.mark.parametrize(
    ("flags", "log", "words"),
    [
        ("--focus=0 --yaw=y.csv", "seconds,yaw_deg\n1,0\n0,0", "y.csv, line 3"),
        ("--focus=0 --yaw=y.csv", "seconds,yaw_deg\n0,nan", "y.csv, line 2"),
        ("--focus=0 --yaw=y.csv", "seconds,yaw_deg\n", "no readings"),
        ("--yaw=y.csv", "seconds,yaw_deg\n0,0", "no focus"),
        ("--follow=Mara", "", "go together"),
        ("--follow=Mara --voices=.", "", "has no Mara"),
    ],
)
def test_a_mistake_gets_one_line(cli, clip, flags, log, words):
    Path("y.csv").write_text(log)
    code, _, (error,) = cli("stream", clip, "--out=b.wav", *flags.split())
    assert code and words in error and not Path("b.wav").exists()


def test_the_onnx_graph_turns_its_owners_by_the_yaw(scene):
    session = onnxruntime.InferenceSession(shipped_onnx("streaming"))
    size = regionsep.Stream(focus_deg=0)._engine.state_size

    def first_stem(left_deg, **yaw):
        inside = np.abs(SLOT_DEG - left_deg + 10) <= 10
        inputs = {"state": np.zeros(size, "f"), "owners": np.float32([inside, ~inside]), **yaw}
        for hop in np.split(scene.mixture[:, :3840], 30, 1):
            stems, inputs["state"] = session.run(["stems", "next_state"], inputs | {"samples": hop})
        return stems[0]

    turned = first_stem(40, yaw_deg=np.float32([30]))
    assert snr(first_stem(10), turned) > 50 and snr(first_stem(40), turned) < 10


def test_the_example_keeps_the_talker_in_a_files_focus(scene):
    regionsep.export("streaming", "model.onnx", focus_deg=5)
    raw = subprocess.check_output(
        [sys.executable, EXAMPLE, "model.onnx"], input=scene.mixture.T.tobytes()
    )
    heard, center = np.frombuffer(raw, "f").reshape(-1, 2).T[:, 64:], scene.targets[1][:, :-64]
    assert snr(center, heard) > snr(center, scene.mixture[:, :-64]) + 8


def test_a_known_person_who_has_long_spoken_before_they_are_found_leaves_room_for_others():
    """Their voice matches only once the memory of segments is full of them."""
    voices, space = np.eye(96)[:2], CohortSpace(np.eye(96), np.zeros((2, 0, 96)))
    follower = Follower(known=Known(["Tom"], voices[1:], space), name="Tom")
    rng = np.random.default_rng(0)
    linker = linker_of(regionsep.load())
    for tick in range(540):
        if tick == 300:
            follower._known = Known(["Tom"], voices[:1], space)
        who = int(tick > 340 and tick // 40 % 2)
        activity = np.tile(np.eye(16)[(4, 11)[who]], (TICK_STEPS, 1))
        excerpts = follower.hear(rng.normal(size=(2, TICK_STEPS * 768)), activity)
        heard = [voices[who] + rng.normal(0, 0.05, 96) for _ in excerpts]
        blocks = follower.ask([x / np.linalg.norm(x) for x in heard])
        verdict = follower.decide([*map(linker, blocks)])
    assert who == 1 and verdict.is_sure and verdict.shares[4] > 0.9 > 0.1 > verdict.shares[11]
