import os
import sys
import time

import numpy as np
import pytest
import soundfile

import regionsep
from regionsep.cli.compass import compass, steer
from regionsep.data.example import embedded_voices, example_scene
from regionsep.data.routes import render_route
from regionsep.grouping.focus import FocusTracker
from regionsep.io.write import write_wav
from regionsep.spatial.slots import SLOT_DEG
from regionsep.spatial.sphere import spherical_head
from tests.formats.test_stored_files import GROUPED_ONNX
from tests.helpers import snr

FRAME_SECONDS = 0.008


def play(tracker, seconds, *paths_deg):
    """Talkers who each go from one angle to another."""
    for share in np.linspace(0, 1, round(seconds / FRAME_SECONDS)):
        angles = np.array([np.interp(share, [0, 1], path) for path in paths_deg])
        tracker.hear(0.2 * np.exp(-0.5 * ((SLOT_DEG - angles[:, None]) / 5) ** 2).sum(0))
        np.testing.assert_allclose(tracker.owners.sum(0), 1, atol=1e-5)
    return tracker.angle_deg


@pytest.mark.parametrize("seed", range(8))
def test_a_focus_settles_on_the_nearest_talker_and_waits_for_them(seed):
    rng = np.random.default_rng(seed)
    talker = rng.uniform(-25, 25)
    other = talker + rng.choice([-1, 1]) * rng.uniform(28, 35)
    tracker = FocusTracker(talker + rng.uniform(-10, 10), 30, FRAME_SECONDS)
    play(tracker, 3, [other] * 2)
    assert not tracker.is_settled
    assert play(tracker, 2, [talker] * 2, [other] * 2) == pytest.approx(talker, abs=2)
    assert play(tracker, 20, [other] * 2) == pytest.approx(talker, abs=4)


def test_a_focus_follows_a_turn_of_the_head_that_only_the_neighbour_shows():
    tracker = FocusTracker(0, 30, FRAME_SECONDS)
    play(tracker, 3, [0, 0], [30, 30])
    play(tracker, 2, [30, 30])
    play(tracker, 4, [30, 0])
    assert play(tracker, 2, [0, 0]) == pytest.approx(-30, abs=5)


@pytest.fixture(scope="module")
def pair():
    """Both are in `center`."""
    return example_scene([20.0, -15.0], seconds=3.0)


@pytest.mark.parametrize(("model", "least_db"), [("general", 20), ("streaming", 12)])
def test_a_narrow_focus_finds_a_talker_from_a_rough_angle(pair, model, least_db):
    stems = regionsep.separate(pair.mixture, 16_000, model, focus_deg=32, width_deg=20)
    assert list(stems) == ["focus", "rest", "ambient"]
    assert snr(pair.images[0, :, 16_000:], stems["focus"][:, 16_000:]) > least_db
    assert snr(pair.mixture, sum(stems.values())) > 80


@pytest.mark.parametrize("model", ["general", "streaming"])
def test_a_focus_stays_with_its_talker_as_the_head_drifts_past_the_neighbours_place(model):
    head, dry = spherical_head(), embedded_voices().draw(np.random.default_rng(0), 2, 320_000)
    routes = [head.nearest(np.linspace(start, start - 45, 50)) for start in (10, 45)]
    chosen, other = (
        render_route(voice, head.hrirs[route], 0 * route)[0]
        for voice, route in zip(dry, routes, strict=True)
    )
    found = regionsep.separate(chosen + other, 16_000, model, focus_deg=10)["focus"]
    assert snr(chosen[:, -64_000:], found[:, -64_000:]) > 10


def test_a_live_focus_moves_between_blocks_without_a_click_or_a_new_state(pair):
    def run(first_deg):
        stream = regionsep.Stream("streaming", focus_deg=first_deg)
        before = stream.process(pair.mixture[:, :24_000])
        stream.focus_deg = -15
        return np.concatenate([before, stream.process(pair.mixture[:, 24_000:])], -1)[0]

    moved, always = run(20), run(-15)
    assert snr(pair.images[0, :, 8000:23_000], moved[:, 8000:23_000]) > 10
    assert snr(always[:, 30_000:], moved[:, 30_000:]) > 35
    first_hop = slice(23_870, 24_130)
    old, new = (snr(image[:, first_hop], moved[:, first_hop]) for image in pair.images)
    assert old > new + 3


@pytest.mark.parametrize("command", ["remix", "stream"])
def test_a_focus_with_no_gains_turns_the_others_down_by_20_db(cli, pair, command):
    write_wav("pair.wav", pair.mixture, 16_000)
    assert cli(command, "pair.wav", "--focus", "-20", "--out", "one.wav")[0] == 0
    heard = soundfile.read("one.wav")[0].T.ravel()
    gains = np.linalg.lstsq(pair.images.reshape(2, -1).T, heard)[0]
    assert gains == pytest.approx([0.1, 1], abs=0.05)


def test_a_stream_refuses_a_focus_that_it_cannot_take():
    with pytest.raises(regionsep.InputError, match="no focus to move"):
        regionsep.Stream("streaming").focus_deg = 10
    stream = regionsep.Stream("streaming", focus_deg=0)
    with pytest.raises(regionsep.InputError, match="-90"):
        stream.focus_deg = float("nan")
    assert stream.focus_deg == 0


def test_arrow_keys_of_terminals_and_of_windows_steer():
    stream = regionsep.Stream(GROUPED_ONNX, focus_deg=0)
    steer(stream, b"\x1b[DxK\x1bOD\x1b[A")
    stream.process(np.zeros((2, 256)))
    assert stream.focus_deg == stream.steering.angle_deg == 20
    steer(stream, b"\xe0M")
    assert stream.focus_deg == 10


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_the_voices_takes_keys_and_is_restored(monkeypatch):
    import termios

    ours, theirs = os.openpty()
    settings, stream = termios.tcgetattr(theirs), regionsep.Stream(GROUPED_ONNX, focus_deg=0)
    with open(theirs, "w") as terminal, monkeypatch.context() as patch:  # noqa: PTH123
        patch.setattr(sys, "stderr", terminal)
        with compass(stream):
            os.write(ours, b"\x1b[C")
            stream.process(example_scene([60.0], 1.0).mixture)
            time.sleep(0.5)
        assert termios.tcgetattr(theirs) == settings and stream.focus_deg == -10
        lines = [
            line.split("|")[1] for line in os.read(ours, 9999).decode().split("\r") if "|" in line
        ]
    assert all(len(line) == 2 * len(SLOT_DEG) + 2 for line in lines) and "#" in "".join(lines)


def test_a_neighbour_who_speaks_first_gives_way_to_the_talker_who_was_meant():
    tracker = FocusTracker(0, 30, FRAME_SECONDS)
    assert play(tracker, 3, [-15, -15]) == pytest.approx(-15, abs=2)
    assert play(tracker, 2, [5, 5], [-15, -15]) == pytest.approx(5, abs=2)
