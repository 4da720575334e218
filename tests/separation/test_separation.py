import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import torch

import regionsep
from regionsep.data.example import example_scene
from regionsep.dsp.resample import resample
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.spatial.cues import itd_seconds
from regionsep.spatial.sphere import spherical_head
from tests.helpers import snr, write_sofa

STEMS = ("left", "center", "right")


def read_stems(folder, names=STEMS):
    return np.stack([read_audio(folder / f"{stem}.wav")[0] for stem in names])


@pytest.mark.parametrize("rate", [8000, 22_050, 44_100, 192_000])
def test_any_rate_keeps_its_length_and_its_result(cli, tmp_path, scene, rate):
    audio = resample(scene.mixture, 16_000, rate)[:, :-3]
    write_wav("in.wav", audio, rate)
    assert cli("separate", "in.wav", "--out", "out")[0] == 0
    info = soundfile.info("out/in/left.wav")
    assert (info.samplerate, info.frames, info.subtype) == (rate, audio.shape[1], "FLOAT")
    stems = read_stems(tmp_path / "out/in", (*STEMS, "ambient"))
    assert snr(audio, stems.sum(0)) > 80
    assert snr(resample(scene.targets, 16_000, rate)[..., :-3], stems[:3]) > 10


def test_the_band_above_the_models_goes_to_whoever_is_talking():
    head = spherical_head(48_000)
    noise = np.random.default_rng(0).standard_normal(96_000)
    turns = [noise * (np.arange(96_000) // 48_000 == turn) for turn in (0, 1)]
    left, right = (
        np.stack([np.convolve(turn, ear, "same") for ear in head.hrirs[head.nearest(azimuth)]])
        for turn, azimuth in zip(turns, (80, -80), strict=True)
    )
    stems = regionsep.separate(left + right, 48_000, "anechoic")
    assert snr(left, stems["left"]) > 15 and snr(right, stems["right"]) > 15


def test_a_long_recording_is_as_good_as_its_pieces():
    scene = example_scene(seconds=21)
    whole = np.stack(list(regionsep.separate(torch.from_numpy(scene.mixture), 16_000).values()))
    first = np.stack(list(regionsep.separate(scene.mixture[:, :64_000], 16_000).values()))
    assert snr(scene.targets, whole[:3]) > snr(scene.targets[..., :64_000], first[:3]) - 2


def test_bad_files_and_shared_names_lose_nothing(cli, tmp_path, scene):
    write_wav("in/a/take.wav", scene.mixture, 16_000)
    write_wav("in/b/Take.wav", 0 * scene.mixture, 16_000)
    write_wav("in/a/mono\n.wav", scene.mixture[:1], 16_000)
    (tmp_path / "in/empty.mp3").touch()
    code, _, errors = cli("separate", "in", "absent.wav", "--out", "out", "--model", "duet")
    assert code == 1
    causes = ["empty.mp3: the file is empty", "mono\\n.wav: is mono", "absent.wav: does not exist"]
    causes.insert(2, "Take.wav: warning: is silent")
    assert all(cause in line for cause, line in zip(causes, errors, strict=True))
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["Take-2", "take"]
    assert read_stems(tmp_path / "out/take").any() and not read_stems(tmp_path / "out/Take-2").any()


def test_an_input_is_never_overwritten(cli, scene):
    write_wav("left/left.wav", scene.mixture, 16_000)
    for command in (["separate", "--out", "."], ["remix", "--out", "left/left.wav"]):
        code, _, (error,) = cli(*command, "left/left.wav")
        assert code == 1 and "replace an input" in error
    assert np.array_equal(read_audio("left/left.wav")[0], scene.mixture)


def test_a_measured_head_moves_the_boundary(cli, tmp_path):
    """On a child's head, a talker at 65 degrees has the ITD of an adult's center."""
    child = spherical_head(radius_m=0.055)
    scene = example_scene([65.0, -20.0], seconds=2, head=child)
    write_wav("in.wav", scene.mixture, 16_000)
    assert cli("separate", "in.wav", "--out", "out", "--hrtf", write_sofa(head=child))[0] == 0
    assert snr(scene.targets, read_stems(tmp_path / "out/in")) > 12


def test_directions_are_for_classical_methods(cli, clip, scene, tmp_path):
    arguments = ["separate", clip, "--out", "out", "--directions=-70,0,70"]
    assert cli(*arguments, "--model", "sparse-l1")[0] == 0
    assert snr(scene.targets, read_stems(tmp_path / "out/clip")) > 5
    code, _, (error,) = cli(*arguments)
    assert code == 1 and "takes no directions" in error


def test_locate_prints_json_and_plots(cli, tmp_path):
    write_wav("two.wav", resample(example_scene([30.0, -20.0], 3).mixture, 16_000, 44_100), 44_100)
    write_wav("quiet.wav", np.zeros((2, 100), np.float32), 16_000)
    code, out, _ = cli("locate", "two.wav", "quiet.wav", "--json", "--plot", "plots")
    assert code == 0
    assert json.loads(out) == [
        {"file": "two.wav", "azimuths": pytest.approx([30, -20], abs=4)},
        {"file": "quiet.wav", "azimuths": []},
    ]
    assert (tmp_path / "plots/two.png").read_bytes().startswith(b"\x89PNG")


def test_remix_returns_the_input_or_applies_its_gains(cli, clip, scene):
    assert cli("remix", clip, "--out", "same.wav")[0] == 0
    assert np.array_equal(read_audio("same.wav")[0], scene.mixture)
    assert (
        cli("remix", clip, "--out", "x.flac", "--gain", "left=-inf", "--gain", "right=-6")[0] == 0
    )
    assert snr(scene.targets[1] + 0.5 * scene.targets[2], read_audio("x.flac")[0]) > 10
    code, _, (error,) = cli("remix", clip, "--out", "x.wav", "--gain", "middle=3")
    assert code == 1 and "no stem 'middle'" in error


def test_a_moved_stem_has_its_new_itd_and_a_weak_move_warns(cli, clip, scene):
    alone = {"left": -np.inf, "right": -np.inf}
    moved = regionsep.remix(scene.mixture, 16_000, gains_db=alone, moves_deg={"center": 30})
    head = spherical_head()
    expected = itd_seconds(head.hrirs[head.nearest(30)], 16_000)
    assert itd_seconds(moved, 16_000) == pytest.approx(expected, abs=50e-6)
    arguments = ["remix", clip, "--out", "x.wav", "--move", "center=60", "--tolerance"]
    assert cli(*arguments, 45)[2] == []
    assert "center will not hold at 60" in cli(*arguments, 1)[2][0]


def test_the_library_refuses_a_wrong_shape(scene):
    with pytest.raises(regionsep.InputError, match=r"\(2, time\)"):
        regionsep.separate(scene.mixture.T, 16_000)


def run_python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_help_loads_no_heavy_library():
    code = "import sys, regionsep.cli.main as m; m.build_parser(); print(*sys.modules)"
    modules = set(run_python(code).stdout.split())
    assert "argparse" in modules and not modules & {"torch", "numpy", "hydra", "scipy"}


def test_separating_works_beside_a_broken_torchaudio_and_the_rest_says_why(
    clip, tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))  # a prepared corpus needs no torchaudio
    (tmp_path / "torchaudio.py").write_text("raise OSError('libcudart.so: cannot open')")
    result = run_python(
        "from regionsep.cli.main import main;"
        "print(main('separate clip.wav --out o'.split()), main('evaluate --out e'.split()))"
    )
    assert result.stdout.split()[-2:] == ["0", "1"]
    assert "torchaudio, which does not load (libcudart" in result.stderr
    assert "Traceback" not in result.stderr and "pkg_resources" not in result.stderr
