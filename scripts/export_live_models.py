"""Write the ONNX files of the live models and the voice encoder. Run it when one changes."""

import json

import onnx
import torch

import regionsep
from regionsep.diarization.networks import talker_network
from regionsep.diarization.voice_encoder import BANDS
from regionsep.exporters.onnx_file import export_onnx, tidied, traced
from regionsep.models.shipped import LIVE_MODELS, shipped_onnx

for name in LIVE_MODELS:
    export_onnx(regionsep.load(name), shipped_onnx(name))

encoder, path = talker_network(regionsep.load(), "voice-encoder"), shipped_onnx("voice-encoder")
power = {"power": torch.ones(1, BANDS.count, 48)}
with torch.no_grad():
    model = tidied(traced(encoder, power, ["voice"], [{2: "frames"}]), path)
space = {name: x.astype(float).round(6).tolist() for name, x in encoder.space._asdict().items()}
onnx.helper.set_model_props(model, {name: json.dumps(x) for name, x in space.items()})
onnx.save(model, path)
