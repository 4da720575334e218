"""Write the ONNX files of the live models, the voice encoder and the linker.

Run it when one changes, with its name or with none for all.
"""

import json
import sys

import onnx
import torch

import regionsep
from regionsep.diarization.links import FACTS
from regionsep.diarization.networks import talker_network
from regionsep.diarization.voice_encoder import BANDS
from regionsep.exporters.onnx_file import export_onnx, tidied, traced
from regionsep.models.shipped import LIVE_MODELS, shipped_onnx


def export_encoder(path):
    encoder = talker_network(regionsep.load(), "voice-encoder")
    power = {"power": torch.ones(1, BANDS.count, 48)}
    model = tidied(traced(encoder, power, ["voice"], [{2: "frames"}]), path)
    arrays = {"whitening": encoder.space.whitening, "cohort": encoder.space.cohort}
    space = {name: x.astype(float).round(6).tolist() for name, x in arrays.items()}
    onnx.helper.set_model_props(model, {name: json.dumps(x) for name, x in space.items()})
    onnx.save(model, path)


def export_linker(path):
    linker = talker_network(regionsep.load(), "linker")
    block = {"facts": torch.ones(1, 29, len(FACTS)), "likeness": torch.ones(1, 29, 29)}
    sizes = [{1: "segments"}, {1: "segments", 2: "segments"}]
    onnx.save(tidied(traced(linker, block, ["same", "kinds"], sizes), path), path)


for name in sys.argv[1:] or [*LIVE_MODELS, "voice-encoder", "linker"]:
    if name in LIVE_MODELS:
        export_onnx(regionsep.load(name), shipped_onnx(name))
    else:
        with torch.no_grad():
            {"voice-encoder": export_encoder, "linker": export_linker}[name](shipped_onnx(name))
