import shutil
import stat
from pathlib import Path

import numpy as np
import pytest

import regionsep
from regionsep.diarization.voices import Voices
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.pipelines.enrol import known_voices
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
    assert cli("separate", "one.wav", "--out=regions", "--model=duet")[0] == 0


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
    before = known_voices(STORED, network).voices
    weights = regionsep.diarization.networks.talker_network(network, "voice-encoder").state_dict()
    flipped = {name: -x if name.startswith("to_embedding.2") else x for name, x in weights.items()}
    network.talker_weights["voice-encoder"] = flipped
    np.testing.assert_allclose(known_voices(STORED, network).voices, -before, atol=1e-6)
