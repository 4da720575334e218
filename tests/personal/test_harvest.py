import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from regionsep.data.disturbances import rumble
from regionsep.data.example import example_scene
from regionsep.errors import InputError
from regionsep.io.read import read_audio
from regionsep.io.recording import Recording
from regionsep.io.write import write_wav
from regionsep.personal import labellers
from regionsep.personal.adaptation_set import make_adaptation_set
from regionsep.personal.bank import Bank, Entry
from regionsep.personal.bank_scenes import hold_back
from regionsep.personal.boundary import find_boundary
from regionsep.personal.clips import clips_of, sample_clips
from regionsep.personal.clustering import PRESETS, Dropped, cluster, fit_gaussians
from regionsep.personal.harvest import harvest
from regionsep.personal.labellers import make_labeller
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.room import Room, head_in_room
from regionsep.spatial.sphere import spherical_head, woodworth_itd_seconds
from tests.helpers import snr


def low_frequency_itd(azimuth):
    return 3 * 0.0875 * np.sin(np.radians(azimuth)) / 343


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_one_talker_is_kept_whole_and_a_crowd_is_dropped(preset):
    clips = [example_scene([40.0], 3, seed).mixture for seed in range(10)]
    kept = [(x, found) for x in clips if isinstance(found := cluster(x, PRESETS[preset]), list)]
    assert len(kept) >= {"default": 9, "paper": 3}[preset]
    for one, (source,) in kept:
        assert source.audio is one
        assert source.itd_seconds == pytest.approx(low_frequency_itd(40), rel=0.1)
    assert cluster(example_scene([70.0, 0.0, -70.0], 3).mixture, PRESETS[preset]) is Dropped.CROWDED
    assert cluster(0 * one, PRESETS[preset]) is Dropped.SILENT


@pytest.mark.parametrize("preset", ["default", "paper"])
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
    boundary = find_boundary(size * woodworth_itd_seconds(azimuths) * 1.15 + offset)
    itds = size * woodworth_itd_seconds([55, 45, -45, -55]) * 1.15 + offset
    found = [boundary.region(itd) for itd in itds]
    assert found == ["left", "center", "center", "right"] and not boundary.unheard_sides


def test_harvest_reports_and_adds_nothing_twice(cli, recordings, tmp_path):
    shutil.copy(recordings / "00000.flac", "=copy.flac")
    (tmp_path / "broken.wav").write_text("not audio")
    code, out, (error,) = cli("harvest", "=copy.flac", "broken.wav", "--out", "bank")
    assert code == 1 and "broken.wav" in error and "too few directions" in out
    more = sorted(recordings.iterdir())[:3]
    code, out, _ = cli("harvest", *more, "--out", "bank")
    assert code == 0 and "0.1 min already in the bank" in out
    assert (tmp_path / "bank/itds.png").exists()
    manifest = (tmp_path / "bank/manifest.csv").read_text()
    assert ",'=copy.flac," in manifest
    (tmp_path / "broken.wav").unlink()
    assert cli("harvest", *more, ".", "--out", "bank")[0] == 0
    assert (tmp_path / "bank/manifest.csv").read_text() == manifest


