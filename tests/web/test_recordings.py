"""The recording tab, in Chromium."""

import json
import re
from pathlib import Path

import numpy as np
import onnx
import pytest
import soundfile
from scipy.optimize import linear_sum_assignment

import regionsep
from regionsep.data.conversation_data import ConversationData
from regionsep.data.example import example_scene
from regionsep.diarization.files import read_talkers
from regionsep.dsp.resample import fit_length, resample
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.system.names import safe_name
from tests.helpers import PICTURE, encode, snr
from tests.web.pages import (
    SITE,
    STEMS,
    STORED,
    download,
    drop,
    faults_of_access,
    outcome,
    saved,
    separate,
    use_model,
)

NAME = "<img src=x onerror=alert(1)> & $x$.wav"
FIX_EARS = "use `regionsep separate --fix-ears`"
# Added to a worker: as on an iPhone, only the first GRANTED workers (0 or 1) get their memory.
REFUSING = """
const handle = onmessage, isGranted = new Promise((resolve) => navigator.locks.request(
  "memory", {ifAvailable: true}, (lock) => new Promise(() => resolve(lock && GRANTED))));
onmessage = async (event) => {
  if (!(await isGranted)) {
    WebAssembly.Memory = class { constructor() { throw new RangeError("Out of memory"); } };
    await fetch("/refused", {method: "POST", body: "memory"});
  }
  handle(event);
};
"""


@pytest.fixture
def quick(visit):
    """The page with a stored model that gives its stems 50, 30 and 20% of the mixture."""
    page = visit()
    use_model(page, STORED / "fixed_shares.onnx")
    return page


@pytest.mark.parametrize(("rate", "seconds"), [(16_000, 4), (48_000, 13)])
def test_it_scores_as_the_command_does(visit, rate, seconds):
    targets = resample(example_scene(seconds=seconds).targets, 16_000, rate)
    targets[0] += 1e-3 * np.sin(0.55 * np.pi * np.arange(targets.shape[-1])) * (rate > 16_000)
    write_wav(NAME, mixture := targets.sum(0), rate)
    page = visit()
    assert not separate(page, NAME) and page.inner_text("h2") == NAME
    stems, rates = zip(*(download(page, f"{stem}.wav") for stem in STEMS), strict=True)
    assert set(rates) == {rate} and snr(mixture, sum(stems)) > 60
    ours = list(regionsep.separate(mixture, rate).values())
    there, here = (np.mean(list(map(snr, targets, found))) for found in (stems, ours))
    assert there == pytest.approx(here, abs=0.5) and here > 10

    page.fill("[aria-label='Gain of left in dB']", "-20")
    page.click("[aria-label='Mute ambient']")
    assert snr(0.1 * stems[0] + stems[1] + stems[2], download(page, "remix.wav")[0]) > 90


def test_talkers_score_as_the_commands_do_and_can_be_renamed(visit):
    data = ConversationData(seconds=22.0, talkers=[3], t60_seconds=[0.25, 0.25], snr_db=20.0)
    truth = data.conversations("validation").scene(0)
    write_wav("table talk.wav", truth.mixture, 16_000)
    page = visit()
    page.check("#by-talker")
    assert not separate(page, "table talk.wav")
    names = [field.input_value() for field in page.locator("input.name").all()]
    ours = regionsep.talkers(truth.mixture, 16_000).tracks
    assert names == [name for name in ours if name != "ambient"]

    def score(tracks):
        scores = np.array([[snr(image, track) for track in tracks] for image in truth.images])
        return scores[linear_sum_assignment(-scores)].mean()

    there = score([download(page, f"{name}.wav")[0] for name in names])
    assert there == pytest.approx(score([ours[name] for name in names]), abs=1) and there > 8

    page.fill("[aria-label='Name of track 1']", "Dr. O'Neil")
    assert saved(page, "turns.txt").path().read_text().count("\tDr. O'Neil\n")  # with one click
    page.fill("[aria-label='Name of track 2']", "Ambient")
    page.keyboard.press("Tab")
    names[0] = "Dr. O'Neil"
    assert page.locator(".lanes span").all_text_contents() == [*names, "ambient"]
    lines = [line.split() for line in saved(page, "turns.rttm").path().read_text().splitlines()]
    assert {(x[1], x[7]) for x in lines} == {("table_talk", safe_name(name)) for name in names}
    saved(page, "talkers.json").save_as("talkers.json")
    assert {x: one.name for x, one in read_talkers(Path()).items()} == {
        safe_name(x): x for x in names
    }


