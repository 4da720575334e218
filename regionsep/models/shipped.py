"""The models that come with the package. Finding one takes no torch."""

from pathlib import Path

DEFAULT_MODEL = "general"
LIVE_MODEL = "streaming"
LIVE_MODELS = ("streaming", "streaming-4ms")
_FOLDER = Path(__file__).parents[1] / "weights"
"""Inside the wheel."""
SHIPPED = {path.stem: path for path in _FOLDER.glob("*.ckpt")}
"""Each model's checkpoint, by its name."""


def shipped_onnx(name: str) -> Path:
    return _FOLDER / f"{name}.onnx"


def is_shipped_live(model: object) -> bool:
    return isinstance(model, str) and model in LIVE_MODELS
