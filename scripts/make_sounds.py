"""Add instruments, sound effects and samples to REGIONSEP_DATA/sounds/train.

It needs `pip install mido` and Debian's fluidsynth, fluid-soundfont-gm, fluid-soundfont-gs (MIT)
and sonic-pi-samples (CC0). Whatever in them is or imitates a voice is left out.
"""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile

RATE = 16_000
CLIP_SECONDS = 6
GAP_SECONDS = 1
TICKS_PER_SECOND = 960  # at MIDI's default tempo, with mido's 480 ticks a beat
FONTS = [f"/usr/share/sounds/sf2/FluidR3_{name}.sf2" for name in ("GS", "GM")]
SAMPLES = Path("/usr/share/sonic-pi/samples")
VOICED_SAMPLES = re.compile("choir|voxy|burp|robot|scratch|rewind|backspin|weirdo")
VOICED_PROGRAMS = {52, 53, 54, 85, 91}
INSTRUMENTS = [program for program in range(120) if program not in VOICED_PROGRAMS]
# (bank, program); bank 1 has laughter at 126, and bank 2 a scream.
EFFECTS = [
    *((0, program) for program in range(120, 128)),
    *((1, program) for program in (120, 121, 122, 123, 124, 125, 127)),
    *((2, program) for program in (120, 122, 123, 124, 125, 127)),
    *((3, program) for program in range(122, 128)),
    *((4, program) for program in (122, 125, 126)),
    *((5, program) for program in (122, 124, 125, 126)),
    *((bank, 125) for bank in (6, 7, 8)),
]
DRUM_CHANNEL = 9
DRUM_KITS = (0, 8, 16, 24, 25, 32, 40, 48)
rng = np.random.default_rng(0)


def part(channel, program, bank=0, pitches=None):
    """(seconds, message) for a clip's worth of a random tune."""
    events = [
        (0, mido.Message("control_change", channel=channel, control=0, value=bank)),
        (0, mido.Message("program_change", channel=channel, program=program)),
        (0, mido.Message("control_change", channel=channel, control=1, value=rng.choice([0, 70]))),
    ]
    low, high = pitches or (lowest := int(rng.integers(36, 76)), lowest + 18)
    beat = np.exp(rng.uniform(np.log(0.1), np.log(0.9)))
    chord = rng.choice([1, 1, 2, 3])
    start = 0.01
    while start < CLIP_SECONDS - 0.1:
        length = beat * rng.choice([1, 1, 1, 2, 3])
        end = min(start + length * rng.uniform(0.6, 1.1), CLIP_SECONDS)
        for note in rng.integers(low, high, chord).tolist():
            key = {"channel": channel, "note": note, "velocity": int(rng.integers(55, 127))}
            events += [
                (start, mido.Message("note_on", **key)),
                (end, mido.Message("note_off", **key)),
            ]
        start += length
    return [*events, (CLIP_SECONDS, mido.Message("control_change", channel=channel, control=120))]


def drums():
    return part(DRUM_CHANNEL, int(rng.choice(DRUM_KITS)), pitches=(35, 78))


def band():
    players = [part(i, int(rng.choice(INSTRUMENTS))) for i in range(rng.integers(2, 5))]
    return sum(players, drums() if rng.random() < 0.6 else [])


def render(clips, folder):
    """All clips in one run of fluidsynth, which is slow to start."""
    period = CLIP_SECONDS + GAP_SECONDS
    track = mido.MidiTrack()
    now = 0
    for number, events in enumerate(clips):
        for seconds, message in sorted(events, key=lambda event: event[0]):
            tick = round((number * period + seconds) * TICKS_PER_SECOND)
            track.append(message.copy(time=tick - now))
            now = tick
    with tempfile.TemporaryDirectory() as scratch:
        score = Path(scratch, "score.mid")
        sound = Path(scratch, "sound.wav")
        mido.MidiFile(tracks=[track]).save(score)
        options = ["-niq", "-R0", "-C0", "-O", "float", "-r", str(2 * RATE), "-F", sound]
        subprocess.run(["fluidsynth", *options, *FONTS, score], check=True)
        folder.mkdir(parents=True, exist_ok=True)
        blocks = soundfile.blocks(sound, 2 * RATE * period)
        for number, block in zip(range(len(clips)), blocks, strict=False):
            clip = block[: 2 * RATE * CLIP_SECONDS].mean(1)
            if (peak := np.abs(clip).max()) > 1e-3:  # some notes are out of an instrument's range
                soundfile.write(folder / f"{number:03}.flac", 0.9 * clip / peak, 2 * RATE)


# fluidsynth would go on without a font, and play other instruments in place of its effects.
if missing := [path for path in (*map(Path, FONTS), SAMPLES) if not path.exists()]:
    raise SystemExit(f"{missing[0]}: is missing. Install the packages that this script names.")
out = Path(os.environ["REGIONSEP_DATA"], "sounds", "train")
render([part(0, program) for program in INSTRUMENTS for _ in range(5)], out / "instruments")
render([band() for _ in range(200)], out / "bands")
render([drums() for _ in range(40)], out / "drums")
effects = [part(0, program, bank, (52, 70)) for bank, program in EFFECTS for _ in range(4)]
render(effects, out / "effects")
(out / "samples").mkdir(exist_ok=True)
for path in SAMPLES.glob("*.flac"):
    if not VOICED_SAMPLES.search(path.stem):
        shutil.copy(path, out / "samples")
