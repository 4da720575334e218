"""Files as recorders, taggers and `cat` leave them."""

import os
import signal
import struct
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from regionsep.dsp.resample import resample
from regionsep.errors import InputError, InputWarning
from regionsep.io import parts
from regionsep.io.read import AudioFile, read_audio
from regionsep.io.recording import Reading, open_recording
from tests.helpers import encode, snr

pytestmark = pytest.mark.filterwarnings("error::regionsep.InputWarning")
RATE = 48_000
TIME = np.arange(2 * RATE) / RATE
SWEEPS = (0.3 * np.sin(2 * np.pi * np.array([[300], [470]]) * (TIME + TIME**2 / 4))).astype("f")
ID3 = b"ID3\x03\0\0\0\0\x01\0" + bytes(128)
LIST = b"LIST\x0c\0\0\0INFOICMT\0\0\0\0"


def saved(audio, container, subtype=None, rate=RATE):
    with soundfile.SoundFile("made", "w", rate, len(audio), subtype, format=container) as file:
        for start in range(0, audio.shape[1], 8192):
            file.write(audio[:, start : start + 8192].T)
    return Path("made").read_bytes()


def coded(audio, container, codec, rate=RATE, **more):
    encode("made", audio, rate, container, codec, **more)
    return Path("made").read_bytes()


def read(content):
    Path("odd").write_bytes(content)
    return resample(*read_audio("odd"), RATE)


def with_size(content, name, size, form="<I"):
    place = content.index(name) + 4
    return content[:place] + struct.pack(form, size) + content[place + 4 :]


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("seed", range(3))
def test_a_wav_is_whole_whatever_size_its_header_gives(subtype, seed):
    content = saved(SWEEPS, "WAV", subtype)
    whole, first = read(content), content.index(b"data") + 8
    stale = 24 * np.random.default_rng(seed).integers((len(content) - first) // 24)
    for size in (stale, 0, len(content), 0x7FFFF000, 0xFFFFFFFF):
        odd = with_size(
            with_size(content, b"data", size), b"RIFF", min(size + first - 8, 2**32 - 1)
        )
        np.testing.assert_array_equal(read(odd), whole)


def test_an_aiff_and_an_rf64_with_stale_headers_are_whole():
    aiff, rf64 = saved(SWEEPS, "AIFF"), saved(SWEEPS, "RF64")
    place = rf64.index(b"ds64") + 16
    assert snr(SWEEPS, read(with_size(aiff, b"SSND", 4008, ">I"))) > 70
    assert snr(SWEEPS, read(rf64[:place] + struct.pack("<Q", 4000) + rf64[place + 8 :])) > 70


@pytest.mark.parametrize("trailer", [b"", LIST])
def test_a_wav_whose_size_wrapped_past_4_gb_has_its_whole_length(trailer):
    content = saved(SWEEPS, "WAV", "PCM_16")
    with Path("long.wav").open("wb") as file:  # sparse, so it takes no room
        file.write(content + content[44:])
        file.seek(len(content) + 2**32 - 4)
        file.write(b"\1\1\1\1" + trailer)
    with AudioFile("long.wav") as file:
        assert file.frames == SWEEPS.shape[1] + 2**30
        assert snr(SWEEPS, next(file.blocks())[:, : 2 * RATE]) > 70


@pytest.mark.parametrize("container", ["WAV", "AIFF", "FLAC", "OGG", "MP3"])
def test_tags_and_padding_are_not_sound(container):
    content = saved(SWEEPS, container)
    whole = read(content)
    ends = [bytes(2000), b"TAG" + bytes(125), *([LIST, LIST + bytes(99)] * (container == "WAV"))]
    for odd in (ID3 + content, *(content + end for end in ends)):
        np.testing.assert_array_equal(read(odd), whole)


@pytest.mark.parametrize(
    "save",
    [
        lambda audio, rate: saved(audio, "WAV", rate=rate),
        lambda audio, rate: saved(audio, "FLAC", rate=rate),
        lambda audio, rate: saved(audio, "OGG", "VORBIS", rate),
        lambda audio, rate: saved(audio, "OGG", "OPUS", rate),
        lambda audio, rate: coded(audio, "mp3", "libmp3lame", rate),
        lambda audio, rate: coded(audio, "mp3", "libmp3lame", rate, options={"write_xing": "0"}),
        lambda audio, rate: coded(audio, "adts", "aac", rate),
    ],
    ids=["wav", "flac", "vorbis", "opus", "mp3", "untagged mp3", "aac"],
)
@pytest.mark.parametrize("second_rate", [RATE, 24_000])
def test_joined_files_give_both_halves(save, second_rate):
    first, second = np.split(SWEEPS, 2, axis=1)
    audio = read(save(first, RATE) + save(resample(second, RATE, second_rate), second_rate))
    assert 2 <= audio.shape[1] / RATE < 2.2
    for half in (first, second):  # a codec may put some silence before each
        middle = half[:, 8000:-8000]
        place = np.correlate(audio[0], middle[0, :3000]).argmax()
        starts = range(max(place - 2000, 0), place + 2000)
        assert max(snr(middle[:, :3000], audio[:, i : i + 3000]) for i in starts) > 15


def test_an_ogg_stream_without_its_end_mark_is_whole():
    content = bytearray(saved(SWEEPS, "OGG", "OPUS"))
    page = content.rindex(b"OggS")
    content[page + 5], content[page + 22 : page + 26], crc = 0, bytes(4), 0
    for byte in content[page:]:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1 ^ (0x04C11DB7 if crc >> 31 else 0)) & 0xFFFFFFFF
    content[page + 22 : page + 26] = struct.pack("<I", crc)
    assert snr(SWEEPS, read(content)[:, : 2 * RATE]) > 20


