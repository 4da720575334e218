"""Draw the docs' dinner, report and diagrams. It needs REGIONSEP_DATA, Chromium and Graphviz."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import regionsep
from regionsep.cli.main import main
from regionsep.config.composition import build, compose
from regionsep.data.example import SAMPLE_RATE
from regionsep.io.write import write_wav
from regionsep.system.plotting import draw_spectrogram, new_figure, save_figure

PICTURES = Path(__file__).parents[1] / "docs" / "img"
dinner = ["data=conversations", "data.talkers=[3]", "data.seconds=20"]
talk = build(compose("evaluate", dinner), "data").conversations("test").conversation(1).mixture
tracks = regionsep.talkers(talk, SAMPLE_RATE).tracks
sounds = {"in: a dinner": talk, **{f"out: {name}": audio for name, audio in tracks.items()}}
figure, panels = new_figure(len(sounds), 1, (11, 3.6), sharex=True)
for axes, (name, audio) in zip(panels, sounds.items(), strict=True):
    draw_spectrogram(axes, audio, SAMPLE_RATE, talk)
    axes.set(ylim=(0, 3), yticks=[])
    axes.set_ylabel(name, rotation=0, ha="right", va="center")
panels[-1].set_xlabel("seconds")
save_figure(figure, PICTURES / "dinner.jpg")

with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
    write_wav(Path(scratch, "talk.wav"), talk, SAMPLE_RATE)
    main(["separate", f"{scratch}/talk.wav", "--out", scratch, "--by=talker", "--report"])
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1150, "height": 700})
    page.goto(Path(scratch, "talk", "report.html").as_uri(), wait_until="networkidle")
    page.screenshot(path=PICTURES / "report.jpg", full_page=True, quality=80)

for source in PICTURES.glob("*.dot"):
    subprocess.run(["dot", "-Tsvg", "-o", source.with_suffix(".svg"), source], check=True)
