"""The C library as WebAssembly for the page's live tab: one build for regions, one for a focus.

Zig's package on PyPI brings the C compiler and its library, so nothing else must be installed.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import regionsep
from regionsep.grouping.groups import Focus
from regionsep.live.engines import OnnxEngine
from regionsep.models.shipped import LIVE_MODEL, shipped_onnx
from regionsep.pipelines.export import export_model

RUNTIME = Path(__file__).parents[1] / "runtime"
FUNCTIONS = "create process set_gains set_focus steer last_hop hop locate reset latency".split()
COMPILE = [
    *(sys.executable, "-m", "ziglang", "cc", "-target", "wasm32-wasi", "-mexec-model=reactor"),
    *("-O3", "-s", "-msimd128", "-fno-math-errno", "-fno-trapping-math", f"-I{RUNTIME / 'src'}"),
    *(f"-Wl,--export={name}" for name in ("malloc", *(f"regionsep_{x}" for x in FUNCTIONS))),
    *RUNTIME.glob("src/*.c"),
]


def build_library(folder: Path) -> None:
    facts = {}
    for name, grouping in {"regions": None, "focus": Focus(0.0)}.items():
        with tempfile.TemporaryDirectory() as scratch:
            export_model(LIVE_MODEL, grouping, source := Path(scratch, "model.c"))
            subprocess.run([*COMPILE, source, "-o", folder / f"{name}.wasm"], check=True)
        engine = OnnxEngine(shipped_onnx(LIVE_MODEL), grouping)
        spans_deg = (grouping or regionsep.load(LIVE_MODEL)).spans_deg
        facts[name] = {key: getattr(engine, key) for key in ("stems", "hop", "sample_rate")}
        facts[name] |= {"spans_deg": spans_deg, **(grouping.arguments if grouping else {})}
    (folder / "live.json").write_text(json.dumps(facts))
