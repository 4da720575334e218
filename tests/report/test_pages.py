"""The pages, in a real browser."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from regionsep.diarization.corrections import read_turns
from regionsep.io.recording import ArrayRecording
from regionsep.io.write import write_wav
from regionsep.pipelines import transcribe
from regionsep.report import player
from regionsep.report.player import write_stem_page
from tests.helpers import Parrot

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
    recording = replace(ArrayRecording.of(np.stack([tone, tone]), 16_000), path=Path(NAME))
    write_stem_page(Path("page.html"), recording, files, [], {name: [(30, 10)] for name in files})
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


def test_a_long_report_is_small_and_plays_the_tracks_beside_it(cli, browse, scene, monkeypatch):
    write_wav("a #1.wav", np.tile(scene.mixture, 12), 16_000)
    sizes = []
    for longest in (99, 9):
        monkeypatch.setattr(player, "_LONGEST_EMBEDDED_SECONDS", longest)
        assert cli("separate", "a #1.wav", "--out=out", "--model=duet", "--report")[0] == 0
        sizes.append(Path("out/a #1/report.html").stat().st_size)
    assert sizes[1] < 0.3 * sizes[0]
    page = browse("out/a #1/report.html")
    page.press(".activity", "ArrowRight")
    page.click("[aria-label='Mute left']")
    page.click(".play")
    page.wait_for_selector(".clock:has-text('0:06')")
    media = "document.querySelector('.player').player.media.map(x => [x.volume, x.currentTime])"
    volumes, times = np.transpose(page.evaluate(media))
    assert volumes.tolist() == [0, 1, 1] and times.min() > 6


def test_a_report_plays_a_line_of_the_transcript_and_saves_corrected_turns(
    cli, browse, dinner, monkeypatch
):
    monkeypatch.setattr(transcribe, "Whisper", Parrot)
    assert cli("separate", dinner, "--out=out", "--by=talker", "--report")[0] == 0
    assert cli("transcribe", dinner, "--out=out")[0] == 0
    page, before = (
        browse("out/a dinner/report.html"),
        read_turns(Path("out/a dinner/turns.txt"), "", 12),
    )

    def saved():
        with page.expect_download() as started:
            page.click("text=Save the turns")
        return read_turns(started.value.path(), "", 12)

    page.fill("[aria-label='Name of track 2']", NAME)
    page.locator(".transcript button", has_text=f"{NAME}: Pass the salt").first.click()
    assert page.inner_text(".play") == "Pause" and page.inner_text(".clock") >= "0:03"
    page.click(".play")
    first, (*kept, last) = before["talker-2"], before["talker-1"]
    page.evaluate(f"document.querySelector('.player').player.seek({np.mean(last)})")
    page.select_option("[aria-label='Correct track 1']", label=f"Give this turn to {NAME}")
    assert saved() == {"talker-1": kept, NAME: [*first, last]}
    page.select_option("[aria-label='Correct track 1']", label=f"Join with {NAME}")
    assert [*saved()] == [NAME]
    for _ in range(3):
        page.click(".undo")
    assert saved() == before and page.is_disabled(".undo")
