"""What a user does to a folder of tracks counts, and is never undone."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import regionsep
from regionsep.diarization.files import read_talkers
from regionsep.io.read import read_audio
from regionsep.io.rttm import read_rttm
from regionsep.io.write import write_wav
from regionsep.pipelines import separate, splitting, transcribe
from regionsep.system.files import locked
from tests.helpers import Parrot, snr

STORED, FOLDER = Path(__file__).parents[1] / "formats", Path("out/clip")
REMIX = ["remix", "clip.wav", "--stems=out", "--out=mix.wav"]
TRANSCRIBE = ["transcribe", "clip.wav", "--out=out"]


@pytest.fixture(scope="module")
def separated(scene, tmp_path_factory):
    folder = tmp_path_factory.mktemp("separated")
    write_wav(folder / "clip.wav", scene.mixture, 16_000)
    regionsep.talkers(folder / "clip.wav", count=3, names={"talker-1": "Ana"}, out=folder / "out")
    return folder


@pytest.fixture
def tracks(separated, monkeypatch):
    monkeypatch.setattr(transcribe, "Whisper", Parrot)
    shutil.copytree(separated, ".", dirs_exist_ok=True)
    return {path.stem: read_audio(path)[0] for path in FOLDER.glob("*.wav")}


def replace_in(path, old, new):
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new, 1), "utf-8")


@pytest.mark.parametrize("name", ["Ana.wav", "Ana (cleaned).wav"])
def test_a_remix_takes_the_tracks_as_they_are_now(cli, tracks, name):
    tracks["Ana"][:, :9000] = 0
    (FOLDER / "Ana.wav").unlink()
    write_wav(FOLDER / name, tracks["Ana"], 16_000)
    (FOLDER / "talker-2.wav").rename(FOLDER / "Bo.wav")
    assert cli(*REMIX, "--gain", "Bo=-6")[0] == 0
    wanted = sum(tracks.values()) - (1 - 10 ** (-6 / 20)) * tracks["talker-2"]
    assert snr(wanted, read_audio("mix.wav")[0]) > 80


def test_a_missing_track_or_a_muted_input_stops_a_remix(cli, tracks, scene):
    (FOLDER / "Ana.wav").rename("Ana.wav")
    code, _, (line,) = cli(*REMIX)
    assert code == 1 and "Ana.wav: is missing" in line
    Path("Ana.wav").rename(FOLDER / "Ana.wav")
    write_wav("clip.wav", scene.mixture * (np.arange(32_000) > 800), 16_000)
    code, _, (line,) = cli(*REMIX)
    assert code == 1 and "as it is now" in line and not Path("mix.wav").exists()


def test_a_second_run_doubles_nobody_and_keeps_what_was_edited(cli, tracks, scene):
    write_wav(FOLDER / "Ana.wav", tracks["Ana"] / 2, 16_000)
    replace_in(FOLDER / "talkers.json", '"talker-2"', '"Bo"')
    assert cli("separate", "clip.wav", "--out=out", "--model=duet")[0] == cli(*REMIX)[0] == 0
    assert snr(scene.mixture, read_audio("mix.wav")[0]) > 60
    assert (FOLDER / "Ana.wav").exists() and '"Bo"' in (FOLDER / "talkers.json").read_text()


def test_a_correction_that_is_saved_during_a_run_stays(cli, tracks, monkeypatch):
    def write_meanwhile(*given, write=separate._write):
        replace_in(FOLDER / "talkers.json", '"talker-2"', '"Bo"')
        write(*given)

    monkeypatch.setattr(separate, "_write", write_meanwhile)
    code, _, lines = cli("separate", "clip.wav", "--out=out", "--by=talker")
    assert code == 1 and "talkers.json: is in the way, and has your changes" in lines[-1]
    assert read_talkers(FOLDER)["talker-2"].name == "Bo" and (FOLDER / "Ana.wav").exists()


@pytest.mark.parametrize("command", [["separate", "clip.wav", "--out=out"], TRANSCRIBE])
def test_a_folder_has_one_writer_at_a_time(cli, tracks, command):
    with locked(FOLDER, FOLDER):
        code, _, lines = cli(*command)
    assert code == 1 and "another run is working on it" in lines[-1]


@pytest.mark.parametrize("name", ["transcript.txt", "transcript.json"])
def test_a_transcript_uses_the_tracks_beside_it_and_takes_a_correction(
    cli, tracks, monkeypatch, name
):
    monkeypatch.delattr(splitting, "first_pass")
    assert cli(*TRANSCRIBE)[0] == 0 and "Ana: Pass" in (FOLDER / "transcript.txt").read_text()
    before = json.loads((FOLDER / "transcript.json").read_text())["segments"][0]["words"]
    replace_in(FOLDER / name, "the salt", "the malt")
    for _ in range(2):
        assert cli(*TRANSCRIBE)[0] == 0
        assert all("the malt" in x.read_text() for x in FOLDER.glob("transcript.*"))
    after = json.loads((FOLDER / "transcript.json").read_text())["segments"][0]["words"]
    assert [x["start"] for x in after] == [x["start"] for x in before]


def test_a_transcript_does_not_stay_beside_another_recordings_tracks(cli, tracks, scene):
    assert cli(*TRANSCRIBE)[0] == 0
    write_wav("clip.wav", scene.mixture[:, ::-1], 16_000)
    assert cli("separate", "clip.wav", "--out=out", "--model=duet")[0] == 0
    assert not [*FOLDER.glob("transcript.*")]


def test_a_correction_to_a_version_1_transcript_reaches_its_subtitles(cli, clip):
    shutil.copytree(STORED / "transcript-1", FOLDER)
    replace_in(FOLDER / "transcript.txt", "salt", "malt")
    assert cli(*TRANSCRIBE)[0] == 0 and "malt" in (FOLDER / "transcript.srt").read_text()


def test_a_version_1_list_of_contents_opens_whole(cli):
    shutil.copytree(STORED / "contents-1", ".", dirs_exist_ok=True)
    assert cli("remix", "a.flac", "--stems=a", "--out=b.wav", "--gain", "Dr. O'Neil=0")[0] == 0
    assert snr(*(read_audio(x)[0] for x in ("a.flac", "b.wav"))) > 40
    assert cli("separate", "a.flac", "--out=.", "--model=duet")[0] == 0
    assert {x.stem for x in Path("a").iterdir()} == {"left", "center", "right", "contents"}


def test_any_name_works_and_files_get_a_safe_form_of_it(cli, clip):
    names = ["Dr. O'Neil / ..", "प्रिया", "Dr O Neil"]
    given = [f"talker-{i}={name}" for i, name in enumerate(names, 1)]
    assert (
        cli("separate", clip, "--out=out", "--by=talker", "--talkers=3", "--name", *given)[0] == 0
    )
    safe = {"Dr_O_Neil", "प्रिया", "Dr_O_Neil-2"}
    assert {x.stem for x in FOLDER.glob("*.wav")} == {*safe, "ambient"}
    assert {*read_rttm(FOLDER / "turns.rttm")["clip"]} == safe
    assert [x.name for x in read_talkers(FOLDER).values()] == names
    assert all(f"\t{name}\n" in (FOLDER / "turns.txt").read_text("utf-8") for name in names)


@pytest.mark.parametrize("command", [["separate", "--by=talker"], ["transcribe"]])
def test_one_name_cannot_serve_several_recordings(cli, clip, command):
    shutil.copy(clip, "other.wav")
    code, _, (line,) = cli(*command, clip, "other.wav", "--out=out", "--name", "talker-1=Host")
    assert code == 1 and "another person in each" in line


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [('"end": ', '"end": NaN, "x": ', "NaN"), ("[", "[" * 100_000, "nested more than 32 deep")],
    ids=["nan", "deep"],
)
def test_an_index_past_the_limits_gets_one_line(cli, tracks, old, new, words):
    replace_in(FOLDER / "talkers.json", old, new)
    code, _, (line,) = cli(*REMIX)
    assert code == 1 and "talkers.json" in line and words in line


def test_python_does_what_the_commands_do(cli, tracks, scene):
    assert cli(*REMIX, "--even", "--loudness=-20")[0] == 0
    mixed = regionsep.remix("clip.wav", stems="out", even=True, loudness_lufs=-20)
    assert snr(read_audio("mix.wav")[0], mixed) > 80
    lines = regionsep.transcribe(scene.mixture, 16_000, 3, names={"talker-1": "Ana"}).lines
    stored = regionsep.transcribe("clip.wav", out="out").lines
    assert lines == stored and len(lines) == 3
