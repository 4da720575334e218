"""What a user does to a folder of tracks counts, and is never undone."""

import json
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest

import regionsep
from regionsep.diarization import stored_pass
from regionsep.diarization.files import read_talkers
from regionsep.io.read import read_audio
from regionsep.io.rttm import read_rttm
from regionsep.io.stem_marks import mark_in
from regionsep.io.write import sound_writer, write_wav
from regionsep.pipelines import separate, splitting, transcribe
from regionsep.pipelines.inputs import expand_inputs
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


@pytest.mark.parametrize("name", ["Ana.wav", "Ana.aiff"])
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
    def write_meanwhile(*given, write=separate.write_stems):
        replace_in(FOLDER / "talkers.json", '"talker-2"', '"Bo"')
        write(*given)

    monkeypatch.setattr(separate, "write_stems", write_meanwhile)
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


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_list_of_contents_opens_whole(cli, version):
    shutil.copytree(STORED / f"contents-{version}", ".", dirs_exist_ok=True)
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


def files_in(folder=FOLDER):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def transcript_text():
    return (FOLDER / "transcript.txt").read_text("utf-8")


def test_a_title_and_corrections_outlive_new_names_and_new_tracks(cli, tracks):
    assert cli(*TRANSCRIBE)[0] == 0
    text = "My dinner\n\n" + transcript_text().replace("salt", "malt", 1)
    (FOLDER / "transcript.txt").write_text(text.replace("[00:00:", "[0:"))
    again = ["separate", "clip.wav", "--out=out", "--by=talker", "--talkers=3", "--name"]
    assert cli(*again, "talker-1=Ana")[0] == cli(*TRANSCRIBE)[0] == 0
    assert transcript_text() == text
    assert cli(*again, "talker-1=Eve")[0] == cli(*TRANSCRIBE)[0] == 0
    assert transcript_text() == text.replace("Ana", "Eve")


def test_a_row_with_no_place_stops_the_command_before_anything_is_written(cli, tracks):
    assert cli(*TRANSCRIBE)[0] == 0
    (FOLDER / "transcript.txt").write_text(transcript_text() + "\nThe end\n")
    before = files_in()
    code, _, (line,) = cli(*TRANSCRIBE)
    assert code == 1 and "transcript.txt, line 5: has no time" in line and files_in() == before


def test_following_the_advice_after_editing_both_files_keeps_the_correction(cli, tracks):
    assert cli(*TRANSCRIBE)[0] == 0
    replace_in(FOLDER / "transcript.txt", "salt", "malt")
    replace_in(FOLDER / "transcript.json", '" salt."', '" malt."')
    assert "and delete transcript.txt" in cli(*TRANSCRIBE)[2][0]
    (FOLDER / "transcript.txt").unlink()
    assert cli(*TRANSCRIBE)[0] == 0 and "malt" in transcript_text()


def test_deleting_a_corrected_transcript_starts_afresh_for_good(cli, tracks):
    assert cli(*TRANSCRIBE)[0] == 0
    replace_in(FOLDER / "transcript.txt", "salt", "malt")
    assert "your corrections" in cli(*TRANSCRIBE)[1]
    assert "another --language" in cli(*TRANSCRIBE, "--language=de")[2][0]
    for path in FOLDER.glob("transcript.*"):
        path.unlink()
    assert "your corrections" not in cli(*TRANSCRIBE)[1] + cli(*TRANSCRIBE)[1]


@pytest.mark.parametrize("is_corrected", [False, True])
def test_a_transcript_follows_an_edit_of_the_talkers_or_is_called_outdated(
    cli, tracks, is_corrected
):
    assert cli(*TRANSCRIBE)[0] == 0
    if is_corrected:
        replace_in(FOLDER / "transcript.txt", "salt", "malt")
    again = ["separate", "clip.wav", "--out=out", "--turns", FOLDER / "talkers.json"]
    replace_in(FOLDER / "talkers.json", '"name": "talker-2"', '"name": "Bo"')
    assert cli(*again)[0] == 0 and "Bo: " in transcript_text()
    replace_in(FOLDER / "talkers.json", '"name": "talker-3"', '"name": "ambient"')
    code, _, lines = cli(*again)
    assert code == 0 and "made from other turns" in lines[-1]
    assert len([*FOLDER.glob("transcript.*")]) == 4 * is_corrected
    if is_corrected:
        assert "made from other turns" in cli(*TRANSCRIBE)[2][-1] and "malt" in transcript_text()


def test_new_names_reach_the_tracks_too_and_need_no_whisper(cli, tracks, monkeypatch, scene):
    assert cli(*TRANSCRIBE)[0] == 0
    before = transcript_text()
    write_wav(FOLDER / "talker-3.wav", tracks["talker-3"] / 2, 16_000)
    monkeypatch.delattr(transcribe, "Whisper")
    for _ in range(2):
        code, _, lines = cli(*TRANSCRIBE, "--name", "talker-2=Bo B.", "talker-3=Cy")
        assert (code, lines) == (0, [])
    assert transcript_text() == before.replace("talker-2", "Bo B.").replace("talker-3", "Cy")
    now = {path.stem: read_audio(path)[0] for path in FOLDER.glob("*.wav")}
    assert now.keys() == {"Ana", "Bo_B", "Cy", "ambient"}
    assert np.array_equal(now["Bo_B"], tracks["talker-2"])
    assert np.array_equal(now["Cy"], tracks["talker-3"] / 2)
    assert [*read_talkers(FOLDER)] == ["Ana", "Bo_B", "Cy"]
    assert {*read_rttm(FOLDER / "turns.rttm")["clip"]} == {"Ana", "Bo_B", "Cy"}
    assert cli(*REMIX, "--gain", "Bo B.=-3")[0] == 0
    assert [x.name for x in expand_inputs(["out"])] == ["Cy.wav"]  # the editor dropped its mark
    assert cli("separate", "clip.wav", "--out=out", "--model=duet")[0] == 0
    assert (FOLDER / "Cy.wav").exists() and not (FOLDER / "Bo_B.wav").exists()


