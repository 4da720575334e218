"""A hop in the C library beside one in ONNX Runtime, each as a share of the hop's length.

They take turns, a second of sound at a time. The library's figures are for all of its callback,
and ONNX Runtime's for the network alone. `--silent_minutes` then feeds it digital silence.
"""

import ctypes
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import common
import numpy as np

from regionsep.dsp.resample import resample
from regionsep.live.engines import OnnxEngine
from regionsep.models.shipped import LIVE_MODELS, shipped_onnx

options = common.start(
    __doc__, models=[*LIVE_MODELS], seconds=10, cflags="-O3 -march=native", silent_minutes=1
)
source = common.data("data.talkers=[3]", f"data.eval_seconds={options.seconds}").scenes("test")
audio = source.scene(0).mixture
rows = []


def built(model, folder):
    path = Path(folder, "libregionsep.so")
    choices = [f"MODEL={model}", "GROUPING=", f"BUILD={folder}", f"CFLAGS={options.cflags}"]
    make = ["make", "-s", "-C", Path(__file__).parents[1] / "runtime", f"PYTHON={sys.executable}"]
    subprocess.run([*make, *choices, path], check=True)
    return ctypes.CDLL(path), path.stat().st_size


def in_c(library, rate):
    stream = ctypes.c_void_p()
    zero = ctypes.c_float(0)
    assert not library.regionsep_create(rate, zero, zero, ctypes.byref(stream))

    def process(block):
        frames = block.T.copy()
        size = ctypes.c_size_t(block.shape[1])
        place = ctypes.c_void_p(frames.ctypes.data)
        assert not library.regionsep_process(stream, place, place, size)
        return frames

    return process


for model in options.models:
    with tempfile.TemporaryDirectory() as folder:
        library, size = built(model, folder)
    engine = OnnxEngine(shipped_onnx(model), None)
    jobs = [(engine.start(None), 1), (in_c(library, 16_000), 1), (in_c(library, 48_000), 3)]
    sounds = {1: audio, 3: resample(audio, 16_000, 48_000)}
    shares = [[] for _ in jobs]
    for second in range(options.seconds):
        for (job, ratio), own in zip(jobs, shares, strict=True):
            sound = sounds[ratio][:, second * ratio * 16_000 :][:, : ratio * 16_000]
            step = ratio * engine.hop
            for block in np.split(sound, range(step, sound.shape[1], step), 1)[:-1]:
                started = time.perf_counter()
                job(block)
                own.append((time.perf_counter() - started) * 16_000 / engine.hop)
    process = jobs[1][0]
    started = time.perf_counter()
    for _ in range(options.silent_minutes):
        process(np.zeros((2, 60 * 16_000), np.float32))
    silent = (time.perf_counter() - started) / 60 / max(options.silent_minutes, 1)
    assert process(audio).std() > 0.5 * audio.std()
    spreads = [f"{np.percentile(x, 99) / np.mean(x):.2f}" for x in shares[1:]]
    means = [f"{x:.3f}" for x in (*map(np.mean, shares), silent)]
    rows.append([model, *means, ", ".join(spreads), f"{size / 1e6:.2f}"])
common.show(
    ["model", "ONNX Runtime", "C", "C at 48 kHz", "C in silence", "99th percentile over the mean"]
    + ["code and weights, MB"],
    rows,
)
