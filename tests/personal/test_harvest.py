import shutil
from dataclasses import replace

import numpy as np
import pytest

from regionsep.audio.read import read_audio
from regionsep.audio.write import write_wav
from regionsep.data.example import example_scene
from regionsep.errors import InputError
from regionsep.personal import harvest as harvesting
from regionsep.personal.bank import Bank, Entry
from regionsep.personal.bank_scenes import hold_back
from regionsep.personal.boundary import find_boundary
from regionsep.personal.clustering import PRESETS, Dropped, cluster
from regionsep.spatial.room import Room, head_in_room
from regionsep.spatial.sphere import spherical_head
from tests.helpers import snr


def low_frequency_itd(azimuth):
    return 3 * 0.0875 * np.sin(np.radians(azimuth)) / 343


@pytest.mark.parametrize("preset", PRESETS)
def test_one_talker_is_kept_whole_and_a_crowd_is_dropped(preset):
    clips = [example_scene([40.0], 3, seed).mixture for seed in range(10)]
    kept = [(x, found) for x in clips if isinstance(found := cluster(x, PRESETS[preset]), list)]
    assert len(kept) >= {"default": 9, "paper": 3}[preset]
    for one, (source,) in kept:
        assert source.audio is one
        assert source.itd_seconds == pytest.approx(low_frequency_itd(40), rel=0.1)
    assert cluster(example_scene([70.0, 0.0, -70.0], 3).mixture, PRESETS[preset]) is Dropped.CROWDED
    assert cluster(0 * one, PRESETS[preset]) is Dropped.SILENT


@pytest.mark.parametrize("preset", PRESETS)
def test_two_talkers_are_split(preset):
    """The spread test is the default's in both, since the paper's passes hardly any pair."""
    settings = replace(PRESETS["default"], use_phase=PRESETS[preset].use_phase)
    scenes = [example_scene([-30.0, 20.0], 3, seed) for seed in range(8)]
    split = [(s, f) for s in scenes if isinstance(f := cluster(s.mixture, settings), list)]
    assert len(split) >= 4
    for scene, sources in split:
        itds = [source.itd_seconds for source in sources]
        assert itds == pytest.approx(low_frequency_itd([-30, 20]), abs=60e-6)
        assert snr(scene.images, [source.audio for source in sources]) > 7