@pytest.mark.parametrize("container", ["FLAC", "MP3"])
def test_damage_in_the_middle_is_named_and_the_rest_is_read(container):
    content = bytearray(saved(np.tile(SWEEPS, 2), container))
    middle = len(content) // 2
    content[middle : middle + 3000] = np.random.default_rng(0).bytes(3000)
    with pytest.warns(InputWarning, match="odd: is (damaged|cut off or has gaps)"):
        assert read(content).shape[1] > 3 * RATE


def test_a_tag_in_a_legacy_code_page_does_no_harm():
    with av.open("tagged", "w", format="matroska") as output:
        output.metadata["title"] = "Cafe"
        stream = output.add_stream("pcm_f32le", rate=RATE, layout="stereo")
        frame = av.AudioFrame.from_ndarray(SWEEPS, "fltp", "stereo")
        frame.sample_rate = RATE
        output.mux(stream.encode(frame) + stream.encode(None))
    assert snr(SWEEPS, read(Path("tagged").read_bytes().replace(b"Cafe", b"Caf\xe9"))) > 90


def test_a_codec_that_ffmpeg_lacks_is_one_line():
    content = coded(SWEEPS, "mov", "pcm_s16le").replace(b"sowt", b"zzzz")
    with pytest.raises(InputError, match="odd: .*cannot decode"):
        read(content[:-200] + content[-200:].replace(b"\0\2\0\x10", b"\0\2\0\0"))


def write_tracks(*tracks):
    with av.open("film.mkv", "w") as output:
        layouts = ["stereo" if len(audio) == 2 else "mono" for audio in tracks]
        streams = [output.add_stream("pcm_f32le", rate=RATE, layout=one) for one in layouts]
        for stream, layout, audio in zip(streams, layouts, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio), "fltp", layout)
            frame.sample_rate = RATE
            output.mux(stream.encode(frame) + stream.encode(None))


def ears_of(*tracks):
    return np.concatenate(list(open_recording("film.mkv", Reading(tracks=tracks)).blocks()), 1)


def test_the_track_with_two_ears_is_taken_and_named():
    write_tracks(SWEEPS[:1], SWEEPS[[0, 0]], SWEEPS, SWEEPS[::-1])
    with pytest.warns(InputWarning, match="4 sound tracks.*track 3 was taken.*--track"):
        np.testing.assert_array_equal(ears_of(), SWEEPS)
    np.testing.assert_array_equal(ears_of(4), SWEEPS[::-1])
    with pytest.raises(InputError, match="no sound track 5"):
        ears_of(5)


def test_two_mono_tracks_can_be_paired():
    write_tracks(SWEEPS[1:], SWEEPS[:1])
    with pytest.raises(InputError, match="1: mono, 2: mono.*--track 1,2"):
        ears_of()
    np.testing.assert_array_equal(ears_of(2, 1), SWEEPS)


def test_a_low_bit_rate_is_warned_of():
    ears = np.random.default_rng(0).normal(0, 0.1, SWEEPS.shape).astype("f")
    encode("low.mp3", ears, RATE, "mp3", "libmp3lame", bit_rate=48_000)
    with pytest.warns(InputWarning, match="low.mp3: .*phase between"):
        open_recording("low.mp3")


@pytest.mark.parametrize("container", ["WAV", "FLAC", "MP3"])
@pytest.mark.parametrize("at_call", [2, 5])
def test_ctrl_c_inside_a_decoder_is_not_taken_for_damage(monkeypatch, container, at_call):
    content, calls = saved(np.tile(SWEEPS, 8), container), iter(range(10**6))
    readinto = parts.PartReader.readinto

    def interrupted(self, buffer):
        if next(calls) == at_call:
            os.kill(os.getpid(), signal.SIGINT)
        return readinto(self, buffer)

    monkeypatch.setattr(parts.PartReader, "readinto", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            read(content)
    finally:
        signal.signal(signal.SIGINT, previous)
