from pathlib import Path

import numpy as np
import pytest

from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.pipelines.inputs import expand_inputs


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize("from_first_release", [False, True])
def test_a_second_run_leaves_nothing_of_the_first_and_all_of_the_users(
    cli, clip, from_first_release
):
    assert cli("separate", clip, "--out", "out", "--model", "streaming", "--report")[0] == 0
    for path in Path("out/clip").glob("*.wav") if from_first_release else []:
        Path("out/clip/contents.json").unlink(missing_ok=True)
        write_wav(path, *read_audio(path))  # without the mark
    write_wav("out/clip/mine.wav", *read_audio(clip))
    assert cli("separate", clip, "--out", "out", "--model", "duet")[0] == 0
    assert names("out/clip") == ["center.wav", "contents.json", "left.wav", "mine.wav", "right.wav"]


@pytest.mark.parametrize("name", ["left.wav", "report.html"])
def test_a_users_file_with_one_of_our_names_stays(cli, clip, name):
    Path("out/clip").mkdir(parents=True)
    Path("out/clip", name).write_text("mine")
    code, _, (line,) = cli("separate", clip, "--out", "out", "--model", "duet", "--report")
    assert code == 1 and line.startswith(f"out/clip/{name}: is in the way")
    assert names("out/clip") == [name] and Path("out/clip", name).read_text() == "mine"


@pytest.mark.parametrize("out", ["day", "day/stems"])
def test_our_stems_are_not_taken_for_recordings(cli, scene, out):
    mine = [Path("day/talk.wav"), *(Path(f"day/test/{x}.wav") for x in ("center", "left", "right"))]
    for path in mine:
        write_wav(path, scene.mixture, 16_000)
    for _ in range(2):
        assert cli("separate", "day", "--out", out, "--model", "duet")[1].count("->") == 4
    assert expand_inputs(["day"]) == mine
    assert len(expand_inputs([Path(out, "talk")])) == 3


def test_a_full_disk_is_reported_under_the_users_name(cli, clip):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        code, _, (line,) = cli("remix", clip, "--out", "x.flac", "--model", "duet")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert code == 1 and line.startswith("x.flac: writing failed") and ".part" not in line
    assert names(".") == ["clip.wav"] and np.any(read_audio(clip)[0])