def test_a_hiss_goes_to_its_own_talker():
    """The first talker hisses during the second's vowel, in frames that the second leads."""
    rng, hertz = np.random.default_rng(0), np.fft.rfftfreq(48_000, 1 / 16_000)
    turn = np.arange(48_000) // 4000 % 6
    head, images = spherical_head(), []
    for own, azimuth in enumerate([-40.0, 40.0]):
        ears = head.responses(hertz)[head.nearest([azimuth])[0]]
        vowel, hiss = (
            np.fft.irfft(np.fft.rfft(rng.normal(size=48_000)) * shape)
            for shape in (np.where(hertz < 800, 1, 0.05), 2 * (hertz > 3000))
        )
        voice = vowel * (turn // 2 == own) + (own == 0) * hiss * (turn == 2)
        images.append(np.fft.irfft(np.fft.rfft(voice) * ears).astype("f"))
    sources = cluster(sum(images), PRESETS["default"])
    assert snr(np.stack(images), [source.audio for source in sources]) > 10


def test_in_a_room_a_lone_talker_is_kept_and_a_crowd_is_not():
    azimuths = [-70.0, 0.0, 35.0]
    head = head_in_room(spherical_head(), azimuths, Room(0.4, directivity_db=6), distance_m=1.2)
    for seed, azimuth in enumerate(azimuths):
        clip = example_scene([azimuth], 3, seed, head=head).mixture
        assert cluster(clip, PRESETS["paper"]) is Dropped.CROWDED
        (source,) = cluster(clip, PRESETS["default"])
        assert source.itd_seconds == pytest.approx(low_frequency_itd(azimuth), abs=70e-6)
    crowd = example_scene(azimuths, 3, head=head).mixture
    noise = np.random.default_rng(0).normal(size=crowd.shape).astype("f")
    for clip in (crowd, noise):
        assert cluster(clip, PRESETS["default"]) is Dropped.CROWDED


@pytest.mark.parametrize(("size", "offset"), [(1, 0), (0.8, 0), (1.1, 100e-6)])
def test_the_boundary_follows_the_head_and_a_late_microphone(size, offset):
    azimuths = np.repeat([-80, -65, -55, -45, -20, 0, 20, 45, 55, 65, 80], 3)
    boundary = find_boundary(size * low_frequency_itd(azimuths) + offset)
    found = [boundary.region(size * low_frequency_itd(a) + offset) for a in (55, 45, -45, -55)]
    assert found == ["left", "center", "center", "right"] and not boundary.unheard_sides


def test_harvest_reports_and_adds_nothing_twice(cli, recordings, tmp_path):
    shutil.copy(recordings / "00000.flac", "=copy.flac")
    (tmp_path / "broken.wav").write_text("not audio")
    code, out, (error,) = cli("harvest", "=copy.flac", "broken.wav", "--out", "bank")
    assert code == 1 and "broken.wav" in error and "too few directions" in out
    code, out, _ = cli("harvest", recordings, "--out", "bank")
    assert code == 0 and "0.1 min already in the bank" in out and "too few" not in out
    assert (tmp_path / "bank/itds.png").exists()
    manifest = (tmp_path / "bank/manifest.csv").read_text()
    assert ",'=copy.flac," in manifest
    (tmp_path / "broken.wav").unlink()
    assert cli("harvest", recordings, ".", "--out", "bank")[0] == 0
    assert (tmp_path / "bank/manifest.csv").read_text() == manifest


def test_an_interrupted_harvest_completes_to_the_same_bank(recordings, bank, tmp_path, monkeypatch):
    calls = iter(range(9, -1, -1))

    def interrupted(*arguments):
        if next(calls) == 0:
            raise KeyboardInterrupt
        return cluster(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(harvesting, "cluster", interrupted)
        harvesting.harvest([recordings], tmp_path)
    assert 0 < len(Bank(tmp_path).entries) < len(Bank(bank).entries)
    assert harvesting.harvest([recordings], tmp_path).bank.entries == Bank(bank).entries


def test_a_manifest_survives_excel_and_cannot_point_outside(bank, tmp_path):
    copy = shutil.copytree(bank, tmp_path / "bank")
    text = (bank / "manifest.csv").read_text()
    european = text.replace(",", ";").replace(".", ",").replace(",flac", ".flac")
    (copy / "manifest.csv").write_text(european + ";;;\n", encoding="utf-16")
    assert Bank(copy).entries == Bank(bank).entries
    for old, new, cause in [("1,audio/", "1,../", "audio folder"), ("\n1,", "\n2,", "Upgrade")]:
        (copy / "manifest.csv").write_text(text.replace(old, new, 1))
        with pytest.raises(InputError, match=cause):
            Bank(copy)


def test_held_back_sources_come_from_other_recordings(bank):
    train, check = hold_back(Bank(bank).entries)
    assert not {entry.origin for entry in train} & {entry.origin for entry in check}
    assert len({entry.region for entry in check}) == len({entry.region for entry in train}) == 3


def test_a_small_bank_holds_back_clean_sources_and_keeps_some():
    entries = [
        Entry(f"{region}{i}", region, 0, 0, 1 if i < 8 else 2, 3, f"{region}{i // 2}", 0)
        for region in ("left", "center", "right")
        for i in range(28)
    ]
    for part in hold_back(entries):
        clean = [entry.region for entry in part if entry.talkers == 1]
        assert min(map(clean.count, ("left", "center", "right"))) >= 3


def test_one_sided_recordings_get_advice(cli, tmp_path):
    write_wav("left.wav", example_scene([80.0], 30).mixture, 16_000)
    code, _, (error,) = cli("personalize", "left.wav", "--out", "me.ckpt")
    assert code == 1 and "from the center, right" in error and "record a minute" in error
    assert not (tmp_path / "me.ckpt").exists() and read_audio("left.wav")[1] == 16_000
