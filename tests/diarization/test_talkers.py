import json
import shutil
from pathlib import Path

import numpy as np
import onnxruntime
import pyloudnorm
import pytest
import torch
from pyannote.database.util import load_rttm

import regionsep
from regionsep.config.composition import build, compose, quoted
from regionsep.data.example import example_scene
from regionsep.data.synthesis import cough, synthesize
from regionsep.diarization.files import read_talkers
from regionsep.diarization.local import _peaks
from regionsep.diarization.networks import talker_network
from regionsep.diarization.settings import Tracking
from regionsep.diarization.voice_encoder import BANDS
from regionsep.dsp.resample import resample
from regionsep.evaluation.talker_scores import diarization_errors, track_scores
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.spatial.sphere import spherical_head
from tests.helpers import TURNS, snr


def test_each_talker_gets_a_track_turns_and_a_direction(images):
    audio = resample(images.sum(0), 16_000, 44_100)
    found = regionsep.talkers(audio, 44_100)
    assert list(found.tracks) == ["talker-1", "talker-2", "ambient"]
    assert snr(audio, sum(found.tracks.values())) > 70
    tracks = resample(np.array([*found.tracks.values()]), 44_100, 16_000)
    assert min(map(snr, images, tracks)) > 15
    assert not found.tracks["talker-1"][:, 5 * 44_100 : 8 * 44_100].std() > 1e-4
    assert sum(diarization_errors(TURNS, list(found.turns.values()))) < 0.25
    angles = [np.median([angle for _, angle in own]) for own in found.directions.values()]
    assert angles == pytest.approx([-20, 20], abs=5)


def test_the_command_writes_turns_that_others_read_and_a_page_that_shows_them(
    cli, dinner, new_page
):
    assert (
        cli("separate", dinner, "--out=out", "--by=talker", "--name", "talker-2=Zoë", "--report")[0]
        == 0
    )
    folder = Path("out/a dinner")
    assert {x.stem for x in folder.glob("*.wav")} == {"talker-1", "Zoë", "ambient"}
    rttm, talkers = (
        load_rttm(folder / "turns.rttm")["a_dinner"],
        json.loads((folder / "talkers.json").read_text())["talkers"],
    )
    assert {x["name"]: x["speaking_seconds"] for x in talkers} == pytest.approx(
        dict(rttm.chart()), abs=0.01
    )
    labels = [line.split("\t") for line in (folder / "turns.txt").read_text("utf-8").splitlines()]
    assert [name for *_, name in labels] == [name for *_, name in rttm.itertracks(yield_label=True)]
    page = new_page()
    page.goto((folder / "report.html").resolve().as_uri())
    assert page.locator(".lanes span").all_text_contents() == ["talker-1", "Zoë", "ambient"]
    right, left = (page.locator(f"[data-talker='{i}'] circle").bounding_box()["x"] for i in (0, 1))
    assert left + 20 < right


def test_turns_that_the_user_has_corrected_stay_and_ours_go_with_their_tracks(cli, clip):
    assert cli("separate", clip, "--out=out", "--by=talker")[0] == 0
    Path("out/clip/turns.rttm").write_text("mine")
    code, _, (line,) = cli("separate", clip, "--out=out", "--by=talker")
    assert code == 1 and "turns.rttm: is in the way" in line
    assert cli("separate", clip, "--out=out", "--model=duet")[0] == 0
    assert {x.stem for x in Path("out/clip").iterdir()} == {
        "left",
        "center",
        "right",
        "turns",
        "contents",
    }


@pytest.mark.parametrize("seed", [None, 0, 1, 2])
def test_silence_and_sounds_are_nobody(cli, seed):
    head = spherical_head()
    dry = (
        np.zeros(64_000)
        if seed is None
        else synthesize(np.random.default_rng(seed), 64_000, 16_000)
    )
    audio = np.array([np.convolve(dry, ear, "same") for ear in head.hrirs[head.nearest(40)]], "f")
    write_wav("a.wav", audio / (np.abs(audio).max() + 1e-9), 16_000)
    code, _, lines = cli("separate", "a.wav", "--out=out", "--by=talker")
    assert code == 0 and "has no speech" in lines[-1] and not read_talkers(Path("out/a"))
    np.testing.assert_array_equal(read_audio("out/a/ambient.wav")[0], read_audio("a.wav")[0])


def test_a_count_that_the_sound_does_not_support_invents_no_track(images):
    with pytest.warns(regionsep.InputWarning, match="suggests 2 talker"):
        assert len(regionsep.talkers(images.sum(0), 16_000, count=4).turns) == 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--by talker --model streaming", "Use --model general"),
        ("--by talker --focus 0", "Leave out --regions"),
        ("--by talker --talkers 0", "Give 1 to"),
        ("--by talker --name Ana", "TRACK=NAME"),
        ("--by talker --name left=Ana", "no track 'left'"),
        ("--by talker --name talker-1=talker-2", "twice"),
        ("--by talker --name talker-1=", "cannot name"),
        ("--talkers 2", "Add --by talker"),
        ("--by region --voice-encoder a.onnx", "Leave out --by"),
        ("--tracking a.yaml", "a.yaml: does not exist"),
    ],
)
def test_a_mistake_gets_one_line(cli, clip, flags, words):
    code, _, (line,) = cli("separate", clip, "--out", "out", *flags.split())
    assert code == 1 and words in line and not Path("out").exists()


