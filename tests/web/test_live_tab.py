"""The live tab, in Chromium, with a file in place of the microphones."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from regionsep.data.example import example_scene
from tests.web.pages import STORED, drop, faults_of_access, use_model

TAP = """
const connect = AudioNode.prototype.connect, devices = navigator.mediaDevices;
const ask = devices.getUserMedia.bind(devices), wait = ms => new Promise(r => setTimeout(r, ms));
AudioNode.prototype.connect = function (next, ...rest) {
  if (next instanceof AudioDestinationNode) {
    connect.call(this, window.tap = new AnalyserNode(this.context, {fftSize: 32768}));
  }
  return connect.call(this, next, ...rest);
};
navigator.audioSession = {type: "playback"};
devices.getUserMedia = async (wanted) => {
  window.asked = [navigator.audioSession.type, document.querySelector("#live .status").textContent];
  return window.heard = await ask(wanted);
};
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
        use_model(page, model, "#live")
    page.click("#start")
    return page


def test_an_own_model_starts_quietly_on_raw_ears_and_turns_a_talker_down(visit):
    """The model is tiny, so that a busy machine keeps up."""
    tiny = STORED / "causal_wiener.onnx"
    page = go_live(visit, example_scene([75.0], seconds=3).mixture, tiny)
    page.wait_for_selector("#figures:not(:empty)")
    assert re.fullmatch(
        r"Latency about \d+ ms, .* 5 ms. Dropouts: \d+.", page.inner_text("#figures")
    )
    session, status = page.evaluate("asked")
    assert session == "play-and-record" and "permission" in status
    settings = page.evaluate("heard.getAudioTracks()[0].getSettings()")
    assert not any(settings[x] for x in ("echoCancellation", "noiseSuppression", "autoGainControl"))
    # Dropouts on a busy machine can lower either level, so both go against the file's own.
    at_minus_20_db = 0.1 * soundfile.read("heard.wav")[0].mean(1).std()
    assert 0.1 < page.evaluate("level()") / at_minus_20_db < 2
    page.fill("[aria-label='Live left in dB']", "-40")
    assert page.evaluate("level()") < 0.7 * at_minus_20_db
    page.click("#start")
    assert page.evaluate("heard.getAudioTracks()[0].readyState") == "ended"
    page.click("#start")
    page.wait_for_selector("#figures:not(:empty)")
    assert page.input_value("[aria-label='Live left in dB']") == "-40"


@pytest.mark.parametrize("restart", ["by hand", "with another model"])
def test_every_start_is_low_whatever_was_raised_before(visit, restart):
    page = go_live(visit, example_scene([75.0], seconds=3).mixture)
    at_minus_20_db = 0.1 * soundfile.read("heard.wav")[0].mean(1).std()
    page.fill("[aria-label='Live volume in dB']", "0")
    page.fill("[aria-label='Live left in dB']", "12")
    if restart == "by hand":
        page.click("#start", click_count=2)
    else:
        drop(page, str(shutil.copy(STORED / "causal_wiener.onnx", "mine.onnx")))
        page.wait_for_selector(".model:has-text('mine.onnx')")
    page.wait_for_selector("#figures:not(:empty)")
    assert 0.1 < page.evaluate("level()") / at_minus_20_db < 2
    assert page.locator("#sliders output").all_text_contents()[:2] == ["-20 dB", "0 dB"]


def test_the_diagram_shows_the_voice_and_moves_the_focus(visit):
    page = go_live(visit, example_scene([30.0], seconds=3).mixture)
    page.wait_for_function(
        """() => {
          const sizes = [...document.querySelectorAll(".voice")].map(dot => dot.r.baseVal.value);
          const largest = Math.max(...sizes);
          return largest > 4 && [3, 4, 5].includes(sizes.indexOf(largest));  // 45° to 25°
        }"""
    )
    page.click("#compass", position={"x": 65, "y": 40})
    assert page.is_checked("#on-one")
    on_the_talker = page.evaluate("level()")
    assert 15 < int(page.get_attribute("#compass", "aria-valuenow")) < 45
    aims = []
    for control in ["#compass", "#on-one", "[aria-label='Live volume in dB']"] * 3:
        page.press(control, "ArrowRight")
        aims.append(page.get_attribute("#compass", "aria-valuenow"))
    assert page.is_checked("#on-one") and page.inner_text("#sliders output") == "-20 dB"
    assert len(set(aims)) == 9 and re.search(r"Dropouts: \d", page.inner_text("#figures"))
    assert not faults_of_access(page)
    assert page.evaluate("level()") < 0.5 * on_the_talker
    assert "right" in page.get_attribute("#compass", "aria-valuetext")

    Path("bad.onnx").write_text("no model")
    drop(page, "bad.onnx")
    assert "not a regionsep" in page.inner_text("#live .problem")
    assert page.evaluate("heard.active")
    shutil.copy(STORED / "causal_wiener.onnx", "mine.onnx")
    drop(page, "mine.onnx")
    page.wait_for_selector("#fixed")
    assert not page.text_content("#live .problem")
    page.click("#compass", force=True)
    assert "directions are fixed" in page.inner_text("#live .status")


