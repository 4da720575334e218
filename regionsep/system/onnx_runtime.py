"""ONNX Runtime, set up as all our uses want it."""

from typing import Any

from regionsep.system.optional import require


def onnx_session(content: bytes) -> Any:
    """On one thread, and silent. A model that is given as bytes can refer to no other file."""
    runtime = require("onnxruntime", "Running an ONNX file")
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.add_session_config_entry("session.set_denormal_as_zero", "1")
    return runtime.InferenceSession(content, options, ["CPUExecutionProvider"])
