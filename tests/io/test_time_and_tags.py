import struct
from pathlib import Path

import numpy as np
import pyloudnorm
import pytest
import soundfile
from scipy.signal import correlate, resample_poly

from regionsep.dsp.loudness import integrated_lufs
from regionsep.dsp.resample import resample
from regionsep.io.encode import save_unclipped
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.pipelines.inputs import expand_inputs
from tests.helpers import PICTURE, probe, snr

QUICK = ["--model", "duet"]


def found_at(audio, seconds):
    """Where that moment of in.wav is in `audio`."""
    part = read_audio("in.wav")[0][0, round(48_000 * seconds) :][:19_200]
    return correlate(audio[0], part, "valid").argmax() / 48_000


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "aac"), ("a.mkv", "flac"), ("a.ts", "aac")])
@pytest.mark.parametrize("late", [0.5, -0.3])
def test_sound_starts_with_the_picture(ffmpeg, name, codec, late):
    ffmpeg(
        f"-itsoffset {max(-late, 0)} {PICTURE} -itsoffset {max(late, 0)} -i in.wav -vsync "
        f"passthrough -c:v mpeg4 -c:a {codec} {name}"
    )
    assert found_at(read_audio(name)[0], 1.0) == pytest.approx(1 + late, abs=0.025)


@pytest.mark.parametrize("name", ["a.mkv", "a.ts", "a.mp4"])
def test_a_gap_stays_a_gap_and_is_named(ffmpeg, name):
    ffmpeg(
        f"{PICTURE} -i in.wav -af aselect=not(between(t\\,0.6\\,1.0)) -c:v mpeg4 -c:a aac {name}"
    )
    with pytest.warns(UserWarning, match=r"gap of 0\.[34]\d s at 0\.6"):
        audio, _ = read_audio(name)
    assert [found_at(audio, x) for x in (0.1, 1.4)] == pytest.approx([0.1, 1.4], abs=0.025)
    assert not audio[:, 36_000:45_000].any()
    Path("code.ts").write_text("Good: string = 'typed';\n" * 99)
    assert [x.name for x in expand_inputs(["."])] == [name, "in.wav"]


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv"])
def test_a_film_keeps_its_picture_subtitles_and_tags_and_stays_in_step(cli, ffmpeg, suffix):
    Path("s.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nhello\n")
    codec = "srt" if suffix == "mkv" else "mov_text"
    ffmpeg(
        f"{PICTURE} -itsoffset 0.5 -i in.wav -i s.srt -c:v libx264 -c:a aac -c:s {codec} "
        f"-metadata title=Dinner in.{suffix}"
    )
    assert cli("remix", f"in.{suffix}", "--out", f"out.{suffix}", *QUICK)[0] == 0
    for streams in ("-map 0:v -c copy -f md5 -", "-map 0:s -f srt -"):
        assert ffmpeg(f"-i in.{suffix} {streams}") == ffmpeg(f"-i out.{suffix} {streams}")
    facts = probe(f"out.{suffix}")
    assert facts["format"]["tags"]["title"] == "Dinner"
    assert {float(x["start_time"]) for x in facts["streams"] if x["codec_type"] != "subtitle"} == {
        0
    }
    sound = np.frombuffer(ffmpeg(f"-i out.{suffix} -f f32le -"), "f").reshape(-1, 2).T
    assert found_at(sound, 1.0) == pytest.approx(1.5, abs=0.025)


def test_a_film_keeps_its_rotation(cli, ffmpeg):
    ffmpeg(f"{PICTURE} -i in.wav -c:v mpeg4 in.mp4")
    content, upright = Path("in.mp4").read_bytes(), struct.pack(">5i", 1 << 16, 0, 0, 0, 1 << 16)
    at = content.index(upright, content.index(b"tkhd"))
    Path("in.mp4").write_bytes(
        content[:at] + struct.pack(">5i", 0, -1 << 16, 0, 1 << 16, 0) + content[at + 20 :]
    )
    assert cli("remix", "in.mp4", "--out", "out.mov", *QUICK)[0] == 0
    assert probe("out.mov")["streams"][0]["side_data_list"][0]["rotation"] == 90


def test_a_codec_that_the_container_cannot_hold_is_named_before_any_separation(cli, ffmpeg):
    ffmpeg(f"{PICTURE} -i in.wav -c:v prores -c:a flac in.mkv")
    code, _, (line,) = cli("remix", "in.mkv", "--out", "out.mp4", "--model", "missing")
    assert code == 1 and "prores video" in line and ".mkv" in line and not Path("out.mp4").exists()


def test_timecode_notes_and_tags_reach_every_file(cli, ffmpeg):
    ffmpeg("-i in.wav -write_bext 1 -metadata time_reference=576000000 -metadata title=Take1 b.wav")
    notes = b"<SCENE>12A</SCENE>"
    ixml = b"<BWFXML>" + notes + b"<LOCATION_GPS>48.8, 2.29</LOCATION_GPS></BWFXML>"
    chunk = b"iXML" + struct.pack("<I", len(ixml)) + ixml + bytes(len(ixml) % 2)
    content = bytearray(Path("b.wav").read_bytes() + chunk)
    content[4:8] = struct.pack("<I", len(content) - 8)
    Path("b.wav").write_bytes(content)
    cli("separate", "b.wav", "--out", "out", "--bits", "24", *QUICK)
    for name in ("c.wav", "c.flac", "c.m4a", "c.mp3"):
        cli("remix", "b.wav", "--out", name, *QUICK)
        assert probe(name)["format"]["tags"]["title"] == "Take1"
    for path in ("c.wav", "out/b/left.wav", "out/b/right.wav"):
        assert probe(path)["format"]["tags"]["time_reference"] == "576000000"
        assert notes in Path(path).read_bytes() and soundfile.info(path).frames == 96_000
        assert b"48.8" not in Path(path).read_bytes()


