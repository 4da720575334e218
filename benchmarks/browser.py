"""The page that `make site` has built, in Chromium: a long recording, and then the live tab."""

import shutil
import tempfile
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import common
import numpy as np
import soundfile
from playwright.sync_api import sync_playwright

from regionsep.dsp.resample import resample

RATE = 48_000
SCENE_SECONDS = 60
SITE = Path(__file__).parents[1] / "site"
options = common.start(__doc__, minutes=10, live_seconds=60, by="region", talkers=3)


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


def separate(page, path):
    page.check(f"#by-{options.by}")
    started = time.perf_counter()
    page.set_input_files("#recording", path)
    page.wait_for_selector("#file .stem:visible, #file .problem:not(:empty)", timeout=0)
    if problem := page.text_content("#file .problem"):
        raise SystemExit(problem)
    speed = 60 * options.minutes / (time.perf_counter() - started)
    started = time.perf_counter()
    with page.expect_download(timeout=0) as download:
        page.click("#downloads a:text-is('remix.wav')")
    minutes = soundfile.info(download.value.path()).duration / 60
    print(f"{speed:.1f} times real time, with the model's loading.")
    print(f"The remix has {minutes:g} min, and took {time.perf_counter() - started:.0f} s.")
    peak_gb = max(map(peak_kb, Path("/proc").glob("[0-9]*"))) / 2**20
    print(f"With {page.locator('#file .stem').count()} stems, the tab peaks at {peak_gb:.1f} GB.")


def peak_kb(process):
    is_tab = b"--type=renderer" in (process / "cmdline").read_bytes()
    return is_tab and int((process / "status").read_text().split("VmHWM:")[1].split()[0])


def go_live(page):
    page.click("#live-tab")
    page.click("#start")
    page.wait_for_selector("#figures:not(:empty)")
    for _ in range(2):
        page.wait_for_timeout(500 * options.live_seconds)
        print(page.inner_text("#figures"))


talk = ["data=conversations", f"data.talkers=[{options.talkers}]", f"data.seconds={SCENE_SECONDS}"]
audio = resample(common.data(*talk).conversations("test").scene(0).mixture, 16_000, RATE)
audio = np.tile(0.5 * audio / np.abs(audio).max(), 60 * options.minutes // SCENE_SECONDS)
with (
    tempfile.TemporaryDirectory() as scratch,
    ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=SITE)) as server,
    sync_playwright() as playwright,
):
    threading.Thread(target=server.serve_forever, daemon=True).start()
    path = Path(scratch, "talk.wav")
    soundfile.write(path, audio.T, RATE)
    flags = ["device-for-media-stream", "ui-for-media-stream"]
    browser = playwright.chromium.launch(
        executable_path=shutil.which("chromium"),
        args=[*(f"--use-fake-{x}" for x in flags), f"--use-file-for-fake-audio-capture={path}"],
    )
    for job in (partial(separate, path=path), go_live):
        with browser.new_page() as page:
            page.goto(f"http://127.0.0.1:{server.server_port}/")
            job(page)
    server.shutdown()