def test_talkers_can_be_corrected_and_no_work_is_lost(visit, dinner, images):
    def lanes():
        outcome(page)
        return page.locator(".lanes span").all_text_contents()[:-1]

    page, late = visit(), np.arange(192_000) > 140_000
    page.check("#by-talker")
    assert not separate(page, dinner)
    page.fill("[aria-label='Name of track 2']", "Bo")
    page.fill("[aria-label='Gain of Bo in dB']", "-7")
    box = page.locator(".activity").bounding_box()
    page.click(".activity", position={"x": box["width"] * 10 / 12, "y": 9})
    page.select_option("[aria-label='Correct track 1']", label="Give this turn to Bo")
    assert lanes() == ["talker-1", "Bo"]
    assert snr(images[1] + late * images[0], download(page, "Bo.wav")[0]) > 15
    page.fill("[aria-label='Name of track 1']", "bo")
    page.keyboard.press("Tab")
    assert lanes() == ["Bo"] and snr(images.sum(0), download(page, "Bo.wav")[0]) > 15
    page.click(".undo")
    assert lanes() == ["talker-1", "Bo"]
    page.select_option("#count", "2")
    assert lanes() == ["talker-1", "Bo"] or lanes() == ["Bo", "talker-2"]
    assert page.input_value("[aria-label='Gain of Bo in dB']") == "-7"
    page.check("#by-region")
    page.click("#cancel")
    assert page.is_checked("#by-talker") and page.input_value("#count") == "2"
    assert not faults_of_access(page)


def test_the_exported_default_model_is_torchs(host):
    import onnxruntime
    import torch

    session = onnxruntime.InferenceSession(SITE / "models/general.onnx")
    piece = example_scene(seconds=session.get_inputs()[0].shape[1] / 16_000).mixture
    with torch.no_grad():
        expected = regionsep.load()(torch.from_numpy(piece)[None])[0]
    assert snr(expected, session.run(None, {"mixture": piece})[0]) > 50


