"""What a remix shows and tells of a film, as FFmpeg's own programs read it."""

import struct
from pathlib import Path

import pytest
import soundfile

from regionsep.io.read import read_audio
from tests.helpers import PICTURE, probe

QUICK = ["--model", "duet"]
FILM = f"{PICTURE} -i in.wav -t 2 -c:v libx264 -g 20 -c:a aac"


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


@pytest.mark.parametrize("edits", [[(0, 0.6)], [(0.52, 1)], [(0.2, 0.4), (1.2, 0.6)]])
def test_what_an_edit_list_hides_stays_hidden(cli, ffmpeg, edits):
    ffmpeg(f"{FILM} -video_track_timescale 1000 in.mp4")
    rows = [struct.pack(">III", round(1000 * n), round(1000 * t) + 80, 1 << 16) for t, n in edits]
    table = b"elst" + struct.pack(">II", 0, len(rows)) + b"".join(rows)
    with_box("in.mp4", [b"trak", b"edts"], table, b"elst")
    assert cli("remix", "in.mp4", "--out", "out.mp4", *QUICK)[0] == 0
    frames = shown(ffmpeg, "out.mp4")
    assert frames == shown(ffmpeg, "in.mp4") and len(frames) == 25 * sum(n for _, n in edits)


def test_a_container_that_cannot_hide_frames_is_refused_before_any_work(cli, ffmpeg):
    ffmpeg(f"{FILM} whole.mp4")
    ffmpeg("-ss 0.52 -i whole.mp4 -c copy in.mp4")
    code, _, (line,) = cli("remix", "in.mp4", "--out", "out.mkv", "--model", "missing")
    assert code == 1 and "End the name in .mp4" in line
    assert cli("remix", "in.mp4", "--out", "out.mp4", *QUICK)[0] == 0
    assert shown(ffmpeg, "out.mp4") == shown(ffmpeg, "whole.mp4")[13:]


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


def test_a_broadcast_wavs_date_stays(cli, ffmpeg):
    dates = "-metadata origination_date=2019-03-04 -metadata origination_time=12:30:00"
    ffmpeg(f"-i in.wav -write_bext 1 {dates} b.wav")
    for name in ("c.wav", "c.m4a"):
        assert cli("remix", "b.wav", "--out", name, *QUICK)[0] == 0
    assert probe("c.wav")["format"]["tags"]["date"] == soundfile.SoundFile("c.wav").date
    assert probe("c.wav")["format"]["tags"]["date"] == "2019-03-04"
    assert probe("c.m4a")["format"]["tags"]["creation_time"].startswith("2019-03-04T12:30")


@pytest.mark.parametrize("jump", ["gte(T\\,1)*4000", "floor(T*10)*3000"])
def test_timestamps_that_leave_hours_without_sound_are_refused(ffmpeg, jump):
    ffmpeg(f"-i in.wav -af asetpts=PTS+{jump}/TB -c:a flac in.mkv")
    with pytest.raises(ValueError, match="10 minutes without sound"):
        read_audio("in.mkv")
