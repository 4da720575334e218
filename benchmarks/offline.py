"""`regionsep separate` on more cores, beside a busy one, and from a cold start. For Linux.

Speeds leave out the start, which the last rows time. The cases take turns, so that a machine whose
speed drifts slows them alike, and each figure is a median.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import common
import numpy as np

import regionsep
from regionsep.dsp.resample import resample
from regionsep.io.write import write_wav

RATE = 48_000
SHORT_SECONDS = 4
TWO_PROCESSES = "2 processes, a core each"
options = common.start(
    __doc__, model="general", seconds=160, repeats=3, inputs=["long.wav", "short"]
)
cores = sorted(os.sched_getaffinity(0))
environment = {key: value for key, value in os.environ.items() if not key.endswith("NUM_THREADS")}


def launched(own_cores, *arguments):
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        env=environment,
        preexec_fn=lambda: os.sched_setaffinity(0, own_cores),
    )


def timed(*jobs):
    """Until the last has ended. A job is its cores, and then Python's arguments."""
    started = time.perf_counter()
    if any([process.wait() for process in [launched(*job) for job in jobs]]):  # noqa: C419
        raise SystemExit("A timed command failed.")
    return time.perf_counter() - started


def separating(own_cores, name):
    out = folder / f"out-{own_cores[0]}"
    command = ["separate", folder / name, "--out", out, "--model", options.model]
    return own_cores, "-m", "regionsep", *command


@contextmanager
def one_core_busy():
    spin = "import time\nend = time.time() + 600\nwhile time.time() < end: pass"
    with launched(cores[:1], "-c", spin) as other:
        try:
            yield
        finally:
            other.kill()


def one_round(name):
    counts = [2**power for power in range(len(cores).bit_length())]
    times = {f"{count} core(s)": timed(separating(cores[:count], name)) for count in counts}
    times[TWO_PROCESSES] = timed(*(separating([core], name) for core in cores[:2]))
    with one_core_busy():
        return times | {"2 cores, one of them busy": timed(separating(cores[:2], name))}


scene = common.data("data.talkers=[3]", "data.eval_seconds=20").scenes("test").scene(0)
audio = np.tile(resample(scene.mixture, 16_000, RATE), options.seconds // 20)
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    seconds = audio.shape[1] / RATE
    write_wav(folder / "long.wav", audio, RATE)
    for number, clip in enumerate(np.split(audio, seconds // SHORT_SECONDS, axis=1)):
        write_wav(folder / "short" / f"{number}.wav", clip, RATE)
    model = regionsep.load(options.model)
    own = common.seconds(lambda: regionsep.separate(clip, RATE, model))
    torch_alone, one_file = np.median(
        [
            (timed((cores, "-c", "import torch")), timed(separating(cores, "short/0.wav")))
            for _ in range(2 * options.repeats - 1)
        ],
        axis=0,
    )
    start = one_file - own
    rows = []
    for name in options.inputs:
        rounds = [one_round(name) for _ in range(options.repeats)]
        speeds = {
            case: seconds / (np.median([one[case] for one in rounds]) - start) for case in rounds[0]
        }
        speeds[TWO_PROCESSES] *= 2  # each of them separates the whole input
        one = speeds["1 core(s)"]
        rows += [[name, case, f"{x:.1f}", f"{x / one:.2f}"] for case, x in speeds.items()]
common.show(["input", "on", "x real time", "over one core"], rows)
common.show(
    ["`import torch`, s", "a short file less its separation, s", "ratio"],
    [[f"{x:.2f}" for x in (torch_alone, start, start / torch_alone)]],
)
