"""Draw the docs' stems, report and diagrams. It needs REGIONSEP_DATA, Chromium and Graphviz."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import regionsep
from regionsep.audio.write import write_wav
from regionsep.cli.main import main
from regionsep.config.composition import build, compose
from regionsep.data.catalog import Catalog
from regionsep.data.example import SAMPLE_RATE, example_scene
from regionsep.system.plotting import draw_spectrogram, new_figure, save_figure

PICTURES = Path(__file__).parents[1] / "docs" / "img"
catalog = Catalog(os.environ["REGIONSEP_DATA"])
scene = example_scene((65, 10, -65), 3.5, 0, catalog.voices("test"), catalog.heads("test")[0])
sounds = {"mixture": scene.mixture, **regionsep.separate(scene.mixture, SAMPLE_RATE, "anechoic")}
figure, panels = new_figure(1, len(sounds), (11, 2.5), sharey=True)
for axes, (name, audio) in zip(panels, sounds.items(), strict=True):
    draw_spectrogram(axes, audio, SAMPLE_RATE, scene.mixture)
    axes.set(title=name, xlabel="seconds", ylim=(0, 4))
panels[0].set_ylabel("kHz")
save_figure(figure, PICTURES / "stems.jpg")

cafe = [
    "data=measured_rooms",
    "data.talkers=[3]",
    "data.eval_seconds=12",
    "data.world.noise_share=1",
]
talk = build(compose("evaluate", cafe), "data").scenes("test").scene(1).mixture
with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
    write_wav(Path(scratch, "talk.wav"), talk, SAMPLE_RATE)
    main(["separate", f"{scratch}/talk.wav", "--out", scratch, "--report"])
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1150, "height": 700})
    page.goto(Path(scratch, "talk", "report.html").as_uri(), wait_until="networkidle")
    page.screenshot(path=PICTURES / "report.jpg", full_page=True, quality=80)

for source in PICTURES.glob("*.dot"):
    subprocess.run(["dot", "-Tsvg", "-o", source.with_suffix(".svg"), source], check=True)
