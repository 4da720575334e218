"""One hop of a causal model as a single ONNX file. docs/live.md describes its interface."""

import copy
import hashlib
import json
import logging
import os
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import torch
from torch import Tensor, nn

from regionsep.errors import InputError
from regionsep.files import PathLike, atomic
from regionsep.inference.engines import ONNX_FORMAT_VERSION, require_causal
from regionsep.models.wiener.causal import CausalWienerNet
from regionsep.optional import require
from regionsep.separator import Separator

_OPSET = 18


class _Hop(nn.Module):
    """The network's many state tensors as one flat vector, which starts as zeros."""

    def __init__(self, network: CausalWienerNet) -> None:
        super().__init__()
        self.network = network
        _, state = network.step(torch.zeros(1, 2, network.hop), {})
        self.shapes = {name: one.shape for name, one in state.items()}
        self.sizes = [shape.numel() for shape in self.shapes.values()]

    def forward(self, samples: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        parts = zip(self.shapes.items(), state.split(self.sizes), strict=True)
        before = {name: values.view(shape) for (name, shape), values in parts}
        stems, after = self.network.step(samples[None], before)
        return stems[0], torch.cat([after[name].flatten() for name in self.shapes])


@torch.no_grad()
def export_onnx(separator: Separator, path: PathLike) -> None:
    network = copy.deepcopy(require_causal(separator)).cpu().eval()
    if Path(path).suffix.lower() != ".onnx":
        raise InputError(f"{path}: is not an ONNX file's name. End it in .onnx.")
    onnx = require("onnx", "Export")
    require("onnxscript", "Export")
    hop = _Hop(network).eval()
    facts = {
        "format_version": ONNX_FORMAT_VERSION,
        "sample_rate": network.sample_rate,
        "hop": network.hop,
        "delay": network.delay,
        "state_size": sum(hop.sizes),
        "stems": list(network.stems),
    }
    for chatty in ("torch.onnx", "onnxscript"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    with atomic(path) as draft, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        program = torch.onnx.export(
            hop,
            (torch.zeros(2, network.hop), torch.zeros(sum(hop.sizes))),
            input_names=["samples", "state"],
            output_names=["stems", "next_state"],
            opset_version=_OPSET,
            dynamo=True,
            verbose=False,
        )
        assert program is not None
        model = program.model_proto
        graph = model.graph
        # The exporter notes each node's source file, which would give away the user's paths.
        for part in (graph, *graph.node, *graph.value_info, *graph.input, *graph.output):
            del part.metadata_props[:]
        onnx.helper.set_model_props(model, {key: json.dumps(x) for key, x in facts.items()})
        draft.write_bytes(model.SerializeToString())


def cached_export(separator: Separator, say: Callable[[str], object]) -> Path:
    """The model's ONNX file in the user's cache folder, exported on first use."""
    network = require_causal(separator)
    digest = hashlib.blake2b(
        repr((version("regionsep"), network.arguments, network.calibration)).encode(),
        digest_size=10,
    )
    for value in network.state_dict().values():
        digest.update(value.cpu().numpy().tobytes())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "regionsep")
    path = cache / f"{digest.hexdigest()}.onnx"
    if not path.exists():
        say("Preparing this model for live use. That happens once, and can take a minute.")
        export_onnx(network, path)
    return path
