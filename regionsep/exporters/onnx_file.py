"""A network as one ONNX file: a hop of a causal one, or a piece for any other.

docs/embed.md describes both interfaces.
"""

import copy
import hashlib
import json
import logging
import math
import warnings
import zlib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.errors import InputError, first_line
from regionsep.exporters.onnx_graphs import Hop, Piece
from regionsep.grouping.regrouped import Regrouped
from regionsep.live.engines import ONNX_FORMAT_VERSION
from regionsep.models.causal import Causal
from regionsep.models.network import Network
from regionsep.models.steered.slots import Slotted
from regionsep.separation.any_rate import OVERLAP_SECONDS
from regionsep.separator import Separator
from regionsep.spatial.slots import SLOT_DEG, SLOTS
from regionsep.system.files import PathLike, atomic, cache_folder, scratch_beside
from regionsep.system.optional import require

_OPSET = 18
"""The lowest that torch's exporter writes without converting."""
_TRACED_GROUPS = 5
"""Any number above two will do. The file itself takes any number of groups."""


@torch.no_grad()
def export_onnx(separator: Separator, path: PathLike) -> None:
    """A network with slots has one graph. A grouping changes only the default of its `owners`."""
    grouped = separator if isinstance(separator, Regrouped) else None
    network = grouped.network if grouped else separator
    if not isinstance(network, Network):
        raise InputError("A classical method has no network to export. Name a trained model.")
    if Path(path).suffix.lower() != ".onnx":
        raise InputError(f"{path}: is not an ONNX file's name. End it in .onnx, or in .c for C.")
    onnx, _ = (require(name, "Export") for name in ("onnx", "onnxscript"))
    network = copy.deepcopy(network).cpu().eval()
    owners = None
    if isinstance(network, Slotted) and network.has_slots:
        owners = grouped.start().owners if grouped else np.zeros((network.regions, SLOTS), "f")
    with atomic(path) as draft:
        model, sizes = _graph(network, None if owners is None else len(owners))
        model = tidied(model, draft)
        facts = {
            "format_version": 1 if owners is None else ONNX_FORMAT_VERSION,
            "sample_rate": network.sample_rate,
            **sizes,
            "stems": list(separator.stems),
            "spans_deg": separator.spans_deg,
        }
        if owners is not None:
            facts["slots_deg"] = SLOT_DEG.tolist()
            facts |= grouped.grouping.arguments if grouped else {}
            # An input that is also an initializer has that as its default.
            model.graph.initializer.append(onnx.numpy_helper.from_array(owners, "owners"))
            if network.is_causal:
                still = onnx.numpy_helper.from_array(np.zeros(1, np.float32), "yaw_deg")
                model.graph.initializer.append(still)
        onnx.helper.set_model_props(model, {key: json.dumps(x) for key, x in facts.items()})
        draft.write_bytes(model.SerializeToString())


def _graph(network: Network, groups: int | None) -> tuple[Any, dict[str, int]]:
    """The ONNX model, and its sizes for the metadata, which are those for this many groups."""
    # The tracer would take one or two groups for a special case.
    owners = torch.ones(_TRACED_GROUPS, SLOTS) if groups else None
    grouping, activity = ({}, []) if owners is None else ({"owners": owners}, ["activity"])
    if not isinstance(network, Causal):
        # A calibration transforms the whole piece, and runtimes round badly at other lengths.
        piece = 2 ** math.ceil(math.log2(network.piece_seconds * network.sample_rate))
        sizes = {"piece": piece, "overlap": round(OVERLAP_SECONDS * network.sample_rate)}
        inputs = {"mixture": torch.zeros(2, piece), **grouping}
        free = [None, {0: "groups"}]
        return traced(Piece(network), inputs, ["stems", *activity], groups and free), sizes
    state_size = Hop(network, torch.ones(groups, SLOTS) if groups else None).state_size
    sizes = {"hop": network.hop, "delay": network.delay, "state_size": state_size}
    hop = Hop(network, owners)
    free = [None, {0: "state_size"}, {0: "groups"}, None]
    grouping |= {"yaw_deg": torch.zeros(1)} if groups else {}
    inputs = {"samples": torch.zeros(2, network.hop), "state": torch.zeros(hop.state_size)}
    return traced(
        hop, inputs | grouping, ["stems", "next_state", *activity], groups and free
    ), sizes


def traced(
    module: nn.Module, inputs: dict[str, Tensor], outputs: list[str], free_axes: Any = None
) -> Any:
    """The module as an ONNX model. `free_axes` names, for each input, the axes of any size."""
    for chatty in ("torch.onnx", "onnxscript"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            program = torch.onnx.export(
                module.eval(),
                tuple(inputs.values()),
                input_names=list(inputs),
                output_names=outputs,
                opset_version=_OPSET,
                optimize=False,
                verbose=False,
                dynamic_shapes=free_axes,
            )
        except torch.onnx.OnnxExporterError as error:
            raise InputError(
                f"torch cannot export this network ({first_line(error.__cause__ or error)}). "
                "Keep its forward pass to operations that ONNX has, with no branch on the sound."
            ) from error
    assert program is not None
    return program.model_proto


def fold_constants(model: Any, path: Path) -> None:
    """The runtime folds in a second the constants that the exporter takes a minute over."""
    runtime = require("onnxruntime", "Export")
    options = runtime.SessionOptions()
    options.graph_optimization_level = runtime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(path)
    options.log_severity_level = 4
    content = model.SerializeToString()
    path.write_bytes(content)  # a full disk fails here, with an error that says so
    runtime.InferenceSession(content, options, ["CPUExecutionProvider"])


def tidied(model: Any, scratch: Path) -> Any:
    """In standard operators alone, and with nothing in it but the computation."""
    fold_constants(model, scratch)
    model = require("onnx", "Export").load(scratch)
    optimizer = require("onnxscript.optimizer", "Export")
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
    facts = (
        version("regionsep"),
        ONNX_FORMAT_VERSION,
        type(network),
        network.arguments,
        network.calibration,
        network.layout,
    )
    digest = hashlib.blake2b(repr(facts).encode(), digest_size=10)
    for value in network.state_dict().values():
        digest.update(value.cpu().numpy().tobytes())
    cache = cache_folder()
    name = digest.hexdigest()
    # A name ends in the file's checksum, so that a damaged one is found and made again.
    for path in cache.glob(f"{name}-*.onnx"):
        if path.name == _with_checksum(name, path.read_bytes()):
            return path
        path.unlink(missing_ok=True)
    say("Preparing this model for live use. That happens once, and can take a minute.")
    with scratch_beside(cache / f"{name}.onnx") as draft:
        export_onnx(network, draft)
        return draft.replace(cache / _with_checksum(name, draft.read_bytes()))


def _with_checksum(name: str, content: bytes) -> str:
    return f"{name}-{zlib.crc32(content):08x}.onnx"