def test_two_people_can_swap_their_names(cli, tracks):
    assert cli(*TRANSCRIBE, "--name", "talker-2=talker-3", "talker-3=talker-2")[0] == 0
    assert np.array_equal(read_audio(FOLDER / "talker-2.wav")[0], tracks["talker-3"])


@pytest.mark.parametrize("form", [[], ["--format=flac", "--bits=16"]])
def test_an_edited_track_from_before_the_list_of_contents_stays(cli, clip, form):
    command = ["separate", clip, "--out=out", "--model=streaming", *form]
    for is_edited in (False, False, True):
        if is_edited:  # as an editor that keeps the tags saves it
            (path,) = FOLDER.glob("left.*")
            audio = read_audio(path)[0] * np.where(np.arange(32_000) < 800, 0.5, 1)
            subtype = "PCM_16" if form else "FLOAT"
            with sound_writer(path, 16_000, 2, 32_000, subtype, software=mark_in(path)) as write:
                write(audio)
            before = files_in()
        code, _, lines = cli(*command)
        (FOLDER / "contents.json").unlink(missing_ok=True)
        assert code == is_edited
    assert "may have your changes" in lines[-1] and files_in() == before


def test_the_report_is_written_again_with_the_turns_that_were_made_on_it(cli, clip):
    assert cli("separate", clip, "--out=out", "--by=talker", "--report")[0] == 0
    Path("corrected-turns.txt").write_text("0\t2\tMara\n")
    assert cli("separate", clip, "--out=out", "--turns=corrected-turns.txt")[0] == 0
    assert '"Mara"' in (FOLDER / "report.html").read_text()


@pytest.mark.parametrize("name", ["Ana.wav", "ambient.wav", "turns.txt", "contents.json", "Bo.wav"])
def test_one_refused_rename_leaves_the_folder_as_it_was(cli, tracks, monkeypatch, name):
    def replace(source, target, usual=Path.replace):
        if name in (source.name, Path(target).name):
            raise PermissionError(13, "The file is being used by another process")
        return usual(source, target)

    before = files_in()
    monkeypatch.setattr(Path, "replace", replace)
    code, _, lines = cli("separate", "clip.wav", "--out=out", "--by=talker", "--name=talker-1=Bo")
    assert code == 1 and f"{name}: cannot be replaced" in lines[-1] and files_in() == before


def test_a_remix_beside_the_tracks_can_be_made_again_and_is_never_taken_for_one(cli, tracks):
    command = [*REMIX[:-1], "--out", FOLDER / "mix.wav"]
    assert cli(*command)[0] == cli(*command)[0] == 0
    assert "replace an input" in cli(*REMIX[:-1], "--out", FOLDER / "Ana.wav")[2][0]
    (FOLDER / "Ana.wav").unlink()
    code, _, (line,) = cli(*REMIX)
    assert code == 1 and "Ana.wav: is missing" in line


@pytest.mark.parametrize("command", [REMIX, TRANSCRIBE])
def test_tracks_are_not_reused_for_other_channels(cli, tracks, command):
    code, _, lines = cli(*command, "--channels=1,0")
    assert code == 1 and "other channels" in lines[-1]
    assert cli(*command, "--channels=0,1", "--fix-ears")[0] == 0


def test_tracks_are_not_reused_with_other_corrections_of_the_ears(cli, scene):
    write_wav("clip.wav", scene.mixture * np.float32([[1], [-1]]), 16_000)
    assert cli("separate", "clip.wav", "--out=out", "--model=duet", "--no-fix-ears")[0] == 0
    assert cli(*REMIX, "--no-fix-ears")[0] == 0 and "--fix-ears as to" in cli(*REMIX)[2][-1]


def test_a_first_pass_is_private_lies_apart_and_is_made_again_if_damaged(cli, clip):
    command = ["separate", clip, "--out=out", "--by=talker"]
    assert cli(*command)[0] == 0 and not [*Path("out").rglob("*.npz")]
    (path,) = stored_pass.cache_folder().rglob("*.npz")
    assert [stat.S_IMODE(x.stat().st_mode) for x in (path, path.parent)] == [0o600, 0o700]
    path.write_bytes(path.read_bytes()[:99])
    assert cli(*command)[0] == 0 and stored_pass.read_pass(path, path.stem)


def test_a_first_pass_that_a_release_left_among_the_tracks_goes_even_if_damaged(cli):
    shutil.copytree(STORED / "contents-1", ".", dirs_exist_ok=True)
    Path("a/first-pass.npz").write_text("damaged")
    assert cli("separate", "a.flac", "--out=.", "--by=talker")[0] == 0
    assert not Path("a/first-pass.npz").exists()
