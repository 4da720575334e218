"""A user's turns, and a take in several files."""

import json
from pathlib import Path

import numpy as np
import pytest

import regionsep
from regionsep.diarization.corrections import read_turns
from regionsep.diarization.files import read_talkers
from regionsep.diarization.stored_pass import read_pass
from regionsep.io.read import read_audio
from regionsep.io.rttm import read_rttm
from regionsep.io.write import write_wav
from regionsep.pipelines import splitting, transcribe
from regionsep.system.files import write_text
from tests.helpers import Parrot, snr

FOLDER = Path("out/a dinner")
LABELS = "0.5\t4\tAna B\n3.5\t8.5\tZoë\n9\t11\tAna B\n"
RTTM = "SPEAKER clip 1 {} {} <NA> <NA> {} <NA> <NA>\n"
LATE = {"name": "A", "turns": [{"start": 1, "end": 7}]}


def tracks():
    return {path.stem: read_audio(path)[0] for path in FOLDER.glob("*.wav")}


@pytest.mark.parametrize(
    "content",
    [
        LABELS.encode("utf-16"),
        LABELS.replace(".", ",").replace("\n", "\r\n\\\t100\t2000\r\n").encode("cp1252"),
        (LABELS.replace("9\t11\tAna B", "9  11  ana  b ") + "5\t5\ta mark\n\n").encode(),
        (";; mine\n" + (3 * RTTM).format(9, 2, "Ana B", 0.5, 3.5, "Ana B", 3.5, 5, "Zoë")).encode(),
    ],
    ids=["utf-16", "audacity", "typed", "rttm"],
)
def test_turns_read_alike_however_they_were_saved(content):
    Path("turns").write_bytes(content)
    assert read_turns(Path("turns"), "clip", 12) == {
        "Ana B": [(0.5, 4), (9, 11)],
        "Zoë": [(3.5, 8.5)],
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0\t1\tAna\n1 to 2\tBo", "line 2: is not a turn"),
        ("0\t1\tAna\n\n1\t9\tBo", "line 3: ends at 9 s"),
        ("0\t1\t", "line 1: '' cannot name"),
        (RTTM.format(0, 1, "A") + RTTM.format(1, "nan", "A"), "line 2: is not a turn"),
        (json.dumps({"format_version": 2, "talkers": [LATE]}), "turn 1 of A: ends"),
    ],
)  # fmt: skip
def test_a_bad_row_is_named(cli, clip, text, words):
    write_text("turns.txt", text)
    code, _, (line,) = cli("separate", clip, "--out=out", "--turns=turns.txt")
    assert code == 1 and f"turns.txt, {words}" in line and not Path("out/clip").exists()


def test_rough_turns_for_a_part_name_the_rest(dinner, images):
    write_text("turns.txt", "0.8\t3.7\tAna\n")
    found = regionsep.talkers(dinner, turns="turns.txt")
    assert [*found.tracks] == ["Ana", "talker-1", "ambient"] and found.turns["Ana"][-1][0] > 8
    assert min(map(snr, images, found.tracks.values())) > 15


def test_corrections_reach_tracks_remix_and_transcript_with_no_second_first_pass(
    cli, dinner, images, monkeypatch
):
    assert cli("separate", dinner, "--out=out", "--by=talker")[0] == 0
    monkeypatch.delattr(splitting, "first_pass")
    monkeypatch.setattr(transcribe, "Whisper", Parrot)
    labels, late = FOLDER / "turns.txt", np.arange(192_000) > 140_000
    write_text(labels, text := "0.5\t4\tAna\n3.5\t11\tBo\n")  # her second turn goes to him
    assert cli("separate", dinner, "--out=out", "--turns", labels)[0] == 0
    assert snr(images[1] + late * images[0], tracks()["Bo"]) > 15 and labels.read_text() == text
    assert cli("remix", dinner, "--out=a.wav", "--turns", labels, "--gain", "Bo=-inf")[0] == 0
    assert snr(~late * images[0], read_audio("a.wav")[0]) > 15
    code, _, warnings = cli("transcribe", dinner, "--out=out", "--turns", labels)
    assert code == 0 and not warnings and "] Bo: Pass" in (FOLDER / "transcript.txt").read_text()


def test_one_name_joins_two_people_and_ambient_is_nobody(cli, dinner, images):
    assert cli("separate", dinner, "--out=out", "--by=talker")[0] == 0
    index = json.loads((FOLDER / "talkers.json").read_text())
    for names in (["Ana", "ambient"], ["Ana", "ana"]):
        for one, name in zip(index["talkers"], names, strict=True):
            one["name"] = name
        write_text(FOLDER / "talkers.json", json.dumps(index))
        for _ in range(2):
            assert cli("separate", dinner, "--out=out", "--turns", FOLDER / "talkers.json")[0] == 0
            assert {*tracks()} == {"Ana", "ambient"} and [*read_talkers(FOLDER)] == ["Ana"]
            alone = slice(80_000, 130_000)
            assert snr(images[1, :, alone], tracks()[names[1].replace("ana", "Ana")][:, alone]) > 15


