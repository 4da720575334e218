import shutil
import stat
from pathlib import Path

import numpy as np
import pytest

import regionsep
from regionsep.data.disturbances import hum
from regionsep.diarization.networks import own_encoder, talker_network
from regionsep.diarization.voices import MOST_PEOPLE, Voices, known_people
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.spatial.sphere import spherical_head
from tests.helpers import CHILD

STORED = Path(__file__).parents[1] / "formats/voices-1"


@pytest.fixture
def speech(real):
    """The last 10 s of a validation speaker's files, or up to 24 s from before those."""

    def of(speaker, end):
        files = sorted(real(f"LibriSpeech/dev-clean/{speaker}").rglob("*.flac"))
        whole = np.concatenate([read_audio(x)[0][0] for x in files])
        return 0.05 * (whole[-160_000:] if end else whole[:-160_000][:384_000]) / whole.std()

    return of


def write_meal(name, head, voices):
    heard = (
        [np.convolve(dry, ear, "same") for ear in head.hrirs[head.nearest(angle)]]
        for angle, dry in voices.items()
    )
    write_wav(name, np.concatenate([*heard], 1).astype("f"), 16_000)


def test_known_people_are_named_in_another_week_and_strangers_are_not(cli, speech, monkeypatch):
    write_meal("one.wav", CHILD, {30: speech(1919, False)})
    assert cli("separate", "one.wav", "--out=out", "--by=talker")[0] == 0
    add = ["voices", "add", "--voices=family"]
    assert cli(*add, "Mara B.", "--from=out/one", "--track=talker-1")[0] == 0
    for name, speaker in {"Tom": 174, "Absent": 1462}.items():
        write_wav("clip.wav", speech(speaker, False)[None], 16_000)
        assert cli(*add, name, "clip.wav")[0] == 0
    voices = {40: speech(174, True), -30: speech(1919, True), 5: speech(251, True)}
    write_meal("two.wav", spherical_head(), voices)
    monkeypatch.setenv("REGIONSEP_VOICES", "family")
    assert cli("separate", "two.wav", "--out=out", "--by=talker")[0] == 0
    labels = Path("out/two/turns.txt").read_text().splitlines()
    assert [*dict.fromkeys(x.split("\t")[2] for x in labels)] == ["Tom", "Mara B.", "talker-1"]
    assert not any(b"Absent" in x.read_bytes() for x in Path("out/two").iterdir())
    assert cli("separate", "two.wav", "--out=few", "--present", "tom, Absent")[0] == 0
    assert {x.stem for x in Path("few/two").glob("*.wav")} == {
        "Tom",
        "talker-1",
        "talker-2",
        "ambient",
    }
    code, _, (line,) = cli("separate", "two.wav", "--out=few", "--present=Tom,Tim")
    assert code == 1 and "family: has no Tim" in line
    assert cli("separate", "one.wav", "--out=regions", "--model=duet")[0] == 0


def test_a_voice_that_is_stored_twice_gets_both_names_as_suggestions(cli, speech, new_page):
    write_wav("clip.wav", speech(174, False)[None], 16_000)
    for name in ("Tom", "<b>Tim"):
        assert cli("voices", "add", name, "clip.wav", "--voices=family")[0] == 0
    write_meal("one.wav", CHILD, {40: speech(174, True)})
    _, line, _ = cli("separate", "one.wav", "--out=out", "--voices=family", "--report")
    assert "talker-1" in line and "[maybe " in line and "Tom" in line and "<b>Tim" in line
    page = new_page()
    page.goto(Path("out/one/report.html").resolve().as_uri())
    page.get_by_role("button", name="<b>Tim?").click()
    assert page.get_by_label("Name of track 1").input_value() == "<b>Tim"


def test_profiles_are_private_and_can_be_added_to_renamed_and_removed(cli, dinner, clip):
    def voices(*arguments):
        code, out, errors = cli("voices", *arguments, "--voices=family")
        return errors[0] if code else out

    assert "is no folder" in voices("list") and "Give at least 3 s" in voices("add", "Bo", clip)
    first = voices("add", "Bo", dinner)
    assert first.startswith("Bo: ") and voices("add", "bo", dinner) == first
    assert voices("add", "Bo", clip, clip) != first and "stranger" in voices(
        "add", "talker-2", dinner
    )
    assert voices("rename", "bo", "../Dr. Bo").startswith("../Dr. Bo: ")
    (path,) = Path("family").iterdir()
    assert [stat.S_IMODE(x.stat().st_mode) for x in (path, path.parent)] == [0o600, 0o700]
    assert "has no Bo" in voices("remove", "Bo") and "no voices" in voices("remove", "../Dr. Bo")
    path.write_text("no profile")
    assert voices("list").startswith(f"{path}: cannot be read")


