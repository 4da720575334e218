"""A live model's ONNX graph, made ready for a C generator: fixed sizes, and FFTs.

A node that the C library has a faster kernel for gets a `Call` to it. An FFT has no operator that
the generator knows, so a node of the same shapes holds its place.
"""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import onnx
from onnx import helper, numpy_helper

from regionsep.exporters.onnx_file import fold_constants
from regionsep.live.engines import OnnxEngine
from regionsep.spatial.regions import count_voiced

Call = Callable[[list[str]], str]
"""From the C expressions for a node's inputs and its output to a statement."""
_LANES = 8
"""Floats in one vector register. A narrower matrix product is left to the generator."""
_LARGEST_FFT = 1024
"""As in runtime/src."""
_DFT_STEPS = ["Reshape", "MatMul", "Reshape", "MatMul", "Reshape", "Gather"]


class CGraph:
    def __init__(self, engine: OnnxEngine, path: Path, scratch: Path) -> None:
        model = onnx.load(path, load_external_data=False)
        _fix_sizes(model, engine)
        fold_constants(model, scratch)
        model = onnx.load(scratch)
        del model.opset_import[:], model.metadata_props[:]
        model.opset_import.append(helper.make_opsetid("", 18))
        self.model = model = onnx.shape_inference.infer_shapes(model, data_prop=True)
        self.graph = graph = model.graph
        self.constants = {one.name: numpy_helper.to_array(one) for one in graph.initializer}
        self.shapes = {name: value.shape for name, value in self.constants.items()} | {
            one.name: tuple(axis.dim_value for axis in one.type.tensor_type.shape.dim)
            for one in (*graph.value_info, *graph.input, *graph.output)
        }
        self.fft_size = 0
        self._calls: dict[str, Call] = {}
        nodes = [new for node in graph.node for new in self._with_ffts(node)]
        for node in nodes:
            if node.op_type in ("Gemm", "MatMul"):
                self._use_product(node)
            elif node.op_type == "Slice":
                self._gather_if_backward(node)
        nodes = self._needed(nodes)
        self.calls = [self._calls.get(node.output[0]) for node in nodes]
        self._rebuild(nodes)

    def _constant(self, value: np.ndarray) -> str:
        name = f"constant {len(self.constants)}"
        self.constants[name] = np.ascontiguousarray(value)
        self.shapes[name] = value.shape
        return name

    def _with_ffts(self, node: onnx.NodeProto) -> list[onnx.NodeProto]:
        """The transforms are known by the shapes that `MatrixDft` and `LowDelayStft` give them."""
        out = node.output[0]
        if node.op_type == "Gather" and not self.fft_size and (source := self._dft_input(node)):
            *rows, size = self.shapes[source]
            if _suits_fft(rows, size) and self.shapes[out] == (*rows, size + 2):
                self.fft_size = size
                self._calls[out] = lambda x: (
                    f"regionsep_rfft({math.prod(rows)}, {size}, turns, {x[0]}, {x[-1]});"
                )
                pads = self._constant(np.array([0] * (2 * len(rows) + 1) + [2]))
                return [helper.make_node("Pad", [source, pads], [out])]
        matrix = self.constants.get(node.input[1]) if node.op_type == "MatMul" else None
        if matrix is not None and self.fft_size and _is_synthesis(matrix, self.fft_size):
            (*rows, kept) = self.shapes[out]
            size = self.fft_size
            plain = f"{out} unwindowed"
            if _suits_fft(rows, size):
                sizes = f"{math.prod(rows)}, {size}, {kept}"
                self._calls[plain] = lambda x: f"regionsep_irfft({sizes}, turns, {x[0]}, {x[-1]});"
                limits = [self._constant(np.array([x])) for x in (0, kept, len(rows))]
                return [
                    helper.make_node("Slice", [node.input[0], *limits], [plain]),
                    helper.make_node("Mul", [plain, self._constant(matrix[0])], [out]),
                ]
        return [node]

    def _dft_input(self, last: onnx.NodeProto) -> str | None:
        makers = {node.output[0]: node for node in self.graph.node}
        name = last.output[0]
        for kind in reversed(_DFT_STEPS):
            if name not in makers or makers[name].op_type != kind:
                return None
            name = next(one for one in makers[name].input if one not in self.constants)
        return str(name)

    def _use_product(self, node: onnx.NodeProto) -> None:
        settings = {one.name: helper.get_attribute_value(one) for one in node.attribute}
        if settings.get("transB") and node.input[1] in self.constants:
            node.input[1] = self._constant(self.constants[node.input[1]].T)
            next(one for one in node.attribute if one.name == "transB").i = settings["transB"] = 0
        a, b, *bias = (self.shapes[name] for name in node.input if name)
        is_plain = settings.get("alpha", 1) == settings.get("beta", 1) == 1
        if min(len(a), len(b)) < 2 or settings.get("transB") or not is_plain:
            return
        (k, n) = b[-2:]
        batch = math.prod(b[:-2])
        is_shared = batch == 1 or math.prod(a[:-2]) == 1
        if n < _LANES or bias not in ([], [(n,)]) or not (is_shared or a[:-2] == b[:-2]):
            return
        m = math.prod(a) // k // (1 if is_shared else batch)
        strides = f"1, {m}" if settings.get("transA") else f"{k}, 1"

        def call(x: list[str]) -> str:
            steps = {0: 0 if is_shared else m * k, 1: k * n, -1: m * n}
            first, second, out = (f"(float *){x[i]} + i * {step}" for i, step in steps.items())
            return (
                f"for (int i = 0; i < {batch}; i++) regionsep_product({m}, {k}, {n}, {first}, "
                f"{strides}, {second}, {x[2] if bias else 'NULL'}, {out});"
            )

        self._calls[node.output[0]] = call

    def _gather_if_backward(self, node: onnx.NodeProto) -> None:
        """The generator cannot slice backward, as `flip` does in a calibrated model."""
        limits = [self.constants.get(name, np.empty(0)) for name in node.input[1:]]
        if [x.size for x in limits] != [1] * 4:
            return
        start, stop, axis, step = (x.item() for x in limits)
        if step < 0:
            indices = np.arange(self.shapes[node.input[0]][axis])[start:stop:step]
            inputs = [node.input[0], self._constant(indices)]
            node.CopyFrom(helper.make_node("Gather", inputs, [*node.output], axis=axis))

    def _needed(self, nodes: list[onnx.NodeProto]) -> list[onnx.NodeProto]:
        needed = {one.name for one in self.graph.output}
        kept = []
        for node in reversed(nodes):
            if needed.intersection(node.output):
                needed.update(node.input)
                kept.append(node)
        return kept[::-1]

    def _rebuild(self, nodes: list[onnx.NodeProto]) -> None:
        """With names of our own, so that no text from the file gets into the C."""
        ends = [*self.graph.input], [*self.graph.output]
        names = {"": "", **{one.name: one.name for side in ends for one in side}}
        for node in nodes:
            node.name = node.doc_string = ""
            for side in (node.input, node.output):
                side[:] = [names.setdefault(name, f"t{len(names)}") for name in side]
        used = [
            numpy_helper.from_array(x, names[k]) for k, x in self.constants.items() if k in names
        ]
        self.model = helper.make_model(
            helper.make_graph(nodes, "hop", *ends, used), opset_imports=self.model.opset_import
        )


