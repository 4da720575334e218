"""`export`: a model as ONNX or as C, by the file's name."""

import os
import tempfile
from pathlib import Path

from regionsep.errors import InputError
from regionsep.exporters.c_file import export_c
from regionsep.exporters.onnx_file import export_onnx
from regionsep.grouping.groups import Grouping
from regionsep.grouping.regrouped import Regrouped, regrouped
from regionsep.live.stream import ready_onnx
from regionsep.models.shipped import LIVE_MODEL
from regionsep.registry import Model, placed
from regionsep.system.files import PathLike, refuse_foreign, refuse_overwrite, starts_with


def export_model(
    model: Model | None, grouping: Grouping | None, out: Path, hrtf: PathLike | None = None
) -> None:
    """Save the model as C if `out` ends in .c, and else as ONNX. None is the live default."""
    model = LIVE_MODEL if model is None else model
    is_c = out.suffix == ".c"
    if is_c:
        refuse_foreign(out, lambda path: starts_with(path, rb"/\* A regionsep model"))
    if isinstance(model, str | os.PathLike):
        refuse_overwrite(out, [model])
        if is_c and not hrtf and (path := ready_onnx(model)):
            return export_c(path, grouping, out)
    separator = regrouped(placed(model, "cpu", hrtf), grouping)
    if not is_c:
        return export_onnx(separator, out)
    if not separator.is_causal:
        raise InputError(f"{out}: only a live model can be written as C. Use --model streaming.")
    with tempfile.TemporaryDirectory() as folder:
        export_onnx(separator, path := Path(folder, "model.onnx"))
        return export_c(path, separator.grouping if isinstance(separator, Regrouped) else None, out)
