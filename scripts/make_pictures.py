"""Make the docs' pictures and sounds. It needs REGIONSEP_DATA, Chromium and Graphviz."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import regionsep
from regionsep.cli.main import main
from regionsep.config.composition import build, compose
from regionsep.data.conversation_data import ConversationData
from regionsep.data.example import SAMPLE_RATE
from regionsep.io.encode import encoded_bytes
from regionsep.io.write import write_wav
from regionsep.system.plotting import draw_spectrogram, new_figure, save_figure

PICTURES = Path(__file__).parents[1] / "docs" / "img"


def draw(sounds, reference, name, top_khz):
    figure, panels = new_figure(len(sounds), 1, (11, 3.6), sharex=True)
    for axes, (label, audio) in zip(panels, sounds.items(), strict=True):
        draw_spectrogram(axes, audio, SAMPLE_RATE, reference)
        axes.set(ylim=(0, top_khz), yticks=[])
        axes.set_ylabel(label, rotation=0, ha="right", va="center")
    panels[-1].set_xlabel("seconds")
    save_figure(figure, PICTURES / name)


# The sounds are published, so they are made from the embedded voices alone.
room = ConversationData(seconds=12.0, talkers=[2], t60_seconds=[0.6, 0.6], snr_db=15.0)
interview = room.conversations("test").scene(0).mixture
sounds = {"recording": interview}
for name, dry in {"tracks": False, "dry": True}.items():
    muted = {"ambient": -float("inf")}
    sounds[name] = regionsep.remix(interview, SAMPLE_RATE, gains_db=muted, by="talker", dry=dry)
for name, audio in sounds.items():
    sound = encoded_bytes(0.05 * audio / audio.std(), SAMPLE_RATE, ".mp3", 64_000)
    (PICTURES.parent / "sound" / f"{name}.mp3").write_bytes(sound)
draw(sounds, interview, "dry.jpg", 5)

dinner = ["data=conversations", "data.talkers=[3]", "data.seconds=20"]
talk = build(compose("evaluate", dinner), "data").conversations("test").scene(1).mixture
tracks = regionsep.talkers(talk, SAMPLE_RATE).tracks
draw({"in: a dinner": talk, **{f"out: {x}": y for x, y in tracks.items()}}, talk, "dinner.jpg", 3)

with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
    write_wav(Path(scratch, "talk.wav"), talk, SAMPLE_RATE)
    main(["separate", f"{scratch}/talk.wav", "--out", scratch, "--by=talker", "--report"])
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1150, "height": 700})
    page.goto(Path(scratch, "talk", "report.html").as_uri(), wait_until="networkidle")
    page.screenshot(path=PICTURES / "report.jpg", full_page=True, quality=80)

for source in PICTURES.glob("*.dot"):
    subprocess.run(["dot", "-Tsvg", "-o", source.with_suffix(".svg"), source], check=True)
