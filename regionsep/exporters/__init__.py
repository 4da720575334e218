"""A network as an ONNX file or as C."""