def test_a_file_of_settings_changes_who_counts_as_a_talker(cli, dinner):
    assert Tracking(**compose("evaluate", []).tracking) == Tracking()
    Path("a.yaml").write_text("least_speech_seconds: 5\n")
    assert cli("separate", dinner, "--out=out", "--tracking=a.yaml")[0] == 0
    assert len(read_talkers(Path("out/a dinner"))) == 1
    for text, words in {"same: 0.5": "other settings", "wearer: 0,5": "from 0 to 1"}.items():
        Path("a.yaml").write_text(text)
        code, _, (line,) = cli("separate", dinner, "--out=out", "--tracking=a.yaml")
        assert code == 1 and line.startswith("a.yaml: ") and words in line


@pytest.mark.parametrize("seed", range(3))
def test_someone_who_only_coughs_is_no_talker(images, seed):
    rng = np.random.default_rng(seed)
    head = spherical_head()
    audio = images.sum(0)
    for start in (20_000, 90_000, 150_000):
        dry = 2 * audio.std() * cough(rng, 16_000)
        for ear, response in zip(audio, head.hrirs[head.nearest(65)], strict=True):
            ear[start : start + len(dry)] += np.convolve(dry, response, "same")
    assert len(regionsep.talkers(audio, 16_000).turns) == 2


def test_an_even_mix_brings_talkers_to_one_loudness_and_leaves_pauses(cli, dinner, images):
    hiss = np.random.default_rng(0).normal(0, 3e-4, images.shape[1:]).astype("f")
    write_wav(dinner, images.sum(0) + hiss, 16_000)
    assert cli("remix", dinner, "--even", "--out=a.wav")[0] == 0
    cli("separate", dinner, "--by=talker", "--out=out")
    assert cli("remix", dinner, "--even", "--stems=out", "--out=b.wav")[0] == 0
    before, after = (read_audio(name)[0] for name in (dinner, "a.wav"))
    assert snr(after, read_audio("b.wav")[0]) > 80

    def gap_lu(audio):
        meter = pyloudnorm.Meter(16_000)
        return np.ptp(
            [
                meter.integrated_loudness(audio[:, 16_000 * a : 16_000 * b].T)
                for a, b in ((1, 3), (5, 8))
            ]
        )

    assert gap_lu(before) > 9 and gap_lu(after) < 2
    assert after[:, -8000:].std() < 1.05 * before[:, -8000:].std()


def test_the_voice_encoder_exports():
    encoder, power = (
        talker_network(regionsep.load(), "voice-encoder").requires_grad_(False),
        torch.rand(1, BANDS.count, 50),
    )
    torch.onnx.export(encoder, (power,), "voice.onnx", input_names=["power"], verbose=False)
    (theirs,) = onnxruntime.InferenceSession("voice.onnx").run(None, {"power": power.numpy()})
    np.testing.assert_allclose(theirs, encoder(power), atol=1e-4)


def test_real_voices_in_a_measured_room_are_kept_through_head_turns(real):
    overrides = [
        "data=conversations",
        f"data.root={quoted(real('rooms').parent)}",
        "data.turn_deg=25",
    ]
    with pytest.warns(UserWarning, match="mirrored"):
        talk = build(compose("evaluate", overrides), "data").conversations("validation").scene(2)
    found = regionsep.talkers(talk.mixture, 16_000)
    assert len(found.turns) == 3
    assert sum(diarization_errors(talk.turns, list(found.turns.values()))) < 0.22
    tracks = [*found.tracks.values()][:-1]
    assert track_scores(tracks, talk.images, talk.mixture, 16_000).snri_db.mean() > 14


def test_a_version_1_index_opens_whole_and_its_turn_files_count_as_ours(cli, clip):
    folder = Path(shutil.copytree(Path(__file__).parents[1] / "formats/talkers-1", "out/clip"))
    host, wearer = read_talkers(folder).values()
    assert (host.name, host.turns, wearer.is_wearer) == ("Host", [(0.5, 2.25)], True)
    cli("separate", clip, "--out=out", "--model=duet")
    assert [x.name for x in folder.iterdir() if x.suffix != ".wav"] == ["contents.json"]


@pytest.mark.parametrize("faint", [0.6, 0.8, 1.0])
def test_a_neighbour_who_is_only_a_shoulder_on_a_surer_talker_is_found(faint):
    own, neighbour = (np.exp(-0.5 * (np.arange(31) - cell) ** 2) for cell in (10.3, 12.1))
    assert _peaks(own) == pytest.approx([10.3], abs=0.2)
    assert sorted(_peaks(np.maximum(own, faint * neighbour))) == pytest.approx(
        [10.3, 12.1], abs=0.4
    )


@pytest.mark.parametrize("angles_deg", [[5.0, 20.0], [-30.0, -40.0]])
def test_two_neighbours_who_never_speak_alone_are_separated_given_the_count(angles_deg):
    scene = example_scene(angles_deg, 4.0)
    tracks = regionsep.talkers(scene.mixture, 16_000, count=2).tracks
    found = [tracks[name] for name in ("talker-1", "talker-2")]
    assert max(snr(scene.images, order) for order in (found, found[::-1])) > 8
