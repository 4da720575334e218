"""Write the ONNX files that ship beside the live checkpoints. Run it when either changes."""

import regionsep
from regionsep.exporters.onnx_file import export_onnx
from regionsep.grouping.groups import Focus
from regionsep.grouping.regrouped import regrouped
from regionsep.models.shipped import LIVE_MODELS, shipped_onnx

for name in LIVE_MODELS:
    for grouping in (None, Focus(0.0)):
        model = regrouped(regionsep.load(name), grouping)
        export_onnx(model, shipped_onnx(name, grouping), with_activity=True)
