"""The three ONNX files from which the browser's page makes a track per talker.

`detect` is the first pass over a piece and `render` the second. Both start with the same analysis,
so they are traced once, as one graph, and then cut apart. `voice` is the voice encoder.
"""

import copy
import json
from pathlib import Path

import onnx
import torch

import regionsep
from regionsep.diarization import local, voice_encoder
from regionsep.diarization.angular import CELL_DEG, FRAMES_PER_STEP
from regionsep.diarization.weights import shipped
from regionsep.exporters.onnx_file import tidied, traced
from regionsep.separation.any_rate import OVERLAP_SECONDS
from regionsep.spatial.slots import SLOTS

PIECE, TRACED_GROUPS = 2**17, 5


class BothPasses(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.network = regionsep.load()

    def forward(self, mixture, owners):
        analysis = self.network.analyse(mixture[None])
        stems = self.network.render(analysis, owners[None])[0]
        return stems, *local.detections(self.network, analysis)


@torch.no_grad()
def export_tracking(folder: Path) -> None:
    both, scratch, found = BothPasses(), folder / "voice.onnx", list(local.Detections._fields)
    network, mixture = both.network, torch.zeros(2, PIECE)
    frames = network.stft(mixture).shape[-1]
    inputs = {"mixture": mixture, "owners": torch.ones(TRACED_GROUPS, SLOTS, frames)}
    both(**inputs)  # which loads the detector, as a tracer cannot
    model = tidied(traced(both, inputs, ["stems", *found], [None, {0: "groups"}]), scratch)
    facts = {
        "format_version": 1,
        "sample_rate": network.sample_rate,
        "piece": PIECE,
        "overlap": round(OVERLAP_SECONDS * network.sample_rate),
        "stems": [],
        "frames": frames,
        "step": FRAMES_PER_STEP * network.hop,
        "cells_deg": CELL_DEG.tolist(),
    }
    cutter = onnx.utils.Extractor(model)
    encoder = copy.deepcopy(shipped(voice_encoder.VoiceEncoder, "voice-encoder"))
    power = {"power": torch.ones(1, voice_encoder.BANDS.count, 48)}
    parts = {
        "detect": cutter.extract_model(["mixture"], found),
        "render": cutter.extract_model([*inputs], ["stems"]),
        "voice": tidied(traced(encoder, power, ["voice"], [{2: "frames"}]), scratch),
    }
    for name, part in parts.items():
        onnx.helper.set_model_props(part, {key: json.dumps(x) for key, x in facts.items()})
        onnx.save(part, folder / f"{name}.onnx")
