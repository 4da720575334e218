"""The time that ONNX Runtime takes for a hop of a live model, as a share of the hop's length.

The models take turns, a second of sound at a time, so that a busy machine slows them alike.
`--models` takes exported .onnx files too. "At 48 kHz" is all of a device's callback.
"""

import time
from pathlib import Path

import common
import numpy as np
import torch
from torch.utils.flop_counter import FlopCounterMode

import regionsep
from regionsep.dsp.low_delay_stft import MatrixDft
from regionsep.dsp.resample import resample
from regionsep.exporters.onnx_file import cached_export
from regionsep.live.engines import OnnxEngine
from regionsep.live.mix import LiveMix, SteadyMix
from regionsep.live.stream import is_onnx

options = common.start(__doc__, models=["streaming", "streaming-4ms"], seconds=30)
source = common.data("data.talkers=[3]", f"data.eval_seconds={options.seconds}").scenes("test")
audio = source.scene(0).mixture
files = {
    name: Path(name) if is_onnx(name) else cached_export(regionsep.load(name), print)
    for name in options.models
}
engines = {name: OnnxEngine(path, None) for name, path in files.items()}


def shares(jobs, rate):
    """Each job is a function of a block, and the block's size."""
    sound = resample(audio, 16_000, rate)
    found = {name: [] for name in jobs}
    for second in range(options.seconds):
        for name, (job, size) in jobs.items():
            for start in range(second * rate, (second + 1) * rate - size, size):
                started = time.perf_counter()
                job(sound[:, start : start + size])
                found[name].append((time.perf_counter() - started) * rate / size)
    return found


def multiply_adds(job, *inputs):
    with FlopCounterMode(display=False) as counter:
        job(*inputs)
    return counter.get_total_flops() / 2


def size_of(name):
    if is_onnx(name):
        return ["", ""]
    model = regionsep.load(name).requires_grad_(False)
    # The difference leaves out what export folds, and the FFT, for which a hop has matrices.
    two, three = (
        multiply_adds(model.advance, torch.zeros(1, 2, n * model.hop), {}) for n in (2, 3)
    )
    size = model.stft_size
    per_hop = three - two + multiply_adds(MatrixDft(size), torch.zeros(2, size))
    parameters = sum(one.numel() for one in model.parameters())
    return [parameters, f"{per_hop * model.sample_rate / model.hop / 1e6:.0f} M"]


alone = shares({name: (one.start(None), one.hop) for name, one in engines.items()}, 16_000)
mixes = {name: SteadyMix(LiveMix(regionsep.Stream(x, 48_000), {})) for name, x in files.items()}
whole = shares({name: (mix, mix.block_size) for name, mix in mixes.items()}, 48_000)
first = np.mean(alone[options.models[0]])
common.show(
    ["model", "mean", "over the first's", "99th percentile over the mean", "at 48 kHz"]
    + ["parameters", "matrix multiply-adds a second", "state, kB"],
    (
        [name, f"{np.mean(x):.3f}", f"{np.mean(x) / first:.2f}"]
        + [f"{np.percentile(x, 99) / np.mean(x):.2f}", f"{np.mean(whole[name]):.3f}"]
        + [*size_of(name), round(4e-3 * engines[name].state_size)]
        for name, x in alone.items()
    ),
)
