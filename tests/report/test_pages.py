"""The pages, in a real browser."""

from pathlib import Path

import numpy as np
import pytest

from regionsep.io.write import write_wav
from regionsep.report.player import write_stem_page

NAME = "<img src=x onerror=alert(1)> & $x$"
# The level of each ear at the page's output, from a tap on its last node.
LISTEN = """async () => {
  const {output} = document.querySelector(".player").player, audio = output.context;
  const ears = new ChannelSplitterNode(audio, {numberOfOutputs: 2});
  output.connect(ears);
  const taps = [0, 1].map(ear => ears.connect(new AnalyserNode(audio), ear));
  const until = audio.currentTime + 0.3;
  while (audio.currentTime < until) await new Promise(resolve => setTimeout(resolve, 20));
  return taps.map(tap => {
    const samples = new Float32Array(tap.fftSize);
    tap.getFloatTimeDomainData(samples);
    return Math.hypot(...samples) / Math.sqrt(samples.length);
  });
}"""


@pytest.fixture
def browse(new_page):
    page = new_page()
    return lambda path: page.goto(Path(path).resolve().as_uri()) and page


def test_the_player_plays_solos_mutes_and_crosses_parts(browse):
    tone = 0.05 * np.sin(2 * np.pi * 440 * np.arange(30 * 16_000) / 16_000, dtype="f")
    files = {stem: Path(f"{stem}.wav") for stem in ("left", "center", "right")}
    for path, ears in zip(files.values(), ([1, 0], [0, 0], [0, 1]), strict=True):
        write_wav(path, np.outer(ears, tone), 16_000)
    write_stem_page(Path("page.html"), NAME, files, 16_000, {name: [(30, 10)] for name in files})
    page = browse("page.html")
    assert page.inner_text("h1") == NAME and page.inner_text(".clock") == "0:00 / 0:30"
    page.evaluate("document.querySelector('.player').player.seek(11.4)")
    page.click(".play")
    page.wait_for_function("() => document.querySelector('.player').player.now() > 12.1")
    assert "from 0:11" in page.inner_text(".shown")
    assert min(page.evaluate(LISTEN)) > 0.1
    page.click("[aria-label='Solo left']")
    left, right = page.evaluate(LISTEN)
    assert left > 10 * right
    page.fill("[aria-label='Gain of left in dB']", "-20")
    assert page.evaluate(LISTEN)[0] == pytest.approx(left / 10, rel=0.3)
    assert page.locator(".lanes :not(.silent)").all_text_contents() == ["left"]
    assert page.locator("[data-stem]:not(.silent)").count() == 1
    page.click("[aria-label='Mute left']")
    left, right = page.evaluate(LISTEN)
    assert left < 1e-3 < right
    page.click("[aria-label='Solo left']")
    left, right = page.evaluate(LISTEN)
    assert right < 1e-3 < left


def test_the_demo_ends_with_pages_that_open(cli, browse):
    code, out, errors = cli("demo", "--out", NAME)
    assert code == 0 and not errors and "synthetic" in out
    page = browse(out.splitlines()[-1].partition("open ")[2])
    assert page.locator(".stem img").evaluate_all("all => all.every(one => one.naturalWidth > 99)")
    assert page.locator("svg text").all_text_contents() == ["left", "center", "right"]
    page = browse(Path(NAME, "scores/report.html"))
    assert NAME in page.inner_text("table") and page.locator(".player").count() == 4


def test_separate_writes_a_page_even_for_a_moment_of_silence(cli):
    write_wav("quiet.wav", np.zeros((2, 50), "f"), 44_100)
    assert cli("separate", "quiet.wav", "--out", "out", "--report")[0] == 0
    page = Path("out/quiet/report.html").read_text()
    assert "<h1>quiet.wav</h1>" in page and '"shares": [0.0, 0.0, 0.0, 0.0]' in page
