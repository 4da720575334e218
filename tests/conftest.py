import hashlib
import json
import os
import shutil
import subprocess
import sys
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import huggingface_hub
import numpy as np
import pytest
import torch

from regionsep.cli import train, train_app
from regionsep.cli.main import main
from regionsep.config.composition import own_hydra
from regionsep.data.example import embedded_voices, example_scene
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.diarization import stored_pass
from regionsep.dsp.resample import resample
from regionsep.io.write import write_wav
from regionsep.models import architectures
from regionsep.personal.harvest import harvest
from regionsep.personal.simulation import record
from regionsep.system import hub
from tests.helpers import CHILD, TURNS

torch.set_num_threads(1)
REAL_DATA = os.environ.get("REGIONSEP_DATA")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail where a test would skip")


def pytest_terminal_summary(terminalreporter):
    """Each reason for a skip says what the test needs."""
    skipped = terminalreporter.stats.get("skipped", [])
    for reason, count in Counter(x.longrepr[2].removeprefix("Skipped: ") for x in skipped).items():
        terminalreporter.write_line(f"{count} skipped: {reason}", yellow=True)
    if skipped:
        terminalreporter.write_line("CONTRIBUTING.md says how to get each of these.", yellow=True)


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not torch.cuda.is_available():
        pytest.skip("needs a CUDA card")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    may_skip = item.get_closest_marker("gpu") or not item.config.getoption("--no-skips")
    if report.skipped and not may_skip:
        report.outcome, report.longrepr = "failed", report.longrepr[2]
    return report


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """The user's cache stays as it is. Only the hub's models are shared with it."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    os.environ.setdefault("HF_HOME", str(usual / "huggingface"))
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path, tmp_path_factory):
    """Tests run in an empty folder, and see real data only by asking for it."""
    monkeypatch.delenv("REGIONSEP_DATA", raising=False)
    monkeypatch.delenv("REGIONSEP_VOICES", raising=False)
    monkeypatch.chdir(tmp_path)
    passes = tmp_path_factory.mktemp("cache")
    monkeypatch.setattr(stored_pass, "cache_folder", lambda: passes)
    monkeypatch.setattr(architectures, "_offered", [])
    torch.manual_seed(0)


@pytest.fixture
def real():
    def find(relative=""):
        if not REAL_DATA:
            pytest.skip("needs real data: set REGIONSEP_DATA")
        if not Path(REAL_DATA, relative).exists():
            pytest.skip(f"needs {relative} in REGIONSEP_DATA")
        return Path(REAL_DATA, relative)

    return find


@pytest.fixture(scope="session")
def scene():
    """Three synthetic talkers, one in each region."""
    return example_scene(seconds=2.0)


@pytest.fixture(scope="session")
def images():
    """Two talkers in `center` who take turns over two windows. The second is 12 dB quieter."""
    both, times = example_scene([-20.0, 20.0], 12.0, seed=1).images, np.arange(192_000) / 16_000
    gates = np.array([sum((a < times) & (times < b) for a, b in own) for own in TURNS], "f")
    levels = np.float32([[[0.08]], [[0.02]]])
    return both / both.std((1, 2), keepdims=True) * gates[:, None] * levels


@pytest.fixture
def dinner(images):
    write_wav("a dinner.wav", images.sum(0), 16_000)
    return "a dinner.wav"


@pytest.fixture
def ffmpeg(scene):
    """Runs the real program. The scene is in in.wav, at 48 kHz."""
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg and ffprobe on PATH")
    write_wav("in.wav", resample(scene.mixture, 16_000, 48_000), 48_000)
    return lambda line: subprocess.check_output(["ffmpeg", "-v", "error", *line.split()])


@pytest.fixture
def clip(scene, tmp_path):
    write_wav(tmp_path / "clip.wav", scene.mixture, 16_000)
    return tmp_path / "clip.wav"


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command; returns its exit code, its output and its lines of errors and warnings."""

    def run_app_here(arguments):
        """`train` would replace this program, and a new one takes seconds to load torch."""
        with monkeypatch.context() as patch, own_hydra():
            patch.setattr(sys, "argv", [train.APP, *arguments])
            return train_app.run_app()

    monkeypatch.setattr(train, "hand_over", run_app_here)

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return code, out, err.splitlines()

    return run


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """Three minutes from a child's head."""
    folder = tmp_path_factory.mktemp("recordings")
    recipe = SceneRecipe(6.0, [1, 1, 2])
    record(HeadScenes(embedded_voices("train"), [CHILD], recipe, [0]), folder, minutes=3)
    return folder


@pytest.fixture(scope="session")
def bank(recordings, tmp_path_factory):
    return harvest([recordings], tmp_path_factory.mktemp("bank")).bank.folder


@pytest.fixture
def new_page():
    """Opens pages in Chromium. An error, a dialog or a request to another host fails the test."""
    from playwright.sync_api import sync_playwright

    browser = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if browser is None:
        pytest.skip("needs Chromium on PATH, or named by CHROMIUM")
    own, faults = ("file:", "data:", "blob:", "http://127.0.0.1:"), []

    def open_page(*flags, **settings):
        page = playwright.chromium.launch(executable_path=browser, args=flags).new_page(**settings)
        page.set_default_timeout(240_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.context.on("request", lambda r: r.url.startswith(own) or faults.append(r.url))
        return page

    with sync_playwright() as playwright:
        yield open_page
    assert not faults


@pytest.fixture
def hub_server(monkeypatch, tmp_path):
    """It serves `published` as me/net, at the revisions main and v1."""
    commit = "a" * 40

    class Hub(BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.server.asked.append(self.path)
            place, _, name = self.path.rpartition("/")
            is_known = place in [f"/me/net/resolve/{x}" for x in ("main", "v1", commit)]
            content = (tmp_path / "published" / name).read_bytes() if is_known else b""
            self.send_response(200 if is_known else 404)
            self.send_header("X-Repo-Commit", commit)
            self.send_header("ETag", f'"{hashlib.sha1(content).hexdigest()}"')
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            return content

        def do_GET(self):
            if not self.path.startswith("/api/models/me/net/tree/"):
                self.wfile.write(self.do_HEAD())
                return
            paths = (tmp_path / "published").iterdir()
            files = [{"type": "file", "path": x.name, "size": 1, "oid": commit} for x in paths]
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(files).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.asked = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(huggingface_hub.constants, "ENDPOINT", address)
        monkeypatch.setattr(huggingface_hub.constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(huggingface_hub.hf_api.api, "endpoint", address)
        yield server
        server.shutdown()
    hub.downloaded.cache_clear()
    hub.downloaded_file.cache_clear()
