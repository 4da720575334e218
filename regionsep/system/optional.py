"""Imports of the libraries that only some jobs need.

PyPI's torchaudio does not load beside a CPU-only or otherwise mismatched torch, and takes asteroid
down with it. Importing each where it is used keeps every other job working.
"""

import importlib
import warnings
from types import ModuleType

from regionsep.errors import InputError, first_line

_MATCHING = "Install it, with torch and torchaudio of matching builds from one package index."
_FIXES = {
    "asteroid": _MATCHING,
    "torchaudio": _MATCHING,
    "clarity": "Run `pip install 'regionsep[hearing]'`, which adds pyclarity.",
    **dict.fromkeys(
        ("transformers", "budoux", "pysubs2", "webvtt"),
        "Install the extra regionsep[transcribe]: in a clone, `pip install '.[transcribe]'`.",
    ),
    **dict.fromkeys(
        ("wandb", "mlflow"),
        "Install the extra regionsep[loggers]: in a clone, `pip install '.[loggers]'`.",
    ),
    "emx_onnx_cgen": "Install the extra regionsep[c]: in a clone, `pip install '.[c]'`.",
    "sounddevice": "Run `pip install sounddevice`, and on Linux install PortAudio (libportaudio2).",
}


def require(module: str, job: str) -> ModuleType:
    """Import `module` for `job`, or say in one line why that failed."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module(module)
    except (ImportError, OSError, RuntimeError) as error:
        package = module.partition(".")[0]
        fix = _FIXES.get(package, f"Install {package}.")
        raise InputError(
            f"{job} needs {package}, which does not load ({first_line(error)}). {fix}"
        ) from error