def _fix_sizes(model: onnx.ModelProto, engine: OnnxEngine) -> None:
    graph = model.graph
    groups = count_voiced(engine.stems)
    lengths = {"state": engine.state_size, "next_state": engine.state_size}
    lengths |= {"owners": groups, "stems": len(engine.stems)}
    for one in (*graph.input, *graph.output):
        if one.name in lengths:
            one.type.tensor_type.shape.dim[0].dim_value = lengths[one.name]
    for default in [one for one in graph.initializer if one.name == "owners"]:
        graph.initializer.remove(default)
    for yaw in [one for one in graph.input if one.name == "yaw_deg"]:
        graph.input.remove(yaw)  # it stays at its default, since the library turns the owners


def _suits_fft(rows: list[int], size: int) -> bool:
    return math.prod(rows) % 2 == 0 and size.bit_count() == 1 and size <= _LARGEST_FFT


def _is_synthesis(matrix: np.ndarray, size: int) -> bool:
    """Whether it is the inverse transform's last samples, each times a window."""
    if matrix.ndim != 2 or len(matrix) != size + 2 or matrix.shape[1] > size:
        return False
    units = np.eye(size // 2 + 1)
    inverse = np.fft.irfft(np.concatenate([units, 1j * units]))[:, -matrix.shape[1] :]
    return np.allclose(matrix, size * inverse * matrix[0], atol=1e-6)
