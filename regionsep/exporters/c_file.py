"""A live model as C, for the library in runtime/.

emx-onnx-cgen writes the weights and a function per node. Its entry function is written again here,
so that temporaries share one scratch buffer and the library's kernels take the costly nodes.
"""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from regionsep.errors import InputError, first_line
from regionsep.grouping.groups import Focus, Grouping
from regionsep.live.engines import OnnxEngine
from regionsep.spatial.slots import SLOT_DEG, SLOTS
from regionsep.system.files import atomic
from regionsep.system.optional import require

if TYPE_CHECKING:
    from regionsep.exporters.c_graph import CGraph

FORMAT_VERSION = 1
_START = f"""/* A regionsep model, written by `regionsep export`. Build it with the C library. */
#include "model.h"
#if REGIONSEP_MODEL_FORMAT < {FORMAT_VERSION}
#error "This model is from a later regionsep. Upgrade the C library."
#endif
#pragma GCC diagnostic ignored "-Wunused-parameter"
#pragma GCC diagnostic ignored "-Wunused-variable"
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wrestrict" /* two inputs that are only read may be the same */
#endif
#define EMX_NODE_FN static __attribute__((noinline, unused))
#define expf regionsep_exp
#define logf regionsep_log
#define fmaxf regionsep_max
#define fminf regionsep_min
"""
_RUN = """static void run(float *scratch, const float *samples, const float *state,
                const float *owners, float *stems, float *next_state, float *activity) {"""
_INPUTS = {"samples", "state", "owners"}
_OUTPUTS = {"stems", "next_state", "activity"}
_VIEWS = ("Reshape", "Squeeze", "Unsqueeze")
_ALIGNMENT = 16
"""Temporary tensors start at multiples of this, which suits vector instructions."""


def export_c(onnx_file: Path, grouping: Grouping | None, path: Path) -> None:
    """Write one hop of a live ONNX file as C source, with its weights and the grouping built in."""
    compiler = require("emx_onnx_cgen.compiler", "Export to C")
    from emx_onnx_cgen import CodegenError, ShapeInferenceError, UnsupportedOpError

    from regionsep.exporters.c_graph import CGraph

    engine = OnnxEngine(onnx_file, grouping)
    ends = (*engine.session.get_inputs(), *engine.session.get_outputs())
    if not {one.name for one in ends} <= _INPUTS | _OUTPUTS:
        raise InputError(f"{onnx_file}: has other inputs than ours. Export the model again.")
    options = compiler.CompilerOptions(
        model_name="hop", large_temp_threshold_bytes=0, large_weight_threshold=0
    )
    with atomic(path) as draft:
        graph = CGraph(engine, onnx_file, draft)
        try:
            code = compiler.Compiler(options).compile(graph.model)
        except (CodegenError, ShapeInferenceError, UnsupportedOpError) as error:
            raise InputError(
                f"{path}: this network cannot be written as C ({first_line(error)}). "
                "Export it as .onnx instead."
            ) from error
        parts, _, entry = re.sub(r"(?s)/\*.*?\*/\n", "", code).rpartition("\nvoid hop(")
        run, scratch_size = _entry(entry, graph)
        pieces = [
            _START,
            _private(parts),
            _turns(graph.fft_size),
            run,
            _facts(engine, scratch_size),
        ]
        draft.write_text("\n".join(pieces), "ascii")


def _private(code: str) -> str:
    """With weights that only this file sees, and arrays that are known not to overlap."""
    code = re.sub(r"(?m)^extern const", "static const EMX_UNUSED", code)
    code = re.sub(r"(?m)^const EMX_UNUSED", "static const EMX_UNUSED", code)
    return re.sub(
        r"(?m)^EMX_NODE_FN .*", lambda x: re.sub(r"(\w)\[(\d)", r"\1[restrict \2", x[0]), code
    )


def _entry(entry: str, graph: "CGraph") -> tuple[str, int]:
    """The function that runs a hop, and the number of floats in its scratch buffer."""
    declared = re.findall(r"(?m)^    (\w+) (tmp\w+)((?:\[\d+\])+);$", entry)
    sizes = {
        name: math.prod(map(int, re.findall(r"\d+", axes)))
        for kind, name, axes in declared
        if kind == "float"
    }
    others = [f"{kind} {name}{axes};" for kind, name, axes in declared if kind != "float"]
    calls = re.findall(r"(?m)^    (node(\d+)\w*)\((.*)\);$", entry)
    if [int(number) for _, number, _ in calls] != [*range(len(graph.calls))]:
        raise InputError("This emx-onnx-cgen writes code that we cannot read. Install version 1.4.")
    same: dict[str, str] = {}
    steps = []
    for (function, _, text), node, own in zip(
        calls, graph.model.graph.node, graph.calls, strict=True
    ):
        names = [same.get(name, name) for name in text.split(", ")]
        if node.op_type in _VIEWS and names[-1] in sizes:
            same[names[-1]] = names[0]
        else:
            steps.append((function, names, own))
    places, size = _share_scratch([names for _, names, _ in steps], sizes)
    lines = []
    for function, names, own in steps:
        given = [
            f"(void *)(scratch + {places[x]})" if x in places else f"(void *){x}" for x in names
        ]
        lines.append(own(given) if own else f"{function}({', '.join(given)});")
    return "\n    ".join([_RUN, *others, *lines]) + "\n}\n", size


def _share_scratch(
    steps: Sequence[Sequence[str]], sizes: dict[str, int]
) -> tuple[dict[str, int], int]:
    """Each temporary takes the first gap that is free from its first step to its last."""
    last = {name: number for number, names in enumerate(steps) for name in names}
    places: dict[str, int] = {}
    for number, names in enumerate(steps):
        for name in [x for x in names if x in sizes and x not in places]:
            place = 0
            for start, other in sorted((x, y) for y, x in places.items() if last[y] >= number):
                if place + sizes[name] <= start:
                    break
                place = max(place, start + math.ceil(sizes[other] / _ALIGNMENT) * _ALIGNMENT)
            places[name] = place
    return places, max(place + sizes[name] for name, place in places.items())


def _numbers(values: Iterable[float]) -> str:
    return "{" + ", ".join(repr(float(value)) for value in values) + "}"


def _turns(size: int) -> str:
    angles = np.linspace(0, np.pi, size // 2, endpoint=False)
    values = _numbers([*np.cos(angles), *np.sin(angles)])
    return f"static const float turns[] = {values};\n" if size else ""


def _facts(engine: OnnxEngine, scratch_size: int) -> str:
    grouping = engine.grouping
    names = ", ".join(f'"{"".join(map(_in_string, name.encode()))}"' for name in engine.stems)
    facts = {key: getattr(engine, key) for key in ("sample_rate", "hop", "delay", "state_size")}
    facts |= {"scratch_size": scratch_size, "stem_count": len(engine.stems), "run": "run"}
    facts |= {"stems": f"(const char *const[]){{{names}}}", "slots_deg": _numbers(SLOT_DEG)}
    if isinstance(grouping, Focus):
        facts |= {"has_focus": "true", **grouping.arguments}
    elif engine.takes_owners:
        owners = grouping.start(1.0).owners if grouping else np.zeros((len(engine.stems), SLOTS))
        facts["owners"] = f"(const float[]){_numbers(owners.flat)}"
    fields = "".join(f"    .{key} = {value},\n" for key, value in facts.items())
    return f"const regionsep_model regionsep_linked_model = {{\n{fields}}};\n"


def _in_string(byte: int) -> str:
    return chr(byte) if bytes([byte]).isalnum() else f"\\{byte:03o}"