def write_faulty_files():
    left, right = ears = example_scene(seconds=6).mixture
    hiss = np.random.default_rng(0).normal(0, 0.01 * left.std(), len(left))
    cases = {
        "healthy": [left, right],
        "mono": [left],
        "twice": [left, 0.5 * left],
        "dead": [left, 0 * left],
        "hissing": [hiss, right],
        "inverted": [left, -right],
        "late": [left, fit_length(np.pad(right, (160, 0)), len(left))],
        "mid-side": [(left + right) / 2, (left - right) / 2],
        "silent": [0 * left, 0 * left],
    }
    for name, channels in cases.items():
        write_wav(f"{name}.wav", np.float32(channels), 16_000)
    twice = resample(ears[[0, 0]] * np.float32([[1], [0.89]]), 16_000, 48_000)
    encode("twice.m4a", twice, 48_000, "mp4", "aac", bit_rate=96_000)
    whole = Path("healthy.wav").read_bytes()
    Path("cut.wav").write_bytes(whole[: len(whole) // 2])
    Path("text.wav").write_text("no sound here")
    Path("empty.wav").touch()
    return [*(f"{name}.wav" for name in (*cases, "cut", "text", "empty")), "twice.m4a"]


def test_faulty_files_get_the_commands_own_lines(quick, cli):
    for name in write_faulty_files():
        said = "\n".join(cli("separate", name, "--out", "out", "--model", "duet")[2])
        said = re.sub(r", or .* --pair|warning: ", "", said)  # the page has no flags
        assert separate(quick, name) == re.sub(r"\w+ --fix-ears", FIX_EARS, said)
        assert bool(said) == (name != "healthy.wav")
        if name in ("inverted.wav", "late.wav"):
            remixed, healthy = download(quick, "remix.wav")[0], read_audio("healthy.wav")[0]
            assert "corrected" in said and snr(healthy[:, :-200], remixed[:, :-200]) > 12
        assert ("Separated" in quick.text_content("#file .status")) == (not said)
    soundfile.write("long.flac", np.zeros((16 * 60 * 8000, 2)), 8000)
    assert "lasts 16:00, and this page takes up to 15" in separate(quick, "long.flac")


def test_a_file_that_will_not_do_is_told_the_true_cause(quick, scene, ffmpeg):
    soundfile.write("adpcm.wav", scene.mixture.T, 16_000, "MS_ADPCM")
    ffmpeg(f"{PICTURE} -c:v libvpx silent.webm")
    assert "cannot read that kind of WAV" in separate(quick, "adpcm.wav")
    assert "is a video with no sound" in separate(quick, "silent.webm")
    model = onnx.load(STORED / "fixed_shares.onnx")
    (names,) = [one for one in model.metadata_props if one.key == "stems"]
    names.value = json.dumps([f"stem{i}" for i in range(999)])
    onnx.save(model, "wrong.onnx")
    use_model(quick, "wrong.onnx")
    assert "wrong.onnx: does not give the stems that it names" in separate(quick, "in.wav")
    write_wav("long.wav", np.tile(scene.mixture, 10), 16_000)
    assert "tracks and their remix would take 2.4 GB" in separate(quick, "long.wav")


def test_a_loud_remix_is_turned_down_and_downloads_bear_the_recordings_name(quick, scene):
    write_wav("talk.wav", mixture := scene.mixture / np.abs(scene.mixture).max(), 16_000)
    assert not separate(quick, "talk.wav")
    assert snr(0.3 * mixture, download(quick, "center.wav")[0]) > 60
    assert saved(quick, "left.wav").suggested_filename == "talk-left.wav"
    quick.fill("[aria-label='Gain of left in dB']", "6")
    assert snr(mixture, download(quick, "remix.wav")[0]) > 60
    assert "turned down by 3.5 dB" in quick.inner_text("#note")  # 0.5 × 2 + 0.3 + 0.2
    quick.click("[aria-label='Mute left']")
    assert not quick.text_content("#note")


def test_a_result_outlives_refusals_and_the_manual(quick, clip):
    Path("bad.onnx").write_text("no model")
    Path("text.wav").write_text("no sound here")
    drop(quick, "clip.wav", "text.wav")
    assert outcome(quick).startswith("text.wav: was left out")
    assert separate(quick, "text.wav").startswith("text.wav: not audio")
    quick.set_viewport_size({"width": 340, "height": 500})
    quick.locator("#file .model").scroll_into_view_if_needed()
    drop(quick, "bad.onnx")
    assert outcome(quick).startswith("bad.onnx: is not a regionsep ONNX model")
    assert 0 <= quick.locator("#file .problem").bounding_box()["y"] < 500
    quick.set_input_files("#recording", "text.wav")
    quick.evaluate("document.querySelector('#cancel').click()")
    quick.click("text=Back to the shipped one")
    assert not outcome(quick)  # it is the file that shows, and not the one that was cancelled
    with quick.expect_popup() as manual:
        quick.click("text=manual")
    manual.value.wait_for_selector("a[href='../index.html']", state="attached")
    assert quick.inner_text("h2") == "clip.wav" and download(quick, "left.wav")[0].any()


def test_a_lost_connection_is_not_blamed_on_the_model(quick, clip):
    Path("ort.wasm.cut").touch()
    assert separate(quick, clip) == "ort.wasm: did not load. Check the connection, and try again."
    Path("ort.wasm.cut").unlink()
    Path("numpy.whl.portal").touch()
    assert separate(quick, clip).startswith("python/numpy.whl: did not load")
    Path("numpy.whl.portal").unlink()
    assert not separate(quick, clip)


@pytest.mark.parametrize("granted", [1, 0])
def test_a_browser_that_refuses_memory_gets_one_worker_or_the_true_cause(quick, granted):
    Path("site/piece-worker.js").unlink()
    source = (SITE / "piece-worker.js").read_text() + REFUSING.replace("GRANTED", str(granted))
    Path("site/piece-worker.js").write_text(source)
    write_wav("long.wav", mixture := example_scene(seconds=30).mixture, 16_000)
    problem = separate(quick, "long.wav")
    if granted:
        assert not problem and snr(0.3 * mixture, download(quick, "center.wav")[0]) > 60
        assert Path("refused").exists() or quick.evaluate("navigator.hardwareConcurrency") == 1
    else:
        assert "would not give it enough memory" in problem


def test_on_a_phone_and_by_keyboard_it_cancels_and_then_plays(visit):
    page = visit(viewport={"width": 340, "height": 640}, has_touch=True)
    page.focus("#recording")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.wait_for_selector("#file .status:has-text('Separating three-talkers')")
    assert 0 < page.locator("#cancel").bounding_box()["y"] < 600
    page.press("#cancel", "Enter")
    assert page.inner_text("#file .status") == "Cancelled." and page.is_hidden("progress")
    page.press("[data-example='noisy-room.wav']", "Enter")
    assert not outcome(page) and page.inner_text("h2") == "noisy-room.wav"
    assert 0 < page.locator("#file .play").bounding_box()["y"] < 600
    assert page.locator(".mixer [type=range]").first.bounding_box()["height"] >= 24
    page.keyboard.press("Space")
    page.wait_for_selector(".clock:has-text('0:01 / 0:08')")
    page.keyboard.press("Space")
    for key, shown in {"End": "0:08 / 0:08", "Home": "0:00 / 0:08"}.items():
        page.press(".activity", key)
        assert page.inner_text(".clock") == shown
    page.click("[aria-label='Solo left']")
    page.click("[aria-label='Solo right']")
    assert not faults_of_access(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert page.locator(".stem img").evaluate_all("all => all.every(x => x.naturalWidth > 99)")


def test_a_model_of_ones_own_replaces_the_shipped_one(visit, scene):
    """It is `streaming` under other names, on a dropped file in a lossy format."""
    model = onnx.load(Path(regionsep.__file__).parent / "weights/streaming.onnx")
    (names,) = [one for one in model.metadata_props if one.key == "stems"]
    names.value = '["<b>a", "b", "c", "d"]'
    model.metadata_props.add(key="note", value="tuned on Monday")
    model.metadata_props.add(key="blank")
    onnx.save(model, "mine.onnx")
    encode("talk.m4a", resample(scene.mixture, 16_000, 48_000), 48_000, "mp4", "aac")
    page = visit()
    drop(page, "talk.m4a", "mine.onnx")
    assert not outcome(page) and page.locator("h3 span").first.inner_text() == "<b>a"
    center, rate = download(page, "b.wav")
    expected = regionsep.separate(scene.mixture, 16_000, "streaming")["center"]
    assert snr(expected, resample(center, rate, 16_000)[:, : expected.shape[1]]) > 15
