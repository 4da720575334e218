"""The time that ONNX Runtime takes for a hop of a causal model, as a share of the hop's length."""

import time

import common
import numpy as np
import torch
from torch.utils.flop_counter import FlopCounterMode

from regionsep.inference.engines import OnnxEngine
from regionsep.inference.export import cached_export
from regionsep.inference.registry import load

options = common.start(__doc__, model="streaming", seconds=20)
model = load(options.model).requires_grad_(False)
engine = OnnxEngine(cached_export(model, print))
source = common.data("data.talkers=[3]", f"data.eval_seconds={options.seconds}").scenes("test")
audio, advance, shares = source.scene(0).mixture, engine.start(), []
for start in range(0, audio.shape[1] - engine.hop, engine.hop):
    started = time.perf_counter()
    advance(audio[:, start : start + engine.hop])
    shares.append((time.perf_counter() - started) * engine.sample_rate / engine.hop)
with FlopCounterMode(display=False) as counter:
    model.step(torch.zeros(1, 2, engine.hop), [])
multiply_adds = counter.get_total_flops() / 2 * engine.sample_rate / engine.hop
parameters = sum(one.numel() for one in model.parameters())
times = [f"{x:.2f}" for x in (np.mean(shares), np.percentile(shares, 99))]
common.show(
    ["mean", "99th percentile", "parameters", "matrix multiply-adds a second"],
    [[*times, parameters, f"{multiply_adds / 1e6:.0f} M"]],
)
