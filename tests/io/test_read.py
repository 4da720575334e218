import numpy as np
import pytest
import soundfile

from regionsep.errors import InputError, InputWarning
from regionsep.io.decoders import BLOCK_FRAMES
from regionsep.io.read import read_audio
from regionsep.io.recording import Reading, open_recording
from regionsep.pipelines.inputs import expand_inputs
from tests.helpers import encode, snr

pytestmark = pytest.mark.filterwarnings("error::regionsep.InputWarning")
RATE = 48_000
SNDFILE = [
    ("WAV", "PCM_U8", 30), ("WAV", "PCM_16", 75), ("WAV", "PCM_24", 120), ("WAV", "PCM_32", 120),
    ("WAV", "FLOAT", 120), ("WAV", "DOUBLE", 120), ("WAVEX", "PCM_24", 120), ("RF64", "PCM_16", 75),
    ("W64", "PCM_16", 75), ("AIFF", "PCM_16", 75), ("FLAC", "PCM_24", 120), ("OGG", "VORBIS", 25),
    ("OGG", "OPUS", 25), ("MP3", "MPEG_LAYER_III", 25),
]  # fmt: skip
FFMPEG = [
    ("mp3", "libmp3lame", False), ("ipod", "aac", False), ("mp4", "aac", True),
    ("mov", "alac", True), ("matroska", "flac", True), ("webm", "libopus", False),
]  # fmt: skip


@pytest.fixture(scope="module")
def tones():
    time = np.arange(BLOCK_FRAMES + 12_345) / RATE  # more than one block
    return (0.4 * np.sin(2 * np.pi * np.array([[440], [613]]) * time)).astype(np.float32)


def save(path, audio, container, subtype):
    with soundfile.SoundFile(path, "w", RATE, 2, subtype, format=container) as file:
        for start in range(0, audio.shape[1], 8192):
            file.write(audio[:, start : start + 8192].T)


def cut_in_half(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def gives_its_first_part(path, whole):
    with pytest.warns(InputWarning, match="cut off") as warned:
        audio, _ = read_audio(path)
    assert 0.2 < audio.shape[1] / whole.shape[1] < 0.55
    assert snr(whole[:, : audio.shape[1] - 2000], audio[:, :-2000]) > 40
    assert f"only {audio.shape[1] / RATE:.2f} s" in str(warned[0].message) and len(warned) == 1


@pytest.mark.parametrize(("container", "subtype", "least_db"), SNDFILE)
def test_formats_give_the_same_samples_and_what_is_left_when_cut(
    tmp_path, tones, container, subtype, least_db
):
    save(tmp_path / "a", tones, container, subtype)
    path = (tmp_path / "a").rename(tmp_path / "concat:wrong name [1]=é.raw")
    audio, rate = read_audio(path)
    assert (rate, audio.shape) == (RATE, tones.shape)
    assert snr(tones, audio) > least_db
    cut_in_half(path)
    gives_its_first_part(path, audio)


@pytest.mark.parametrize(("container", "codec", "video"), FFMPEG)
def test_ffmpeg_formats_keep_timing_and_length(tmp_path, tones, container, codec, video):
    path = tmp_path / "sound.wav"
    encode(path, tones, RATE, container, codec, video)
    audio, rate = read_audio(path)
    assert (rate, audio.shape) == (RATE, tones.shape)
    assert snr(tones, audio) > 20
    cut_in_half(path)
    if container in ("ipod", "mp4", "mov"):  # their index comes last
        with pytest.raises(InputError, match="cut off before its index"):
            read_audio(path)
    else:
        gives_its_first_part(path, audio)


@pytest.mark.parametrize("size", [b"\xff\xff\xff\xff", b"\0\0\0\0"])
def test_a_wav_written_to_a_pipe_is_whole(tmp_path, tones, size):
    path = tmp_path / "piped.wav"
    save(path, tones, "WAV", "PCM_16")
    raw = path.read_bytes()
    path.write_bytes(raw[:4] + size + raw[8:40] + size + raw[44:])
    assert snr(tones, read_audio(path)[0]) > 75


def test_a_playlist_cannot_reach_other_files(tmp_path, tones):
    save(tmp_path / "private.wav", tones, "WAV", "PCM_16")
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile private.wav\n")
    with pytest.raises(InputError, match="list.wav"):
        read_audio(tmp_path / "list.wav")


NOISE = 0.1 * np.random.default_rng(0).standard_normal((8000, 4))


@pytest.mark.parametrize(
    ("audio", "cause"),
    [
        (NOISE[:, 0], "is mono"),
        (NOISE[:, [0, 0]], "identical"),
        (NOISE, "4 channels.*--channels"),
        (NOISE[:, :2] * [1, 0], "right ear is dead"),
        (NOISE[:, :2] * [1e-4, 1] + [0.05, 0], "left ear is dead"),
        (np.where(np.arange(8000)[:, None] == 4000, np.nan, NOISE[:, :2]), "NaN.*0.25 s"),
        (NOISE[:0, :2], "empty"),
    ],
)
def test_unusable_recordings_name_the_file_and_cause(tmp_path, audio, cause):
    soundfile.write(tmp_path / "bad.wav", audio, 16_000, "FLOAT")
    with pytest.raises(InputError, match=f"bad.wav: .*{cause}"):
        open_recording(tmp_path / "bad.wav")


def test_channels_pick_the_ears(tmp_path):
    soundfile.write(tmp_path / "four.wav", NOISE, 16_000, "FLOAT")
    (block,) = open_recording(tmp_path / "four.wav", Reading((3, 1))).blocks()
    np.testing.assert_allclose(block, NOISE.T[[3, 1]], atol=1e-7)
    with pytest.raises(InputError, match="channels 0 to 3"):
        open_recording(tmp_path / "four.wav", Reading((1, 4)))


def test_folders_expand_without_results_hidden_files_or_repeats(tmp_path):
    for name in ("a.WAV", "sub/b.mp3", "._a.wav", "notes.txt", "out/a/left.wav"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "sub/loop").symlink_to(tmp_path)
    found = expand_inputs([tmp_path, tmp_path / "a.WAV"], skip=tmp_path / "out")
    assert found == [tmp_path / "a.WAV", tmp_path / "sub/b.mp3"]
