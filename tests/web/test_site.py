"""The page that `make site` has built, from a plain web server, in Chromium."""

import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import onnx
import pytest
import soundfile

import regionsep
from regionsep.audio.resample import resample
from regionsep.audio.write import write_wav
from regionsep.data.example import example_scene
from tests.helpers import encode, snr

SITE = Path(__file__).parents[2] / "site"
STORED = Path(__file__).parents[1] / "formats/onnx-1"
NAME = "<img src=x onerror=alert(1)> & $x$.wav"
STEMS = ("left", "center", "right", "ambient")


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def visit(new_page):
    if not (SITE / "index.html").exists():
        pytest.skip("needs `make site`")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=SITE.parent)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()

        def open_site(*flags, path="", **settings):
            page = new_page(*flags, **settings)
            page.goto(f"http://127.0.0.1:{server.server_port}/site/{path}")
            return page

        yield open_site
        server.shutdown()


def outcome(page, panel="#file"):
    """Waits for the player or a problem, and returns the problem."""
    page.wait_for_selector(f"{panel} .stem:visible, {panel} .problem:not(:empty)")
    return page.text_content(f"{panel} .problem")


def download(page, name):
    with page.expect_download() as started:
        page.click(f"a[download='{name}']")
    assert started.value.suggested_filename == name
    audio, rate = soundfile.read(started.value.path(), dtype="float32")
    return audio.T, rate


@pytest.mark.parametrize(("rate", "seconds"), [(16_000, 4), (48_000, 13)])
def test_it_scores_as_the_command_does(visit, rate, seconds):
    targets = resample(example_scene(seconds=seconds).targets, 16_000, rate)
    targets[0] += 1e-3 * np.sin(0.55 * np.pi * np.arange(targets.shape[-1])) * (rate > 16_000)
    write_wav(NAME, mixture := targets.sum(0), rate)
    page = visit()
    page.set_input_files("#recording", NAME)
    assert not outcome(page) and page.inner_text("h2") == NAME
    stems, rates = zip(*(download(page, f"{stem}.wav") for stem in STEMS), strict=True)
    assert set(rates) == {rate} and snr(mixture, sum(stems)) > 60
    ours = list(regionsep.separate(mixture, rate).values())
    there, here = (np.mean(list(map(snr, targets, found))) for found in (stems, ours))
    assert there == pytest.approx(here, abs=0.5) and here > 10

    page.fill("[aria-label='Gain of left in dB']", "-20")
    page.click("[aria-label='Mute ambient']")
    assert snr(0.1 * stems[0] + stems[1] + stems[2], download(page, "remix.wav")[0]) > 90


def test_the_exported_default_model_is_torchs():
    import onnxruntime
    import torch

    if not (SITE / "index.html").exists():
        pytest.skip("needs `make site`")
    session = onnxruntime.InferenceSession(SITE / "models/general.onnx")
    piece = example_scene(seconds=session.get_inputs()[0].shape[1] / 16_000).mixture
    with torch.no_grad():
        expected = regionsep.load()(torch.from_numpy(piece)[None])[0]
    assert snr(expected, session.run(None, {"mixture": piece})[0]) > 50


def test_bad_files_get_the_commands_own_lines(visit, cli, scene):
    left = scene.mixture[0]
    write_wav("mono.wav", left[None], 16_000)
    write_wav("twice.wav", np.stack([left, 0.5 * left]), 16_000)
    write_wav("dead.wav", np.stack([left, 0 * left]), 16_000)
    Path("text.wav").write_text("no sound here")
    Path("empty.wav").touch()
    page = visit()
    for name in ("mono.wav", "twice.wav", "dead.wav", "text.wav", "empty.wav"):
        page.set_input_files("#recording", name)
        page.wait_for_selector(f"#file .problem:has-text('{name}')")
        (line,) = cli("separate", name, "--out", "out")[2]
        assert outcome(page) == re.sub(r", or .* --pair", "", line)  # the page has no such flag
    soundfile.write("long.flac", np.zeros((16 * 60 * 8000, 2)), 8000)
    page.set_input_files("#recording", "long.flac")
    page.wait_for_selector("#file .problem:has-text('lasts 16:00, and this page takes up to 15')")


def test_on_a_phone_and_by_keyboard_it_cancels_and_then_plays(visit):
    page = visit(viewport={"width": 340, "height": 700})
    page.focus("#recording")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.wait_for_selector("#file .status:has-text('Separating three-talkers')")
    page.press("#cancel", "Enter")
    assert page.inner_text("#file .status") == "Cancelled." and page.is_hidden("progress")
    page.press("[data-example='noisy-room.wav']", "Enter")
    assert not outcome(page) and page.inner_text("h2") == "noisy-room.wav"
    page.keyboard.press("Space")
    page.wait_for_selector(".clock:has-text('0:01 / 0:08')")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert page.locator(".stem img").evaluate_all("all => all.every(x => x.naturalWidth > 99)")


