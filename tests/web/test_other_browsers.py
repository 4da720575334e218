"""Both tabs in Firefox and in WebKitGTK, which has Safari's engine. visitor.js takes the steps."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from regionsep.data.example import example_scene
from regionsep.dsp.resample import fit_length, resample
from regionsep.io.write import write_wav
from tests.helpers import encode, snr
from tests.web.pages import STORED

RATE, PATIENCE_SECONDS, ATTEMPTS = 48_000, 200, 3
FIREFOX_SETTINGS = {
    "media.autoplay.default": 0,
    "media.autoplay.block-webaudio": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "network.dns.disabled": True,
}


def firefox():
    Path("profile").mkdir()
    lines = [f'user_pref("{key}", {json.dumps(x)});' for key, x in FIREFOX_SETTINGS.items()]
    Path("profile/user.js").write_text("\n".join(lines))
    return [shutil.which("firefox-esr"), "--headless", "--profile", "profile"]


def webkit():
    browser = next(Path("/usr/lib").glob("*/webkit2gtk-4.*/MiniBrowser"), None)
    return [shutil.which("xvfb-run"), "-a", browser, "--autoplay-policy=allow"]


@contextmanager
def running(command, folder):
    home = {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)}
    with subprocess.Popen(command, env=os.environ | home, start_new_session=True) as process:
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGTERM)


def appears(path):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.2)
    return path.exists()


def result_of(command, folder):
    """With no sound device an audio context never starts, so PulseAudio stands in for one."""
    modules = ["-L", "module-native-protocol-unix", "-L", "module-null-sink"]
    with running(["pulseaudio", "-n", "--exit-idle-time=-1", *modules], folder):
        assert appears(folder / "pulse/native")
        # WebKitGTK's audio can stall on a busy machine. A wrong result is never tried again.
        for _ in range(ATTEMPTS):
            with running(command, folder):
                if appears(folder / "result.json"):
                    return json.loads((folder / "result.json").read_text())
    pytest.fail(f"The page stopped, showing: {Path('showing.txt').read_text()}")


@pytest.mark.parametrize("browser", [firefox, webkit])
def test_wav_m4a_mp4_and_live(browser, host, scene, tmp_path):
    if None in (command := browser()) or not shutil.which("pulseaudio"):
        pytest.skip(f"needs {browser.__name__}; CONTRIBUTING.md names the packages")
    left, mixture = resample(np.stack([scene.targets[0], scene.mixture]), 16_000, RATE)
    write_wav("talk.wav", mixture, RATE)
    encode("talk.m4a", mixture, RATE, "mp4", "aac")
    encode("talk.mp4", mixture, RATE, "mp4", "aac", video=True)
    write_wav("left.wav", example_scene([75.0], seconds=2).mixture, 16_000)
    shutil.copy(STORED / "fixed_shares.onnx", ".")
    shutil.copy(Path(__file__).with_name("visitor.js"), ".")
    Path("visit.html").write_text('<body><script type="module" src="visitor.js"></script>')

    result = result_of([*command, f"{host}/visit.html"], tmp_path)
    assert "problem" not in result
    assert snr(left, soundfile.read("talk.wav.first")[0].T) > 12
    for name in ("talk.m4a", "talk.mp4"):  # by a stored model whose first stem is half of it all
        stem = soundfile.read(f"{name}.first")[0].T
        # Some decoders keep the samples that an AAC encoder puts first.
        lead = correlate(stem[0], mixture[0])[mixture.shape[1] - 1 :].argmax()
        whole = 2 * fit_length(stem[:, lead:], mixture.shape[1])
        assert lead <= 2112 and snr(mixture[:, :-2048], whole[:, :-2048]) > 20
    before, turned_down = result["levels"]
    assert turned_down < 0.3 * before
