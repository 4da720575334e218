"""A network as one ONNX file: a hop of a causal one, or a piece for any other.

docs/embed.md describes both interfaces.
"""

import copy
import hashlib
import json
import logging
import math
import os
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import torch
from torch import Tensor, nn

from regionsep.errors import InputError, first_line
from regionsep.files import PathLike, atomic
from regionsep.inference.any_rate import OVERLAP_SECONDS
from regionsep.inference.engines import ONNX_FORMAT_VERSION
from regionsep.models.causal import Causal
from regionsep.models.network import Network
from regionsep.optional import require
from regionsep.separator import Separator

_OPSET = 18
_LIBRARIES = ("onnx", "onnxruntime", "onnxscript.optimizer")


class _Hop(nn.Module):
    """The network's many state tensors as one flat vector, which starts as zeros."""

    def __init__(self, network: Causal) -> None:
        super().__init__()
        self.network = network
        _, state = network.one_hop(torch.zeros(2, network.hop), {})
        self.shapes = {name: one.shape for name, one in state.items()}
        self.sizes = [shape.numel() for shape in self.shapes.values()]

    def forward(self, samples: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        parts = zip(self.shapes.items(), state.split(self.sizes), strict=True)
        before = {name: values.view(shape) for (name, shape), values in parts}
        stems, after = self.network.one_hop(samples, before)
        return stems, torch.cat([after[name].flatten() for name in self.shapes])


class _Piece(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, mixture: Tensor) -> Tensor:
        stems: Tensor = self.network(mixture[None])[0]
        return stems


@torch.no_grad()
def export_onnx(separator: Separator, path: PathLike) -> None:
    if not isinstance(separator, Network):
        raise InputError("A classical method has no network to export. Name a trained model.")
    if Path(path).suffix.lower() != ".onnx":
        raise InputError(f"{path}: is not an ONNX file's name. End it in .onnx.")
    onnx, runtime, optimizer = (require(name, "Export") for name in _LIBRARIES)
    network = copy.deepcopy(separator).cpu().eval()
    with atomic(path) as draft:
        if isinstance(network, Causal):
            hop = _Hop(network)
            sizes = {"hop": network.hop, "delay": network.delay, "state_size": sum(hop.sizes)}
            inputs = {"samples": torch.zeros(2, network.hop), "state": torch.zeros(sum(hop.sizes))}
            model = _traced(hop, inputs, ["stems", "next_state"])
        else:
            # A calibration transforms the whole piece, and runtimes round badly at other lengths.
            piece = 2 ** math.ceil(math.log2(network.piece_seconds * network.sample_rate))
            sizes = {"piece": piece, "overlap": round(OVERLAP_SECONDS * network.sample_rate)}
            inputs = {"mixture": torch.zeros(2, sizes["piece"])}
            model = _traced(_Piece(network), inputs, ["stems"])
        _fold(model, runtime, draft)
        model = _tidied(onnx.load(draft), optimizer)
        facts = {
            "format_version": ONNX_FORMAT_VERSION,
            "sample_rate": network.sample_rate,
            **sizes,
            "stems": list(network.stems),
        }
        onnx.helper.set_model_props(model, {key: json.dumps(x) for key, x in facts.items()})
        draft.write_bytes(model.SerializeToString())


def _traced(module: nn.Module, inputs: dict[str, Tensor], outputs: list[str]) -> Any:
    for chatty in ("torch.onnx", "onnxscript"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            program = torch.onnx.export(
                module.eval(), tuple(inputs.values()), input_names=list(inputs),
                output_names=outputs, opset_version=_OPSET, optimize=False, verbose=False,
            )  # fmt: skip
        except torch.onnx.OnnxExporterError as error:
            raise InputError(
                f"torch cannot export this network ({first_line(error.__cause__ or error)}). "
                "Keep its forward pass to operations that ONNX has, with no branch on the sound."
            ) from error
    assert program is not None
    return program.model_proto


def _fold(model: Any, runtime: ModuleType, path: Path) -> None:
    """The runtime folds in a second the constants that the exporter takes a minute over."""
    options = runtime.SessionOptions()
    options.graph_optimization_level = runtime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath, options.log_severity_level = str(path), 4
    runtime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])


def _tidied(model: Any, optimizer: ModuleType) -> Any:
    """In standard operators alone, and with nothing in it but the computation."""
    # This turns sequences of tensors into plain splits. The whole optimizer would also drop each
    # sum with a tiny constant, as if that were zero, and silence would then give NaN.
    optimizer.fold_constants(model, onnx_shape_inference=True)
    optimizer.remove_unused_nodes(model)
    graph = model.graph
    standard = [one for one in model.opset_import if not one.domain]
    del graph.value_info[:], model.opset_import[:]
    model.opset_import.extend(standard)
    # The exporter notes each node's source file, which would give away the user's paths.
    for part in (graph, *graph.node, *graph.initializer, *graph.input, *graph.output):
        del part.metadata_props[:]
    return model


def cached_export(network: Separator, say: Callable[[str], object]) -> Path:
    """The model's ONNX file in the user's cache folder, exported on first use."""
    facts = (version("regionsep"), type(network), network.arguments, network.calibration)
    digest = hashlib.blake2b(repr(facts).encode(), digest_size=10)
    for value in network.state_dict().values():
        digest.update(value.cpu().numpy().tobytes())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "regionsep")
    path = cache / f"{digest.hexdigest()}.onnx"
    if not path.exists():
        say("Preparing this model for live use. That happens once, and can take a minute.")
        export_onnx(network, path)
    return path