def test_a_model_of_ones_own_replaces_the_shipped_one(visit, scene):
    """It is `streaming` under other names, on a dropped file in a lossy format."""
    model = onnx.load(SITE / "models/streaming.onnx")
    (names,) = [one for one in model.metadata_props if one.key == "stems"]
    names.value = '["<b>a", "b", "c", "d"]'
    onnx.save(model, "mine.onnx")
    encode("talk.m4a", resample(scene.mixture, 16_000, 48_000), 48_000, "mp4", "aac")
    Path("bad.onnx").write_text("no model")
    page = visit()
    page.set_input_files("#file .model input", "bad.onnx")
    assert outcome(page).startswith("bad.onnx: is not a regionsep ONNX model")
    page.set_input_files("#file .model input", "mine.onnx")
    page.wait_for_selector("text=Model: mine.onnx")
    page.evaluate(
        """bytes => {
          const dataTransfer = new DataTransfer();
          dataTransfer.items.add(new File([new Uint8Array(bytes)], "talk.m4a"));
          document.dispatchEvent(new DragEvent("drop", {dataTransfer}));
        }""",
        list(Path("talk.m4a").read_bytes()),
    )
    assert not outcome(page) and page.locator("h3 span").first.inner_text() == "<b>a"
    center, rate = download(page, "b.wav")
    expected = regionsep.separate(scene.mixture, 16_000, "streaming")["center"]
    assert snr(expected, resample(center, rate, 16_000)[:, : expected.shape[1]]) > 15


def test_a_stored_offline_model_runs(visit, clip, scene):
    """It gives its stems 50, 30 and 20% of the mixture."""
    page = visit()
    page.set_input_files("#file .model input", STORED / "fixed_shares.onnx")
    page.wait_for_selector("text=Model: fixed_shares.onnx")
    page.set_input_files("#recording", clip)
    assert not outcome(page)
    assert snr(0.3 * scene.mixture, download(page, "center.wav")[0]) > 60


TAP = """
const connect = AudioNode.prototype.connect, devices = navigator.mediaDevices;
const ask = devices.getUserMedia.bind(devices), wait = ms => new Promise(r => setTimeout(r, ms));
AudioNode.prototype.connect = function (next, ...rest) {
  if (next instanceof AudioDestinationNode) {
    connect.call(this, window.tap = new AnalyserNode(this.context, {fftSize: 32768}));
  }
  return connect.call(this, next, ...rest);
};
devices.getUserMedia = async (wanted) => window.heard = await ask(wanted);
window.level = async () => {
  await wait(2000);
  const samples = new Float32Array(32768), end = tap.context.currentTime + 3, levels = [];
  while (tap.context.currentTime < end) {
    await wait(200);
    tap.getFloatTimeDomainData(samples);
    levels.push(Math.hypot(...samples) / Math.sqrt(samples.length));
  }
  return Math.max(...levels);
};
null
"""


def go_live(visit, audio, model=None):
    soundfile.write("heard.wav", 0.5 * audio.T / np.abs(audio).max(), 16_000)
    page = visit(
        "--use-fake-device-for-media-stream",
        "--use-fake-ui-for-media-stream",
        f"--use-file-for-fake-audio-capture={Path('heard.wav').absolute()}",
    )
    page.evaluate(TAP)
    page.press("#file-tab", "ArrowRight")
    if model:
        page.set_input_files("#live .model input", model)
        page.wait_for_selector(f"text=Model: {model.name}")
    page.click("#start")
    return page


def test_live_starts_quietly_on_raw_ears_and_turns_a_talker_down(visit):
    """On a tiny model, so that a busy machine keeps up."""
    tiny = STORED / "causal_wiener.onnx"
    page = go_live(visit, example_scene([75.0], seconds=3).mixture, tiny)
    page.wait_for_selector("#figures:not(:empty)")
    assert re.fullmatch(
        r"Latency about \d+ ms, .* 5 ms. Dropouts: \d+.", page.inner_text("#figures")
    )
    settings = page.evaluate("heard.getAudioTracks()[0].getSettings()")
    assert not any(settings[x] for x in ("echoCancellation", "noiseSuppression", "autoGainControl"))
    # Dropouts on a busy machine can lower either level, so both go against the file's own.
    at_minus_20_db = 0.1 * soundfile.read("heard.wav")[0].mean(1).std()
    assert 0.1 < page.evaluate("level()") / at_minus_20_db < 2
    page.fill("[aria-label='Live left in dB']", "-40")
    assert page.evaluate("level()") < 0.7 * at_minus_20_db
    page.click("#start")
    assert page.evaluate("heard.getAudioTracks()[0].readyState") == "ended"


def test_live_refuses_one_microphone_on_two_channels(visit, scene):
    assert "is mono" in outcome(go_live(visit, scene.mixture[[0, 0]]), "#live")