def test_an_interrupted_harvest_completes_to_the_same_bank(recordings, monkeypatch):
    calls, files = iter(range(9, -1, -1)), sorted(recordings.iterdir())[:12]

    def interrupted(*arguments):
        if next(calls) == 0:
            raise KeyboardInterrupt
        return cluster(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(labellers, "cluster", interrupted)
        harvest(files, "bank", "paper")
    whole = harvest(files, "whole", "paper").bank.entries
    assert 0 < len(Bank(Path("bank")).entries) < len(whole)
    assert harvest(files, "bank", "paper").bank.entries == whole


def test_two_harvests_at_once_keep_each_others_rows(bank, tmp_path):
    source, banks = Bank(bank), [Bank(tmp_path / "both") for _ in range(2)]
    everything = source.entries
    for half, one in enumerate(banks):
        source.entries = everything[half::2]
        one.absorb(source)
    with ThreadPoolExecutor() as pool:
        list(pool.map(Bank.save, banks))
    assert Bank(tmp_path / "both").entries == everything


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_that_is_no_voice_is_not_banked(seed):
    """Clustering by itself takes it for a talker, since it has one direction."""
    head, rng = spherical_head(), np.random.default_rng(seed)
    seconds = np.arange(48_000) / 16_000
    notes = 330 * 2 ** (rng.integers(12, size=6).repeat(8000) / 12)
    tune = sum(np.sin(2 * np.pi * k * notes * seconds) / k**2 for k in range(1, 6))
    clip = np.stack([np.convolve(tune, ear, "same") for ear in head.hrirs[head.nearest(60)]])
    clip = (0.1 * clip + 1e-4 * rng.normal(size=clip.shape)).astype("f")
    assert isinstance(cluster(clip, PRESETS["default"]), list)
    assert make_labeller("default", Calibration())(clip) is Dropped.NO_VOICE


def test_the_teacher_splits_three_talkers_and_leaves_the_noise_out():
    scene, device = example_scene(seconds=3, seed=1), Calibration((6.0,) * 6, 3e-4, True)
    noise = rumble(np.random.default_rng(0), 48_000, 16_000)
    parts = np.array([*scene.images, noise * 0.5 * scene.mixture.std() / noise.std()], "f")
    parts = device.as_recorded(torch.from_numpy(parts), 16_000).numpy()
    sources = make_labeller("default", device)(parts.sum(0))
    assert len(sources) >= 2
    for source in sources:
        region = ("left", "center", "right").index(source.heard_as)
        assert source.talkers == 2 and snr(parts[region], source.audio) > 10


def test_a_sample_comes_from_all_over_and_prefers_speech():
    speech = example_scene([20.0], 60).mixture
    hiss = np.random.default_rng(0).normal(0, 0.01, speech.shape).astype("f")
    for number in range(4):
        write_wav(f"{number}.wav", np.concatenate([hiss, speech], 1) * (1 + number / 9), 16_000)
    clips = sample_clips(sorted(Path().glob("*.wav")), None, most=30).clips
    assert len(clips) == 30 and len({clip.origin for clip in clips}) == 4
    assert np.mean([clip.start_seconds >= 60 for clip in clips]) > 0.8


def test_the_wearers_own_voice_neither_floods_the_center_nor_shapes_the_head(bank):
    plain, flooded = Bank(bank), Bank(bank)
    center = next(entry for entry in plain.entries if entry.region == "center")
    own = [
        replace(
            center,
            wide_itd_us=10.0,
            level_db=0.0,
            origin="own",
            file=f"audio/own{i}-0.flac",
            start_seconds=20.0 * i,
        )
        for i in range(200)
    ]
    flooded.entries = plain.entries + own
    adaptation = make_adaptation_set(flooded)
    assert set(own) <= flooded.own_voice()
    assert 0 < np.mean([e.origin == "own" for e in adaptation.train if e.region == "center"]) < 0.2
    np.testing.assert_array_equal(adaptation.head.hrirs, make_adaptation_set(plain).head.hrirs)


def test_a_manifest_survives_excel_and_cannot_point_outside(bank, tmp_path):
    copy = shutil.copytree(bank, tmp_path / "bank")
    text = (bank / "manifest.csv").read_text()
    european = text.replace(",", ";").replace(".", ",").replace(",flac", ".flac")
    (copy / "manifest.csv").write_text(european + ";;;\n", encoding="utf-16")
    assert Bank(copy).entries == Bank(bank).entries
    for old, new, cause in [("2,audio/", "2,../", "audio folder"), ("\n2,", "\n3,", "Upgrade")]:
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


def test_the_papers_step_4_follows_the_posteriors():
    """A bin at 100 us is nearer a narrow peak at 0, and likelier under a wide one at 300."""
    rng = np.random.default_rng(0)
    itds = 1e-6 * np.append(rng.normal([[0], [300]], [[10], [65]], (2, 2000)), 100)[None]
    for name, mean_us in (("paper", 300), ("untaught", 0)):
        found = fit_gaussians(itds, np.full(itds.shape, 1 / itds.size), 2, PRESETS[name])
        assert 1e6 * found.means[found.nearest[0, -1]] == pytest.approx(mean_us, abs=15)


def test_the_check_and_the_sample_share_one_decoding(scene, monkeypatch):
    write_wav("day.wav", np.tile(scene.mixture, 4), 16_000)
    passes, blocks = [], Recording.blocks
    monkeypatch.setattr(Recording, "blocks", lambda *given: passes.append(1) or blocks(*given))
    sample = sample_clips([Path("day.wav")], None, 10)
    assert len(passes) == 1
    assert {x.name for x in sample.clips} == {x.name for x in clips_of(sample.recordings[0])}
