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
whitening = encoder.session_whitening.double().numpy().round(6).tolist()
onnx.helper.set_model_props(model, {"whitening": json.dumps(whitening)})
onnx.save(model, path)