@pytest.mark.parametrize("rate", [16_000, 44_100, 48_000])
def test_loudness_agrees_with_the_standard_and_with_another_meter(scene, rate):
    tone = np.sin(2 * np.pi * 997 * np.arange(3 * rate) / rate) * [[1], [0]]
    assert integrated_lufs([tone], rate) == pytest.approx(-3.01, abs=0.1)
    speech = resample(np.hstack([scene.mixture, 1e-3 * scene.mixture] * 4), 16_000, rate)
    theirs = pyloudnorm.Meter(rate).integrated_loudness(speech.T)
    assert integrated_lufs(np.array_split(speech, 7, 1), rate) == pytest.approx(theirs, abs=0.15)


@pytest.mark.parametrize("name", ["a.wav", "a.m4a"])
def test_a_loudness_is_reached_under_the_true_peak_limit_with_one_gain_for_both_ears(scene, name):
    speech = np.tile(resample(scene.mixture, 16_000, 48_000), 7)
    save_unclipped(Path(name), [speech], 48_000, speech.shape[1], target_lufs=-11)
    audio, _ = read_audio(name)
    assert pyloudnorm.Meter(48_000).integrated_loudness(audio.T) == pytest.approx(-11, abs=0.5)
    assert -3 < 20 * np.log10(np.abs(resample_poly(audio, 8, 1, axis=1)).max()) <= -0.95
    if name == "a.wav":
        assert snr(audio[0] * speech[1], audio[1] * speech[0]) > 100


def test_a_pair_of_mono_files_is_the_stereo_file(cli, clip, scene):
    for name, ear in zip(("l.wav", "r.wav"), scene.mixture, strict=True):
        write_wav(name, ear[None], 16_000)
    assert cli("separate", clip, "--out=out", *QUICK)[0] == 0
    assert cli("separate", "l.wav", "r.wav", "--pair", "--out=out", *QUICK)[0] == 0
    np.testing.assert_array_equal(*(read_audio(f"out/{x}/left.wav")[0] for x in ("clip", "l")))
    assert cli("remix", "l.wav", "r.wav", "--pair", "--out=a.wav", *QUICK)[0] == 0
    assert snr(scene.mixture, read_audio("a.wav")[0]) > 80
    assert (
        cli("locate", "l.wav", "r.wav", "--pair")[1].split(":")[1]
        == cli("locate", clip)[1].split(":")[1]
    )
    assert "--pair" in cli("separate", "l.wav", "--out=out", *QUICK)[2][0]
    for rate, length, words in [(8000, 32_000, "8000 Hz"), (16_000, 20_000, "by -0.750 s")]:
        write_wav("r.wav", scene.mixture[1:, :length], rate)
        code, _, (line,) = cli("separate", "l.wav", "r.wav", "--pair", "--out=out", *QUICK)
        assert code == 1 and line.startswith("r.wav: ") and words in line


def test_whole_number_stems_that_would_clip_all_get_one_gain(cli, scene):
    loud = 3 * scene.mixture / np.abs(scene.mixture).max()
    write_wav("loud.wav", loud, 16_000)
    cli("separate", "loud.wav", "--out=out", *QUICK)
    code, _, (line,) = cli(
        "separate", "loud.wav", "--out=out", "--format=flac", "--bits=16", *QUICK
    )
    paths = sorted(Path("out/loud").glob("*.[fw]*"))
    assert (
        code == 0 and {soundfile.info(x).subtype for x in paths} == {"PCM_16"} and len(paths) == 3
    )
    total, stated_db = (
        sum(read_audio(x)[0] for x in paths),
        float(line.split("down by ")[1].split()[0]),
    )
    assert snr(loud * 10 ** (-stated_db / 20), total) > 40 and stated_db > 3


def test_a_mono_stem_is_its_better_ear(cli, clip):
    cli("separate", clip, "--out=two", *QUICK)
    assert cli("separate", clip, "--out=one", "--mono", "--report", *QUICK)[0] == 0
    for ear, name in enumerate(("left", "right")):
        one, two = (read_audio(f"{x}/clip/{name}.wav")[0] for x in ("one", "two"))
        np.testing.assert_array_equal(one, two[ear : ear + 1])


def test_stored_stems_give_the_mix_that_separating_again_gives(cli, clip, scene):
    mix = ["--gain", "left=-9", "--move", "right=-30"]
    cli("separate", clip, "--out=out", *QUICK)
    cli("remix", clip, "--out=a.wav", *mix, *QUICK)
    for folder in ("out", "out/clip"):
        assert cli("remix", clip, "--out=b.wav", "--stems", folder, *mix)[0] == 0
        assert snr(*(read_audio(x)[0] for x in ("a.wav", "b.wav"))) > 80
    write_wav("other.wav", scene.mixture[:, ::-1], 16_000)
    code, _, lines = cli("remix", "other.wav", "--out=c.wav", "--stems", "out/clip")
    assert code == 1 and "do not add up" in lines[-1]
