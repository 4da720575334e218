"""Turn the sides down with an exported model, using only onnxruntime and numpy.

python examples/onnx_stream.py model.onnx < in.raw > out.raw

Both are raw stereo 32-bit floats at the model's rate.
"""

import json
import sys

import numpy as np
import onnxruntime

if len(sys.argv) != 2:
    sys.exit(__doc__)
session = onnxruntime.InferenceSession(sys.argv[1])
facts = {k: json.loads(v) for k, v in session.get_modelmeta().custom_metadata_map.items()}
gains = np.array([1.0 if stem == "center" else 0.1 for stem in facts["stems"]], np.float32)
state = np.zeros(facts["state_size"], np.float32)
size = facts["hop"] * 2 * 4

while len(raw := sys.stdin.buffer.read(size)) == size:
    samples = np.frombuffer(raw, np.float32).reshape(-1, 2).T.copy()
    stems, state = session.run(["stems", "next_state"], {"samples": samples, "state": state})
    sys.stdout.buffer.write(np.tensordot(gains, stems, 1).T.tobytes())
    sys.stdout.buffer.flush()
