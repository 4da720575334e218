"""Put the browser's page into a folder: python scripts/make_page.py site

It needs `npm ci` in web/ first. `make site` does that, and adds the manual.
"""

import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import onnxruntime
from page_library import build_library
from page_python import add_python
from page_tracking import export_tracking

from regionsep.data.conversation_data import ConversationData
from regionsep.data.example import SAMPLE_RATE, example_scene
from regionsep.data.module import SupervisedData
from regionsep.exporters.onnx_file import cached_export
from regionsep.io.write import pcm16_bytes
from regionsep.models.shipped import DEFAULT_MODEL
from regionsep.registry import load

ROOT = Path(__file__).parents[1]
RUNTIME = ROOT / "web/node_modules/onnxruntime-web/dist"


def noisy_room() -> np.ndarray:
    warnings.filterwarnings("ignore", "Using the embedded synthetic")
    world = {"room_share": 1.0, "t60_seconds": [0.3, 0.3], "sound_share": 1.0, "noise_share": 1.0}
    levels = {"snr_db": [12.0, 12.0], "sound_snr_db": [3.0, 3.0]}
    data = SupervisedData(talkers=[2], one_per_region=True, eval_seconds=8.0, world=world | levels)
    return data.scenes("test").scene(1).mixture


def conversation() -> np.ndarray:
    data = ConversationData(seconds=22.0, talkers=[3], t60_seconds=[0.25, 0.25], snr_db=20.0)
    return data.conversations("test").scene(0).mixture


def main(site: Path) -> None:
    own = [path for path in (ROOT / "web/src").iterdir() if path.suffix not in (".ts", ".py", "")]
    copies = {path.name: path for path in own}
    shared = ("head.js", "player.js", "editor.js", "page.css")
    copies |= {name: ROOT / "regionsep/report" / name for name in shared}
    # Some servers do not know .mjs for JavaScript, and a browser then refuses it.
    copies["ort.js"] = RUNTIME / "ort.wasm.bundle.min.mjs"
    copies["ort.wasm"] = RUNTIME / "ort-wasm-simd-threaded.wasm"
    copies |= {f"{name}.txt": ROOT / name for name in ("LICENSE", "NOTICE")}
    copies["onnxruntime-notices.txt"] = Path(onnxruntime.__file__).parent / "ThirdPartyNotices.txt"
    copies[f"models/{DEFAULT_MODEL}.onnx"] = cached_export(load(DEFAULT_MODEL), lambda line: None)
    for folder in ("models", "examples"):
        (site / folder).mkdir(parents=True, exist_ok=True)
    for name, source in copies.items():
        shutil.copyfile(source, site / name)
    add_python(site / "python")
    build_library(site / "models")
    export_tracking(site / "models")
    examples = {"three-talkers": example_scene().mixture, "noisy-room": noisy_room()}
    for name, audio in (examples | {"conversation": conversation()}).items():
        content = pcm16_bytes(0.7 * audio / np.abs(audio).max(), SAMPLE_RATE)
        (site / "examples" / f"{name}.wav").write_bytes(content)
    (site / ".nojekyll").touch()  # GitHub Pages then serves the folder as it is


if __name__ == "__main__":
    main(Path(sys.argv[1]))
