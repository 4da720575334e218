import json
import shutil
from pathlib import Path

import meeteval
import numpy as np
import pytest
from pyannote.core import Annotation, Segment
from pyannote.metrics.diarization import DiarizationErrorRate

import regionsep
from regionsep.config.composition import build, compose, quoted
from regionsep.evaluation.summary import statistic
from regionsep.evaluation.tables import percent_with_interval
from regionsep.evaluation.talker_scores import diarization_errors, is_count_right, track_scores
from regionsep.evaluation.word_errors import cp_word_error, read_words
from regionsep.io.read import read_audio
from regionsep.io.rttm import rttm_text
from regionsep.io.write import write_wav
from regionsep.pipelines import transcribe
from regionsep.system.files import write_text
from regionsep.system.text import read_table
from tests.helpers import TURNS, Parrot, snr

STORED = Path(__file__).parents[1] / "formats/conversations-1"


def annotation(talkers):
    result = Annotation()
    for name, turns in enumerate(talkers):
        for number, turn in enumerate(turns):
            result[Segment(*turn), f"{name}.{number}"] = name
    return result


def means(summary):
    return {
        name: {key: x["mean"] for key, x in one["overall"].items() if x}
        for name, one in summary.items()
    }


@pytest.mark.parametrize("seed", range(12))
def test_the_diarization_errors_are_those_of_pyannote(seed):
    rng, collar = np.random.default_rng(seed), 0.25 * (seed % 2)
    truth, found = (
        [np.sort(rng.uniform(0, 30, 8)).reshape(4, 2).tolist() for _ in range(count)]
        for count in (rng.integers(1, 5), rng.integers(0, 5))
    )
    theirs = DiarizationErrorRate(collar=2 * collar)(  # its collar is the whole width
        annotation(truth), annotation(found), uem=Segment(0, 30), detailed=True
    )
    parts = [theirs[x] / theirs["total"] for x in ("missed detection", "false alarm", "confusion")]
    assert diarization_errors(truth, found, collar) == pytest.approx(parts, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_cpwer_is_that_of_meeteval(seed):
    rng = np.random.default_rng(seed)
    for name in ("true.stm", "found.stm"):
        speakers, starts = rng.integers(rng.integers(1, 5), size=9), rng.permutation(9)
        rows = (
            f"a 1 s{who} {start} {start + 1} {' '.join(rng.choice([*'abcd'], rng.integers(1, 6)))}"
            for who, start in zip(speakers, starts, strict=True)
        )
        Path(name).write_text("\n".join(rows))
    theirs = meeteval.wer.cpwer("true.stm", "found.stm")["a"].error_rate
    assert cp_word_error(
        *(read_words(Path(x)) for x in ("true.stm", "found.stm"))
    ) == pytest.approx(theirs)


@pytest.mark.parametrize("gain", [None, 0.0, 0.45])
def test_a_lost_talker_gains_nothing(images, gain):
    tracks = [images[0], *([] if gain is None else [gain * images[1]])]
    gains, kept = track_scores(tracks, images, images.sum(0), 16_000)
    assert gains[0] > 40 and gains[1] == 0 and kept.tolist() == [1, 0]


def test_speech_is_kept_where_it_is_less_than_6_db_down():
    talker = np.random.default_rng(0).normal(size=(1, 2, 80_000)).astype("f")
    track = talker[0] * np.float32([1, 0.55, 0.45, 1, 0]).repeat(16_000)
    gains, kept = track_scores([track], talker, talker[0] + talker[0, ::-1], 16_000)
    assert kept == pytest.approx(0.6) and gains == pytest.approx(snr(talker[0], track), abs=0.05)


def test_a_count_may_leave_out_only_someone_very_brief():
    truth = [[(0, 9)], [(9, 12)], [(12, 13.5)]]
    assert [is_count_right(truth, x) for x in range(1, 5)] == [False, True, True, False]


def test_silent_stems_are_failures_and_a_lost_stem_gains_nothing(cli):
    assert (
        cli("evaluate", "--out=exam", "export=true", "data.test_scenes=1", "data.talkers=[5]")[0]
        == 0
    )
    mixture = read_audio("exam/mixtures/00000.wav")[0]
    for stem in ("left", "center", "right"):
        for folder, gain in {"silent": 0, "faint": 1e-3}.items():
            write_wav(f"{folder}/00000/{stem}.wav", gain * mixture, 16_000)
    with pytest.warns(UserWarning, match="silent"):
        scores = regionsep.evaluate(["silent", "faint"], "scores", ["scenes=exam", "stoi=false"])
    assert scores["silent"]["failures"] == 1 and -1 < means(scores)["faint"]["snri_db"] <= 0


def test_conversations_repeat_and_their_turns_are_where_the_sound_is():
    overrides = [
        "data=conversations",
        "data.turn_deg=25",
        "data.own_voice_share=1",
        "data.seconds=20",
    ]
    source = build(compose("evaluate", overrides), "data").conversations("test")
    talk = source.scene(1)
    np.testing.assert_array_equal(talk.mixture, source.scene(1).mixture)
    assert snr(talk.images.sum(0), talk.mixture) == pytest.approx(12, abs=0.1)
    assert talk.azimuth_deg[1] == 0
    times = np.arange(320_000) / 16_000
    for image, turns in zip(talk.images, talk.turns, strict=True):
        inside = sum((a <= times) & (times < b) for a, b in turns) > 0
        assert snr(image, image * inside) > 20 and 0.1 < inside.mean() < 0.7


def test_a_meeting_has_real_turns_and_a_head_that_moves_as_a_real_one(real):
    overrides = ["data=meetings", f"data.turns={quoted(real('turns'))}", "data.snr_db=null"]
    source = build(compose("evaluate", [*overrides, "data.talkers=[4]"]), "data")
    talks = [*map(source.conversations("validation").scene, range(2))]
    lengths = [b - a for talk in talks for own in talk.turns for a, b in own]
    assert min(lengths) < 0.6 and max(lengths) > 6
    for talk in talks:  # at the EasyCom dinners, the yaw's deviation is 16° to 34°
        assert (
            10 < talk.yaw_deg.std() < 36
            and 0.1 < np.median(np.abs(np.diff(talk.yaw_deg[::10]))) < 6
        )


def test_evaluate_scores_conversations_beside_an_oracle_and_a_baseline(cli):
    settings = ["data=conversations", "data.test_scenes=1", "data.seconds=8"]
    for _ in range(2):
        code, out, _ = cli("evaluate", "--out=s", "--model=general", "--model=duet", *settings)
        assert code == 0 and "+- 0.0" not in out
    scores = means(json.loads(Path("s/summary.json").read_text())["systems"])
    ours, baseline, oracle = scores.values()
    assert list(scores) == ["general", "duet (told the seats)", "oracle mask"]
    assert "count_right" not in oracle and ours["count_right"] == 1 and ours["speech_kept"] > 0.8
    assert ours["snri_db"] > baseline["snri_db"] + 3


def test_another_systems_tracks_and_turns_are_scored_on_exported_conversations(cli):
    settings = ["data=conversations", "data.test_scenes=2", "data.seconds=6", "data.turn_deg=20"]
    assert cli("evaluate", "--out=exam", "export=true", *settings)[0] == 0
    assert len(read_table("exam/truth/00001/yaw.csv", ["seconds", "yaw_deg"])) == 61
    for path in Path("exam/truth").glob("*/t*"):
        if path.suffix == ".rttm":
            write_text(f"turns/{path.parent.name}.rttm", path.read_text())
        else:
            write_wav(f"mono/{path.parent.name}_{path.name}", read_audio(path)[0][1:], 16_000)
    Path("turns/00001.rttm").rename("all.rttm")
    with pytest.warns(UserWarning, match="has no turns for 00001"):
        summary = regionsep.evaluate(["exam/truth", "mono", "turns"], "scores", ["scenes=exam"])
    whole, mono, turns, _ = means(summary).values()
    assert (whole["der"], whole["speech_kept"], whole["count_right"]) == (0, 1, 1)
    assert mono["snri_db"] > 40 and mono["speech_kept"] == 1 and 0 < mono["der"] < 0.8
    assert turns["der"] == 0.5 and summary["turns"]["failures"] == 1
    assert summary["mono"]["minus"]["exam/truth"]["der"]["mean"] == mono["der"]


def test_version_1_conversations_score_as_they_did():
    summary = regionsep.evaluate(STORED / "truth", "scores", [f"scenes={quoted(STORED)}"])
    truth, oracle = means(summary).values()
    assert truth["der"] == 0 and oracle["snri_db"] == pytest.approx(16.16, abs=0.06)


def test_real_recordings_are_scored_by_their_turns_and_words(cli, dinner, monkeypatch):
    monkeypatch.setattr(transcribe, "Whisper", Parrot)
    write_text("true.rttm", rttm_text("any", dict(zip("AB", TURNS, strict=True))))
    write_text("true.txt", "A: Pass the salt!\nB: Pass the malt.\n[00:00:09] A: Pass the salt.\n")
    write_text("list.csv", f"id,mixture,rttm,transcript\nd1,{dinner},true.rttm,true.txt\n")
    write_text("theirs/d1.rttm", rttm_text("d1", {"x": [(0.7, 4.0), (9.0, 11.0)]}))
    shutil.copy("true.txt", "theirs/d1.txt")
    overrides = ["pairs=list.csv", "collar_seconds=0.25"]
    ours, theirs = means(regionsep.evaluate(["general", "theirs"], "scores", overrides)).values()
    assert ours["count_right"] == 1 and ours["der"] < 0.25 and "snri_db" not in ours
    assert ours["cpwer"] == pytest.approx(1 / 9) and theirs["cpwer"] == theirs["count_right"] == 0
    assert theirs["der"] == theirs["missed"] == pytest.approx(4 / 8)
    write_text("true.rttm", "SPEAKER any 1 soon 2 <NA> <NA> A")
    code, _, (line,) = cli("evaluate", "--out=scores", "pairs=list.csv")
    assert code == 1 and line.startswith("true.rttm, line 1: is not a turn")


def test_the_interval_of_a_share_stays_between_nothing_and_all():
    # Wilson's interval for 81 of 263, from Newcombe (1998), table II, is 0.2553 to 0.3662.
    answers = statistic([1] * 81 + [0] * 182)
    assert percent_with_interval(answers, True, 1) == "30.8 (25.5 to 36.6)"
    assert percent_with_interval(statistic([1] * 20 + [0]), True, 1) == "95.2 (77.3 to 99.2)"
    assert percent_with_interval(statistic([0.1, 0.9]), False, 1) == "50.0 (0.0 to 100.0)"
