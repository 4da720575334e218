"""`make test-c` checks the shipped model under the sanitizers. These check the other ways in."""

import lzma
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import regionsep
from regionsep.models.checkpoint import save_network
from regionsep.models.shipped import LIVE_MODELS
from regionsep.spatial.calibration import Calibration
from tests.helpers import snr

ROOT = Path(__file__).parents[2]
FORMATS = ROOT / "tests/formats"
needs_compiler = pytest.mark.skipif(
    not (shutil.which("cc") and Path("/usr/include/sndfile.h").exists()),
    reason="needs a C compiler and libsndfile's headers",
)


def streamed(stream, audio):
    return np.concatenate([stream.process(audio), stream.flush()], -1)


def first_stem_in_c(mixture, stems):
    """Through the example program, and the model.c in this folder."""
    sources = [*ROOT.glob("runtime/src/*.c"), ROOT / "runtime/example/wav_to_wav.c", "model.c"]
    subprocess.run(["cc", f"-I{ROOT}/runtime/src", *sources, "-lsndfile", "-lm"], check=True)
    soundfile.write("in.wav", mixture.T, 16_000, "FLOAT")
    subprocess.run(["./a.out", "in.wav", "out.wav", "0", *["-inf"] * (stems - 1)], check=True)
    return soundfile.read("out.wav")[0].T


@pytest.mark.parametrize("name", LIVE_MODELS)
@pytest.mark.parametrize("grouping", [{}, {"regions": {"a": (10, 60), "b": (-90, -30)}}])
def test_a_shipped_onnx_file_matches_its_checkpoint(scene, name, grouping):
    audio = scene.mixture[:, :6000]
    by_torch = streamed(regionsep.Stream(regionsep.load(name), **grouping), audio)
    assert snr(by_torch, streamed(regionsep.Stream(name, **grouping), audio)) > 70


def test_streaming_imports_no_torch():
    code = (
        "import sys, numpy, regionsep\n"
        "regionsep.Stream(None, 48000, focus_deg=0).process(numpy.ones((2, 999), 'f'))\n"
        "sys.exit(bool({'torch', 'scipy'} & sys.modules.keys()))"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


@needs_compiler
def test_the_quick_model_with_its_own_regions_runs_in_c(cli, scene):
    assert cli("export", "--model", "streaming-4ms", "--out", "model.c")[0] == 0
    audio = 0.2 * scene.mixture[:, :4000] / np.abs(scene.mixture).max()
    stems = streamed(regionsep.Stream("streaming-4ms"), audio)
    assert snr(stems[0], first_stem_in_c(audio, 4)) > 60


@needs_compiler
def test_a_personal_model_keeps_its_calibration_in_c(cli, scene):
    device, network = Calibration((4, 5, 6, 6, 5, 4), 2e-4), regionsep.load("streaming")
    network.calibrate(device)
    save_network(network, Path("live.ckpt"))
    assert cli("export", "--model", "live.ckpt", "--focus", "0", "--out", "model.c")[0] == 0
    audio = 0.1 * scene.mixture[:, :4000] / np.abs(scene.mixture).max()
    in_c = first_stem_in_c(audio, 3)
    assert snr(streamed(regionsep.Stream(network, focus_deg=0), audio)[0], in_c) > 60
    assert snr(streamed(regionsep.Stream("streaming", focus_deg=0), audio)[0], in_c) < 20


@needs_compiler
def test_a_version_1_c_file_gives_what_its_onnx_file_gave():
    Path("model.c").write_bytes(lzma.decompress((FORMATS / "c-1/model.c.xz").read_bytes()))
    mixture = np.load(FORMATS / "checkpoint-3/outputs.npz")["mixture"]
    stored, scale = np.load(FORMATS / "onnx-2/outputs.npz")["stems"], 0.2 / np.abs(mixture).max()
    assert snr(scale * stored[0], first_stem_in_c(scale * mixture, 3)) > 60


def test_c_export_refuses_an_offline_model_and_a_users_own_file(cli):
    code, _, errors = cli("export", "--model", "anechoic", "--out", "model.c")
    assert code and "only a live model" in errors[-1] and not Path("model.c").exists()
    Path("main.c").write_text("int main(void) {}\n")
    assert cli("export", "--out", "main.c")[0] and "int main" in Path("main.c").read_text()


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
def test_cmake_installs_a_library_that_a_project_finds_and_that_knows_its_version():
    Path("model.c").write_bytes(lzma.decompress((FORMATS / "c-1/model.c.xz").read_bytes()))
    Path("main.c").write_text(
        "#include <regionsep.h>\n#include <stdio.h>\n"
        "int main(void) { puts(regionsep_version()); }\n"
    )
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(app C)\nfind_package(regionsep REQUIRED)\n"
        "add_executable(app main.c)\ntarget_link_libraries(app regionsep::regionsep)\n"
    )
    for arguments in (
        [f"-S{ROOT}/runtime", "-Bown", "-DREGIONSEP_MODEL=model.c", "-DCMAKE_BUILD_TYPE=None"],
        ["--build", "own"],
        ["--install", "own", "--prefix", "installed"],
        ["-S.", "-Bapp", f"-DCMAKE_PREFIX_PATH={Path.cwd()}/installed"],
        ["--build", "app"],
    ):
        subprocess.run(["cmake", *arguments], check=True)
    assert subprocess.check_output(["app/app"], text=True).strip() == regionsep.__version__