def test_an_ear_that_dies_later_and_silence_are_named(visit):
    audio = example_scene([30.0], seconds=13).mixture
    audio[1, 3 * 16_000 :] = audio[0, 8 * 16_000 :] = 0
    page = go_live(visit, audio)
    page.wait_for_selector("#live .problem:has-text('The right ear is dead')")
    assert not page.text_content("#live .status")
    page.wait_for_function(
        """() => { const [left, right] = document.querySelectorAll("meter");
          return left.value > -50 && right.value === -80; }"""
    )
    page.wait_for_selector("#live .problem:has-text('microphones are silent')")
    page.wait_for_selector("#live .status:has-text('Listening')")
    assert not page.text_content("#live .problem")


@pytest.mark.parametrize(("gains", "words"), [([1, 0.7], "is mono"), ([1, 0], "right ear is dead")])
def test_one_signal_is_named_under_hiss_until_stop(visit, scene, gains, words):
    audio = np.outer(gains, scene.mixture[0] * (np.arange(32_000) % 16_000 < 11_000))
    hiss = np.random.default_rng(0).normal(0, 0.01 * np.abs(audio).max(), audio.shape)
    page = go_live(visit, audio + hiss)
    page.wait_for_selector(f"#live .problem:has-text('{words}')")
    Path("bad.onnx").write_text("no model")
    drop(page, "bad.onnx")
    assert words in page.inner_text("#live .problem")
    page.click("#start")
    assert not page.text_content("#live .problem")


def test_every_change_of_view_fades(visit):
    steps, level = visit().evaluate(
        """async () => {
          const audio = new OfflineAudioContext(2, 48000, 48000);
          const {direct} = await import("./live-engines.js");
          const engine = await direct(audio), tone = new OscillatorNode(audio, {frequency: 97});
          tone.connect(engine.node).connect(audio.destination);
          tone.start();
          ["regions", "focus", "regions", "focus", "regions"].forEach(async (view, i) => {
            await audio.suspend([0, 0.3, 0.5, 0.7, 0.71][i]);
            const gains = engine.views[view].stems.map(() => -6);
            engine.set(view, gains, view === "focus" ? 30 : undefined);
            setTimeout(() => audio.resume(), 300);
          });
          const out = (await audio.startRendering()).getChannelData(0).subarray(9600);
          const steps = out.slice(1).map((x, i) => Math.abs(x - out[i]));
          return [Math.max(...steps), Math.max(...out.slice(-4800))];
        }"""
    )
    # The steepest step of the tone itself is its level times its radians a sample.
    assert level == pytest.approx(0.5, abs=0.05) and steps < 1.2 * level * 2 * np.pi * 97 / 48_000


def test_the_slider_of_ambient_says_that_it_turns_down_sirens(visit, scene):
    page = go_live(visit, scene.mixture)
    assert "sirens" in page.inner_text("label:has([aria-label='Live ambient in dB'])")


def test_a_click_locks_on_to_a_voice_and_the_marker_follows_a_turn_of_the_head(visit):
    """The jump is too far for a plain focus. The lock follows it either way, as the sound loops."""
    turns = [example_scene([angle], seconds=5).mixture for angle in (30.0, -15.0)]
    page = go_live(visit, np.concatenate(turns, 1))
    page.wait_for_selector("#figures:not(:empty)")
    page.click("#compass", position={"x": 65, "y": 40})
    assert "all speech is on" in page.inner_text("#locked")
    page.wait_for_selector("#locked:has-text('Locked')")
    for side in ("right", "left"):
        page.wait_for_selector(f"#compass[aria-valuetext*='listening'][aria-valuetext$='{side}']")
    assert page.evaluate("level()") > 0.05 * soundfile.read("heard.wav")[0].mean(1).std()
    page.click("#lock")
    assert not page.text_content("#locked") and not page.text_content("#live .problem")
