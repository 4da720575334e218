"""What a remix shows and tells of a film, as FFmpeg's own programs read it."""

import json
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from regionsep.io.read import read_audio
from tests.helpers import PICTURE, probe

QUICK = ["--model", "duet"]
FILM = f"{PICTURE} -i in.wav -t 2 -vf scroll=h=0.02 -c:v libx264 -g 20 -c:a aac"


def shown(ffmpeg, name):
    """A checksum of each frame that a player shows."""
    rows = ffmpeg(f"-i {name} -map 0:v -vsync passthrough -f framemd5 -").splitlines()
    return [row.split()[-1] for row in rows if not row.startswith(b"#")]


def with_box(name, parents, box, replaced=b""):
    """Adds to the picture's track in a file whose index comes last."""
    content = bytearray(Path(name).read_bytes())
    starts = [content.rindex(b"moov") - 4]
    for kind in parents:
        starts.append(content.index(kind, starts[-1] + 8) - 4)
    at = starts[-1] + int.from_bytes(content[starts[-1] :][:4])
    gone = at - (content.index(replaced, starts[-1]) - 4) if replaced else 0
    content[at - gone : at] = (len(box) + 4).to_bytes(4) + box
    for start in starts:
        size = int.from_bytes(content[start:][:4]) + len(box) + 4 - gone
        content[start : start + 4] = size.to_bytes(4)
    Path(name).write_bytes(content)


def pictures(ffmpeg, name, flags=""):
    """(frame, pixel) grey levels."""
    raw = ffmpeg(f"{flags} -i {name} -map 0:v -vsync passthrough -f rawvideo -pix_fmt gray -")
    return np.frombuffer(raw, np.uint8).reshape(-1, 64 * 48).astype(float)


def frame_times(name):
    flags = "-v error -select_streams v -show_entries frame=pts_time -of json".split()
    frames = json.loads(subprocess.check_output(["ffprobe", *flags, name]))["frames"]
    return [float(frame["pts_time"]) for frame in frames]


def assert_holds_only(ffmpeg, name, wanted):
    """Even a player that ignores edit lists finds these frames, in order, and no others."""
    found = pictures(ffmpeg, name, "" if name.endswith(".mkv") else "-ignore_editlist 1")
    assert len(found) == len(pictures(ffmpeg, name)) == len(wanted)
    errors = np.square(found[:, None] - wanted).mean(-1)
    assert (
        errors.argmin(1).tolist() == [*range(len(wanted))]
        and errors.diagonal().max() < 255**2 / 10**3.5
    )


@pytest.mark.parametrize("edits", [[(0, 0.6)], [(0.52, 1)], [(0.2, 0.4), (1.2, 0.6)]])
def test_what_an_edit_list_hides_is_gone(cli, ffmpeg, edits):
    ffmpeg(f"{FILM} -video_track_timescale 1000 in.mp4")
    rows = [struct.pack(">III", round(1000 * n), round(1000 * t) + 80, 1 << 16) for t, n in edits]
    table = b"elst" + struct.pack(">II", 0, len(rows)) + b"".join(rows)
    with_box("in.mp4", [b"trak", b"edts"], table, b"elst")
    assert cli("remix", "in.mp4", "--out", "out.mp4", *QUICK)[0] == 0
    wanted, seconds = pictures(ffmpeg, "in.mp4"), sum(n for _, n in edits)
    assert len(wanted) == 25 * seconds
    assert_holds_only(ffmpeg, "out.mp4", wanted)
    assert frame_times("out.mp4") == pytest.approx(frame_times("in.mp4"), abs=1e-3)


@pytest.mark.parametrize(
    ("codec", "name"),
    [("libx264", "out.mkv"), ("libx265 -x265-params log-level=error", "out.mov")],
)
def test_a_trimmed_film_loses_its_cut_frames_and_keeps_its_shape(cli, ffmpeg, codec, name):
    colours = "-pix_fmt yuv420p10le -color_trc arib-std-b67 -color_primaries bt2020"
    ffmpeg(f"{FILM} -c:v {codec} {colours} whole.mp4")
    ffmpeg("-ss 0.52 -i whole.mp4 -c copy -metadata:s:v rotate=180 in.mp4")
    code, _, lines = cli("remix", "in.mp4", "--out", name, *QUICK)
    assert code == 0 and "is encoded again" in lines[0]
    assert_holds_only(ffmpeg, name, pictures(ffmpeg, "in.mp4"))
    before, after = (probe(x)["streams"][0] for x in ("in.mp4", name))
    for key in ("codec_name", "pix_fmt", "color_transfer", "color_primaries"):
        assert after[key] == before[key]
    assert after["side_data_list"][0]["rotation"] == before["side_data_list"][0]["rotation"]
    assert {x.name for x in Path().iterdir()} == {"in.wav", "whole.mp4", "in.mp4", name}