def test_a_version_1_first_pass_opens_whole_and_serves_no_other_sound():
    path = Path(__file__).parents[1] / "formats/first-pass-1/first-pass.npz"
    local = read_pass(path, str(np.load(path)["key"]))
    assert len(local.segments) == len(np.load(path)["voices"]) > 0 and local.seconds == 1
    assert local.windows[0].slot_cells.shape == (22, 16) and read_pass(path, "another") is None


def test_a_take_in_several_files_is_the_whole_take(cli, dinner, images):
    for name, part in zip("bac", np.split(images.sum(0), [30_011, 110_000], 1), strict=True):
        write_wav(f"{name}.wav", part, 16_000)
    assert cli("separate", dinner, "--out=out", "--by=talker")[0] == 0
    assert cli("separate", "b.wav", "a.wav", "c.wav", "--join", "--out=out", "--by=talker")[0] == 0
    for name, whole in tracks().items():
        np.testing.assert_array_equal(whole, read_audio(f"out/b/{name}.wav")[0])
    assert cli("remix", "b.wav", "a.wav", "c.wav", "--join", "--out=d.wav", "--stems=out")[0] == 0
    assert snr(images.sum(0), read_audio("d.wav")[0]) > 80
    write_wav("c.wav", images.sum(0), 8000)
    code, _, lines = cli("separate", "b.wav", "c.wav", "--join", "--out=out")
    assert code == 1 and lines[-1].startswith("c.wav: is at 8000 Hz")


@pytest.mark.parametrize("recording", ["talk", "my talk", "take 2 1"])
@pytest.mark.parametrize("ending", ["", " <NA>", " <NA> <NA>", " 0.93 <NA>", " 1 <NA>", " 1.0"])
@pytest.mark.parametrize("names", [("Guest 1", "Guest 2"), ("1", "2"), ("Ana", "Room 1 b")])
def test_spaces_and_numbers_in_an_rttms_names_stay(recording, ending, names):
    rows = (f"SPEAKER {recording} 1 {i}.5 2 <NA> <NA> {x}{ending}\n" for i, x in enumerate(names))
    write_text("a.rttm", "".join(rows))
    wanted = {names[0]: [(0.5, 2.5)], names[1]: [(1.5, 3.5)]}
    assert read_rttm(Path("a.rttm")) == {recording: wanted}
    assert read_turns(Path("a.rttm"), recording, 9) == wanted


@pytest.mark.parametrize("name", ["a_dinner", "A dinner.wav", "day/a_dinner.wav", "<NA>"])
def test_an_rttm_may_name_its_recording_as_other_tools_do(name):
    write_text("a.rttm", RTTM.replace("clip", name).format(0, 1, "Ana"))
    assert read_turns(Path("a.rttm"), "a dinner", 9) == {"Ana": [(0, 1)]}


@pytest.mark.parametrize("name", ["turns.rttm", "talkers.json"])
def test_another_recordings_turns_are_refused_and_a_renamed_ones_are_not(cli, clip, dinner, name):
    assert cli("separate", clip, "--out=out", "--by=talker")[0] == 0
    code, _, (line,) = cli("separate", dinner, "--out=out", f"--turns=out/clip/{name}")
    assert code == 1 and "has the turns of clip, and none of a dinner" in line
    assert cli("separate", clip.rename("b.wav"), "--out=out", f"--turns=out/clip/{name}")[0] == 0


def test_our_rttm_gives_back_the_tracks_that_it_was_written_with(cli, dinner):
    write_text("turns.txt", "0.5\t4\tAna\n4\t8.5\tambient\n9\t11\tAna\n")
    assert cli("separate", dinner, "--out=out", "--turns=turns.txt")[0] == 0
    before = tracks()
    assert cli("separate", dinner, "--out=out", "--turns", FOLDER / "turns.rttm")[0] == 0
    assert tracks().keys() == before.keys() and snr(before["Ana"], tracks()["Ana"]) > 60


def test_a_folder_is_joined_by_its_numbers_and_no_file_is_dropped(cli, scene):
    parts = np.split(scene.mixture, [9000, 20_000], 1)
    for name, part in zip(("part9", "Part10", "part10b"), parts, strict=True):
        write_wav(f"take/{name}.wav", part, 16_000)
    code, _, (line,) = cli("remix", "take", "take/part9.wav", "--join", "--out=a.wav")
    assert code == 0 and "part9.wav: warning: is given twice" in line
    assert snr(np.hstack([*parts, parts[0]]), read_audio("a.wav")[0]) > 80