def test_a_version_1_profile_opens_whole_and_serves_a_retrained_encoder():
    (profile,), network = Voices(Path(shutil.copytree(STORED, "family"))), regionsep.load()
    assert profile.name == "Zoë O'Neil" and profile.seconds > 3
    before = known_people(STORED, own_encoder(network)).voices
    weights = talker_network(network, "voice-encoder").state_dict()
    del weights["cohort"]  # as in a checkpoint of version 4
    flipped = {name: -x if name.startswith("to_embedding.2") else x for name, x in weights.items()}
    network.talker_weights["voice-encoder"] = flipped
    np.testing.assert_allclose(
        known_people(STORED, own_encoder(network)).voices, -before, atol=1e-6
    )
    assert not own_encoder(network).space.cohort.any()


def test_a_version_2_profile_opens_whole_and_keeps_what_version_1_held():
    (old,) = Voices(STORED)
    speech = np.arange(-8000, 8000, dtype=np.int16)
    Voices(Path(shutil.copytree(STORED, "family"))).add(old.name, speech)
    for folder in (Path("family"), STORED.with_name("voices-2")):
        (profile,) = Voices(folder)
        assert profile.name == old.name and profile.seconds == pytest.approx(old.seconds + 1)
        for found, added in zip(profile.sources, [*old.sources, speech], strict=True):
            np.testing.assert_array_equal(found, added, strict=True)


def test_sound_in_which_nobody_speaks_is_no_voice(cli, real):
    write_wav("hum.wav", np.atleast_2d(hum(np.random.default_rng(0), 192_000, 16_000)) / 9, 16_000)
    for path in ("hum.wav", real("noise/city.ogg")):
        code, _, (line,) = cli("voices", "add", "Bo", path, "--voices=family")
        assert code == 1 and "nobody is heard to speak" in line and not Path("family").exists()


def test_a_second_person_cannot_be_added_under_one_name(cli, speech):
    clips = {"tom": (174, False), "tom-again": (174, True), "mara": (1919, False)}
    for name, whose in clips.items():
        write_wav(f"{name}.wav", speech(*whose)[None], 16_000)
    add = ["voices", "add", "--voices=family", "Tom"]
    assert "does not sound like the person in" in cli(*add, "tom.wav", "mara.wav")[2][0]
    assert cli(*add, "tom.wav")[0] == 0
    code, _, (line,) = cli(*add, "mara.wav")
    assert code == 1 and line.startswith("mara.wav: does not sound like the Tom in family")
    assert cli(*add, "tom-again.wav")[0] == 0
    assert len(Voices(Path("family")).require("Tom").sources) == 2


def test_a_copy_of_a_profile_is_renamed_and_removed_with_it():
    voices = Voices(Path("family"))
    for change in (lambda: voices.rename("Bo", "Cy"), lambda: voices.remove("Bo")):
        (path,) = voices.add("Bo", np.ones(9, np.int16)).paths
        shutil.copy(path, "family/Bo - Copy.voice")
        assert [len(one.sources) for one in voices if one.name == "Bo"] == [1]
        change()
        assert [x.name for x in Path("family").iterdir()] == ["Cy.voice"]


def test_a_full_folder_takes_nobody_new_and_can_still_rename():
    Path("family").mkdir()
    for number in range(MOST_PEOPLE):
        with Path(f"family/{number}.voice").open("wb") as file:
            np.savez(
                file, format_version=1, name=f"{number}", frames=[1], decibels=np.ones((112, 1))
            )
    voices = Voices(Path("family"))
    voices.rename("7", "Bo")
    assert voices.find("Bo") and not voices.find("7")
    with pytest.raises(regionsep.InputError, match="500 people"):
        voices.add("Cy", np.ones(9, np.int16))
