"""Keep one talker with an exported model, using only onnxruntime and numpy.

regionsep export --focus 20 --out model.onnx
python examples/onnx_stream.py model.onnx < in.raw > out.raw

Both are raw stereo 32-bit floats at the model's rate. A model with no focus keeps its center.
"""

import json
import sys

import numpy as np
import onnxruntime

REACH_DEG = 16
KEPT_PER_HOP = 0.98
LEAST_ACTIVITY = 0.1

if len(sys.argv) != 2:
    sys.exit(__doc__)
session = onnxruntime.InferenceSession(sys.argv[1])
facts = {k: json.loads(v) for k, v in session.get_modelmeta().custom_metadata_map.items()}
kept = "center" if "center" in facts["stems"] else facts["stems"][0]
gains = np.array([1.0 if stem == kept else 0.1 for stem in facts["stems"]], np.float32)
inputs = {"state": np.zeros(facts["state_size"], np.float32)}
size = facts["hop"] * 2 * 4
focus_deg = facts.get("focus_deg")
slots_deg = np.array(facts.get("slots_deg", []))

while len(raw := sys.stdin.buffer.read(size)) == size:
    inputs["samples"] = np.frombuffer(raw, np.float32).reshape(-1, 2).T.copy()
    if focus_deg is not None:
        # Each slot fades in over 10 degrees, so a focus that moves does not click.
        inside = ((facts["width_deg"] / 2 - np.abs(slots_deg - focus_deg)) / 10 + 0.5).clip(0, 1)
        inputs["owners"] = np.float32([inside, 1 - inside])
    stems, inputs["state"], *activity = session.run(None, inputs)
    if focus_deg is not None:
        near = activity[0] * (np.abs(slots_deg - focus_deg) <= REACH_DEG)
        if near.sum() > LEAST_ACTIVITY:
            focus_deg += (1 - KEPT_PER_HOP) * (np.average(slots_deg, weights=near) - focus_deg)
    sys.stdout.buffer.write(np.tensordot(gains, stems, 1).T.tobytes())
    sys.stdout.buffer.flush()
