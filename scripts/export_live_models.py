"""Write the ONNX files that ship beside the live checkpoints. Run it when either changes."""

import regionsep
from regionsep.exporters.onnx_file import export_onnx
from regionsep.models.shipped import LIVE_MODELS, shipped_onnx

for name in LIVE_MODELS:
    export_onnx(regionsep.load(name), shipped_onnx(name))
