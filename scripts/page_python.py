"""Python for the browser's page: Pyodide, numpy, and the modules of ours that need no more."""

import hashlib
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
NUMPY_SHA256 = "25d2d483a1f15de63ea4a840f2ba0995bcf6e752a51394d67d3460632022a7fc"
NUMPY = [
    *("numpy==2.6.0", "--no-deps", "--only-binary=:all:", "--python-version=3.14"),
    "--platform=pyemscripten_2026_0_wasm32",  # that of the Pyodide in web/package.json
]
MODULES = """
    errors dsp/ears dsp/lag dsp/pieces dsp/resample dsp/survey dsp/turns spatial/regions
    spatial/slots system/names diarization/agglomeration diarization/clustering
    diarization/excerpts diarization/grid diarization/links diarization/live_segments
    diarization/local diarization/naming diarization/online diarization/owners diarization/result
    diarization/settings
"""


def add_python(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name in (
        "pyodide.mjs",
        "pyodide.asm.mjs",
        "pyodide.asm.wasm",
        "python_stdlib.zip",
        "pyodide-lock.json",
    ):
        # Some servers do not know .mjs for JavaScript, and a browser then refuses it.
        shutil.copyfile(
            ROOT / "web/node_modules/pyodide" / name, folder / name.replace(".mjs", ".js")
        )
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(
            [sys.executable, "-m", "pip", "download", "-qq", "-d", scratch, *NUMPY], check=True
        )
        (wheel,) = Path(scratch).iterdir()
        if hashlib.sha256(wheel.read_bytes()).hexdigest() != NUMPY_SHA256:
            raise SystemExit(f"{wheel.name}: is not the file that was tested. Check pip's index.")
        # Its own tests are half of it, and a visitor would wait for them to be unpacked.
        with zipfile.ZipFile(wheel) as whole, zipfile.ZipFile(folder / "numpy.whl", "w") as used:
            for member in whole.infolist():
                if not ("/tests/" in member.filename or member.filename.endswith((".pyi", ".a"))):
                    used.writestr(member, whole.read(member))
    with zipfile.ZipFile(folder / "regionsep.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(ROOT / "web/src/page.py", "page.py")
        for name in (f"regionsep/{module}.py" for module in MODULES.split()):
            archive.write(ROOT / name, name)
