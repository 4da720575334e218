from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from pystoi import stoi
from scipy.signal import butter, fftconvolve, lfilter, sosfilt

import regionsep
from regionsep.data.conversation_data import ConversationData
from regionsep.dry.stems import dried
from regionsep.dry.wpe import past_frames, prediction_filter
from regionsep.dsp.resample import resample
from regionsep.io.write import write_wav
from regionsep.spatial.cues import itd_seconds
from tests.helpers import snr


def interview(root, head, **recipe):
    data = ConversationData(root, heads={"validation": [head]}, seconds=10, talkers=[1], **recipe)
    return data.conversations("validation").scene(0)


def test_prediction_finds_the_echoes_of_a_known_recursion():
    direct = torch.randn(3, 2, 4000, dtype=torch.complex64)
    heard = torch.from_numpy(lfilter([1], [1, 0, -0.5j, 0.3], direct)).to(direct)
    past = past_frames(heard)
    left = heard - prediction_filter(heard, past) @ past
    assert snr(*(torch.view_as_real(x) for x in (direct, heard))) < 5
    assert snr(*(torch.view_as_real(x) for x in (direct, left))) > 14


def test_a_dry_track_is_nearer_the_direct_sound_and_stays_where_it_was(real):
    talk = interview(real(), "rooms/IEM", snr_db=15)
    (direct,), mixture = talk.direct(16_000), talk.mixture
    plain, dry = (regionsep.talkers(mixture, 16_000, 1, dry=x).tracks for x in (False, True))
    before, after = (stoi(direct[0], x["talker-1"][0], 16_000, True) for x in (plain, dry))
    assert after > before + 0.08 and snr(mixture, sum(dry.values())) > 90
    assert abs(itd_seconds(dry["talker-1"], 16_000) - itd_seconds(direct, 16_000)) < 30e-6


def test_a_voice_with_no_room_is_left_alone_to_its_last_sounds(real):
    voice = interview(real(), "cipic/subject_020.sofa", snr_db=None).images[0]
    dry = np.concatenate([*dried(regionsep.load(), [np.stack([voice, 0 * voice])], 16_000)], -1)[0]
    before, after = (np.square(x).sum(0).reshape(-1, 320).sum(1) for x in (voice, dry))
    is_ending = (before < np.roll(before, 2) / 4) & (before > before.max() / 1000)
    assert snr(voice, dry) > 20 and np.median(after[is_ending] / before[is_ending]) > 0.7


def test_the_band_above_8_khz_loses_its_echoes_too(images):
    rng, voice = np.random.default_rng(0), resample(images[0, :, :80_000], 16_000, 48_000)
    voice += np.float32(voice * np.cos(2 * np.pi * np.arange(voice.shape[1]) / 3))
    voice[:, 4 * 48_000 :] = 0
    tail = rng.normal(0, 0.02, (2, 24_000)) * np.exp(-np.arange(24_000) / 4800)
    wet = np.float32(voice + fftconvolve(voice, tail, axes=1)[:, : voice.shape[1]])
    dry = np.concatenate([*dried(regionsep.load(), [np.stack([wet, 0 * wet])], 48_000)], -1)[0]
    wet, dry = sosfilt(butter(8, 9000, "high", fs=48_000, output="sos"), [wet, dry])
    speaking, ringing = slice(4 * 48_000), slice(4 * 48_000 + 2400, None)
    assert dry[:, speaking].std() > 0.3 * wet[:, speaking].std()
    assert dry[:, ringing].std() < 0.15 * wet[:, ringing].std()


@pytest.mark.parametrize(
    ("rate", "samples", "level"), [(8000, 9000, 1e-12), (44_100, 100, 1), (16_000, 3000, 0)]
)
def test_dry_stems_sum_to_any_input_and_a_model_without_ambient_gets_one(
    scene, rate, samples, level
):
    audio = level * scene.mixture[:, :samples]
    stems = regionsep.separate(audio, rate, "anechoic", dry=True)
    assert [*stems] == ["left", "center", "right", "ambient"]
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5 * level)


def test_the_commands_give_dry_files_and_ambient_sets_how_much_room_is_heard(cli, scene):
    echo = np.float32(scene.mixture + 0.6 * np.roll(scene.mixture, 1200, 1))
    write_wav("a.wav", echo, 16_000)
    for name, flags in {"wet": [], "dry": ["--dry"]}.items():
        assert cli("separate", "a.wav", "--out", name, "--focus=0", *flags)[0] == 0
    wet, dry = (soundfile.read(f"{x}/a/ambient.wav")[0].T for x in ("wet", "dry"))
    assert dry.std() > 2 * wet.std()
    gains = ["--gain", "ambient=-inf", "rest=0"]
    assert cli("remix", "a.wav", "--out=b.wav", "--focus=0", "--dry", *gains)[0] == 0
    assert snr(echo - dry, soundfile.read("b.wav")[0].T) > 60
    code, _, (error,) = cli("remix", "a.wav", "--out=c.wav", "--stems=wet", "--dry")
    assert code and "--dry has no effect" in error


@pytest.mark.parametrize("suffix", [".wav", ".mp3", ".ogg"])
def test_a_mono_remix_aligns_the_ears_before_it_sums_them(cli, scene, suffix):
    voice = scene.images[0, 0]
    ears = np.stack([voice, np.roll(voice, 10)])
    write_wav("a.wav", ears, 16_000)
    assert cli("remix", "a.wav", "--mono", "--out", f"b{suffix}")[0] == 0
    mono = soundfile.read(f"b{suffix}")[0]
    assert mono.ndim == 1 and snr(voice, ears.mean(0)) < 6
    assert snr(voice, mono[: len(voice)]) > 14
    assert cli("remix", "a.wav", "--mono", "--move=left=0", "--out=c.wav")[0]
    assert not Path("c.wav").exists()
