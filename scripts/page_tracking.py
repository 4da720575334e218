"""The ONNX files from which the browser's page makes a track per talker.

`detect` is the first pass over a piece and `render` the second. Both start with the same analysis,
so they are traced once, as one graph, and then cut apart. The others are shipped as they are.
"""

import json
from pathlib import Path

import onnx
import torch

import regionsep
from regionsep.diarization import local
from regionsep.diarization.networks import detections, talker_network
from regionsep.exporters.onnx_file import tidied, traced
from regionsep.models.shipped import shipped_onnx
from regionsep.separation.any_rate import OVERLAP_SECONDS
from regionsep.spatial.slots import SLOTS

PIECE = 2**17
TRACED_GROUPS = 5


class BothPasses(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.network = regionsep.load()
        self.detector = talker_network(self.network, "detector")

    def forward(self, mixture, owners):
        analysis = self.network.analyse(mixture[None])
        stems = self.network.render(analysis, owners[None])[0]
        return stems, *detections(self.network, self.detector, analysis)


@torch.no_grad()
def export_tracking(folder: Path) -> None:
    both = BothPasses()
    scratch = folder / "voice.onnx"
    found = list(local.Detections._fields)
    network = both.network
    mixture = torch.zeros(2, PIECE)
    frames = network.stft(mixture).shape[-1]
    inputs = {"mixture": mixture, "owners": torch.ones(TRACED_GROUPS, SLOTS, frames)}
    model = tidied(traced(both, inputs, ["stems", *found], [None, {0: "groups"}]), scratch)
    facts = {
        "format_version": 1,
        "sample_rate": network.sample_rate,
        "piece": PIECE,
        "overlap": round(OVERLAP_SECONDS * network.sample_rate),
        "stems": [],
        "frames": frames,
    }
    cutter = onnx.utils.Extractor(model)
    parts = {
        "detect": cutter.extract_model(["mixture"], found),
        "render": cutter.extract_model([*inputs], ["stems"]),
        "voice": onnx.load(shipped_onnx("voice-encoder")),
        "linker": onnx.load(shipped_onnx("linker")),
    }
    for name, part in parts.items():
        onnx.helper.set_model_props(part, {key: json.dumps(x) for key, x in facts.items()})
        onnx.save(part, folder / f"{name}.onnx")
