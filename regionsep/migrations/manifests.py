"""Which files we wrote, in a folder from before `contents.json`. Each job had marks of its own.

`output_folders.py` does the same for a recording's tracks.
"""

import re
import struct
from pathlib import Path

from regionsep.system.files import starts_with

_PAGE = rb'.*<p class="brand">regionsep</p>'
_SCORES = {
    "scenes.csv": rb"system,scene,talkers,",
    "summary.json": rb'\{\s*"config": \{.*"references": ',
    "tables.md": rb".*: mean.* 95% interval.*\| system ",
    "report.html": _PAGE,
}
"""How each file of `evaluate` begins."""

_FIGURE_PIXELS = ((900, 400), (800, 350))
"""The width and height of each picture."""


def earlier_scores(folder: Path) -> list[str]:
    return [name for name, start in _SCORES.items() if _begins(folder / name, start)]


def is_own_page(path: Path) -> bool:
    return _begins(path, _PAGE)


def earlier_figures(folder: Path) -> list[str]:
    """Matplotlib's pictures of the sizes that `locate` and `harvest` drew."""
    sizes = b"|".join(re.escape(struct.pack(">II", *pixels)) for pixels in _FIGURE_PIXELS)
    start = b".PNG.*IHDR(" + sizes + b").*Matplotlib"
    return [path.name for path in folder.glob("*.png") if _begins(path, start)]


def earlier_demo(folder: Path) -> list[str]:
    return ["mixture.wav"] if (folder / "scores" / "summary.json").exists() else []


def earlier_run(folder: Path) -> list[str]:
    """Version 2 has `format.yaml`. Version 1 has a config with a key that only ours do."""
    names = []
    if _begins(folder / "format.yaml", rb"format_version: \d+\s*$"):
        names.append("format.yaml")
    has_overrides = (folder / "overrides.yaml").exists()
    if names or (has_overrides and _begins(folder / "config.yaml", rb".*\nadopt_heads: ")):
        names += ["config.yaml", "overrides.yaml", "checkpoints/best.ckpt", "checkpoints/last.ckpt"]
        if (folder / "checkpoints" / "last.ckpt").exists():
            names.append("model.ckpt")
    return names


def earlier_workspace(folder: Path) -> list[str]:
    mark = "made-by-regionsep.txt"
    return [mark] if (folder / mark).is_file() else []


def _begins(path: Path, pattern: bytes) -> bool:
    return path.is_file() and starts_with(path, pattern)
