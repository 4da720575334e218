"""A flag does what it says with no other flag, and a result that is empty says so."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import regionsep
from regionsep.data.example import example_scene
from regionsep.errors import InputError
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.live.yaw_log import read_yaw_log
from tests.helpers import snr


@pytest.mark.parametrize(("command", "model"), [("remix", "general"), ("stream", "streaming")])
def test_a_gain_for_one_stem_leaves_the_others_of_a_focus_turned_down(cli, clip, command, model):
    code, _, lines = cli(command, clip, "--out=a.wav", "--focus=0", "--gain", "ambient=-6")
    focus, rest, ambient = regionsep.separate(clip, model=model, focus_deg=0).values()
    wanted = focus + 0.1 * rest + 10 ** (-6 / 20) * ambient
    assert code == 0 and snr(wanted, read_audio("a.wav")[0]) > 40
    assert not any("nobody" in line for line in lines)


@pytest.mark.parametrize("command", [["separate"], ["remix"], ["stream"], ["remix", "--dry"]])
def test_a_focus_that_finds_nobody_says_so(cli, command):
    write_wav("left.wav", example_scene([60.0], 3).mixture, 16_000)
    code, _, lines = cli(*command, "left.wav", "--out=a.wav", "--focus=-50")
    assert code == 0 and lines[-1].startswith("left.wav: warning: the focus found nobody")


@pytest.mark.parametrize(
    ("flags", "is_said"),
    [
        (["--focus=0"], True),
        (["--gain", "ambient=-9"], True),
        (["--gain", "left=-9"], False),
        (["--focus=0", "--gain", "ambient=0"], False),
    ],
)
def test_a_stream_that_turns_ambient_down_warns_of_sirens(cli, clip, flags, is_said):
    assert any("sirens" in x for x in cli("stream", clip, "--out=a.wav", *flags)[2]) == is_said


def test_a_dry_remix_turns_the_room_down_unless_it_is_given_a_gain(clip):
    stems = regionsep.separate(clip, dry=True)
    voices = sum(stems.values()) - stems["ambient"]
    assert snr(voices + 0.1 * stems["ambient"], regionsep.remix(clip, dry=True)) > 80
    whole = regionsep.remix(clip, dry=True, gains_db={"ambient": 0})
    assert snr(read_audio(clip)[0], whole) > 80
    evened = regionsep.remix(clip, dry=True, even=True)
    assert np.array_equal(
        evened, regionsep.remix(clip, dry=True, even=True, gains_db={"ambient": -20})
    )


def test_a_folder_with_no_voices_is_named(cli, clip, monkeypatch):
    Path("family").mkdir()
    code, _, (line,) = cli("separate", clip, "--out=out", "--voices=family")
    assert code == 1 and line.startswith("family: holds no voices")
    monkeypatch.setenv("REGIONSEP_VOICES", "./famly")
    code, _, lines = cli("separate", clip, "--out=out", "--by=talker")
    assert code == 0 and "famly: warning: holds no voices" in lines[0]


def write_log(times):
    Path("yaw.csv").write_text("seconds,yaw_deg\r\n" + "".join(f"{x:.3f},12.5\r\n" for x in times))


@pytest.mark.parametrize(
    ("start", "scale", "words"),
    [(1.8e9, 1, "clock time"), (43_200, 1, "clock time"), (0, 1000, "milliseconds")],
)
def test_a_yaw_log_on_another_clock_is_refused(cli, clip, start, scale, words):
    write_log(start + scale * np.arange(0, 2, 0.01))
    code, _, (line,) = cli("stream", clip, "--out=a.wav", "--focus=0", "--yaw=yaw.csv")
    assert code == 1 and line.startswith("yaw.csv: ") and words in line
    with pytest.raises(InputError, match=words):
        read_yaw_log(Path("yaw.csv"))  # as for a pipe, whose length is unknown


@pytest.mark.parametrize("times", [[0, 5, 30], [0.4, 0.5], np.arange(-3, 900, 0.1)])
def test_a_yaw_log_may_be_sparse_start_late_or_outlast_the_sound(times):
    write_log(times)
    np.testing.assert_allclose(read_yaw_log(Path("yaw.csv"), 2)[0], times, atol=1e-3)


def test_reading_a_yaw_log_keeps_no_object_for_each_row():
    write_log(np.arange(0, 300, 0.01))
    tracemalloc.start()
    read_yaw_log(Path("yaw.csv"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * Path("yaw.csv").stat().st_size


def test_a_model_and_a_count_in_each_others_place_get_one_line(scene):
    with pytest.raises(InputError, match=r"^The model is 3\..*count=\.$"):
        regionsep.separate(scene.mixture, 16_000, 3)
    for model in ("general", regionsep.load("streaming")):
        with pytest.raises(InputError, match=r"^The number of talkers is .*model=\.$"):
            regionsep.talkers(scene.mixture, 16_000, model)
