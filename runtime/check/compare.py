"""Compare the C library with `Stream` and its mixer. The arguments are how to run `drive`."""

import argparse
import subprocess
import sys

import numpy as np

from regionsep.cli.options import add_grouping, grouping
from regionsep.data.example import example_scene
from regionsep.dsp.resample import resample
from regionsep.live.mix import LiveMix
from regionsep.live.stream import Stream

LEAST_DB = 60
CASES = [(16_000, "mix"), (24_000, "mix"), (32_000, "stems"), (44_100, "stems"), (48_000, "mix")]
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--model")
add_grouping(parser)
parser.add_argument("--command", nargs="+")
options = parser.parse_args()
wanted = grouping(options)


def reference_input(rate):
    """Three talkers, with hiss above the model's band, samples that are no sound, and a silence."""
    audio = resample(example_scene((50, 10, -55), seconds=2.4).mixture, 16_000, rate)
    audio += 0.01 * audio.std() * np.random.default_rng(0).standard_normal(audio.shape, "f")
    audio *= 0.5 / np.abs(audio).max()
    audio[0, rate // 4 :][:3] = np.nan, np.inf, 1e9
    audio[:, 2 * rate : 22 * rate // 10] = 0
    return audio


def expected(audio, rate, kind, move_at, turn_at):
    stream = Stream(options.model, rate, **(wanted.arguments if wanted else {}))
    mix = LiveMix(stream, dict(zip(stream.stems, (12, -6), strict=False)), -20, 0.1)
    step, parts = round(stream.hop_seconds * rate), []
    for start in range(0, audio.shape[1], step):
        if start == move_at and stream.focus_deg is not None:
            stream.focus_deg, stream.yaw_deg = -60, 170
        if start == turn_at and stream.focus_deg is not None:
            stream.yaw_deg = -150
        parts.append((mix if kind == "mix" else stream.process)(audio[:, start : start + step]))
    return np.concatenate(parts, -1).reshape(-1, sum(part.shape[-1] for part in parts))


failed = False
for rate, kind in CASES:
    step = round(Stream(options.model).hop_seconds * rate)
    audio, times = reference_input(rate), [int(x * rate) // step * step for x in (1.2, 1.7)]
    truth = expected(audio, rate, kind, *times)
    command = [*options.command, *map(str, (rate, kind, *times))]
    run = subprocess.run(command, input=audio.T.tobytes(), capture_output=True, check=False)
    if run.returncode:
        sys.exit(run.stderr.decode(errors="replace"))
    latency, own_bytes = map(int, run.stderr.split())
    found = np.frombuffer(run.stdout, np.float32).reshape(audio.shape[1], len(truth))[latency:].T
    errors = np.square(found - truth[:, : found.shape[1]]).sum(1)
    worst_db = 10 * np.log10(np.square(truth).sum(1) / errors).min()
    print(f"{rate} Hz, {kind}: {worst_db:.0f} dB; latency {latency} frames, memory {own_bytes} B")
    failed |= not worst_db >= LEAST_DB
sys.exit(f"The library differs from Stream by more than -{LEAST_DB} dB." if failed else 0)