@pytest.mark.parametrize(
    "position",
    [
        "[iso : 100] [latitude: 48.857712] [longitude: 2.295034]",
        "HOME(2.2950,48.8577) GPS(2.2950,48.8577,19)",
        "$GPRMC,123519,A,4851.462,N,00217.702,E",
        "N48°51'27 E2°17'42",
    ],
)
@pytest.mark.parametrize(("suffix", "codec"), [("mp4", "mov_text"), ("mkv", "ass")])
def test_subtitles_with_a_position_are_left_out_and_others_stay(
    cli, ffmpeg, position, suffix, codec
):
    for name, text in {"drone": position, "talk": "At 7:30, for 12.50 euros, at 20° C."}.items():
        Path(f"{name}.srt").write_text(f"1\n00:00:00,500 --> 00:00:01,500\n{text}\n", "utf-8")
    streams = "-i drone.srt -i talk.srt -map 0 -map 1 -map 2 -map 3"
    ffmpeg(f"{PICTURE} -i in.wav {streams} -c:v mpeg4 -c:a aac -c:s {codec} in.{suffix}")
    code, _, (line,) = cli("remix", f"in.{suffix}", "--out", f"out.{suffix}", *QUICK)
    assert code == 0 and "may tell where it was filmed" in line
    before, after = (Path(f"{x}.{suffix}").read_bytes() for x in ("in", "out"))
    assert position.encode() in before and position.encode() not in after
    assert b"12.50 euros" in after


def test_no_file_tells_where_or_with_what_it_was_recorded(cli, ffmpeg):
    secrets = {"location": "+48.8577+002.2950/", "comment": "SN-77123", "serial": "SN-77123"}
    tags = " ".join(f"-metadata {x}={y} -metadata:s {x}={y}" for x, y in secrets.items())
    ffmpeg(f"{FILM} -movflags use_metadata_tags {tags} -metadata title=Dinner in.mp4")
    for name in (f"out.{x}" for x in ("mp4", "mov", "mkv", "mp3", "opus", "flac", "wav")):
        assert cli("remix", "in.mp4", "--out", name, *QUICK)[0] == 0
        told = str(probe(name)) + Path(name).read_bytes().decode("latin-1")
        assert "Dinner" in told and "48.857" not in told and "77123" not in told


def test_the_shape_of_the_picture_and_its_boxes_come_back_and_the_index_comes_first(cli, ffmpeg):
    ffmpeg(f"{FILM} plain.mp4")
    ffmpeg("-i plain.mp4 -c copy -aspect 16:9 in.mp4")
    projection = b"\0\0\0\x18prhd" + bytes(16) + b"\0\0\0\x1cequi" + bytes(20)
    spherical = b"\0\0\0\x0dsvhd" + bytes(5) + b"\0\0\0\x3cproj" + projection
    for box in (b"st3d\0\0\0\0\1", b"sv3d" + spherical, b"dvcC\1\0\x12\x35\x20" + bytes(19)):
        with_box("in.mp4", [b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"], box)
    assert cli("remix", "in.mp4", "--out", "out.mp4", *QUICK)[0] == 0
    before, after = (probe(name)["streams"][0] for name in ("in.mp4", "out.mp4"))
    assert after["display_aspect_ratio"] == "16:9" and len(before["side_data_list"]) == 3
    assert sorted(map(str, after["side_data_list"])) == sorted(map(str, before["side_data_list"]))
    content = Path("out.mp4").read_bytes()
    assert content.index(b"moov") < content.index(b"mdat")


def test_joined_transport_streams_come_end_to_end_and_in_step(cli, ffmpeg):
    ffmpeg(f"{FILM} half.ts")
    Path("in.ts").write_bytes(2 * Path("half.ts").read_bytes())
    assert cli("remix", "in.ts", "--out", "out.mp4", *QUICK)[0] == 0
    assert shown(ffmpeg, "out.mp4") == 2 * shown(ffmpeg, "half.ts")
    half = float(probe("half.ts")["format"]["duration"])
    picture, sound = (float(x["duration"]) for x in probe("out.mp4")["streams"])
    assert picture == pytest.approx(2 * half, abs=0.15) and sound == pytest.approx(picture, abs=0.1)


def test_a_broadcast_wavs_date_stays_and_its_local_time_is_not_called_utc(cli, ffmpeg):
    dates = "-metadata origination_date=2019-03-04 -metadata origination_time=12:30:00"
    ffmpeg(f"-i in.wav -write_bext 1 {dates} b.wav")
    for name in ("c.wav", "c.m4a"):
        assert cli("remix", "b.wav", "--out", name, *QUICK)[0] == 0
    assert probe("c.wav")["format"]["tags"]["date"] == soundfile.SoundFile("c.wav").date
    assert probe("c.wav")["format"]["tags"]["date"] == "2019-03-04"
    tags = probe("c.m4a")["format"]["tags"]
    assert tags["date"] == "2019-03-04T12:30:00" and "creation_time" not in tags


def test_a_films_own_time_in_utc_stays(cli, ffmpeg):
    ffmpeg(f"{FILM} -metadata creation_time=2019-03-04T12:30:00Z in.mp4")
    assert cli("remix", "in.mp4", "--out", "out.mp4", *QUICK)[0] == 0
    assert probe("out.mp4")["format"]["tags"]["creation_time"] == "2019-03-04T12:30:00.000000Z"


@pytest.mark.parametrize("jump", ["gte(T\\,1)*4000", "floor(T*10)*3000"])
def test_timestamps_that_leave_hours_without_sound_are_refused(ffmpeg, jump):
    ffmpeg(f"-i in.wav -af asetpts=PTS+{jump}/TB -c:a flac in.mkv")
    with pytest.raises(ValueError, match="10 minutes without sound"):
        read_audio("in.mkv")
