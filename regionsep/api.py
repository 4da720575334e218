"""The public functions. Audio is (2, time) with the left ear first, as an array or a tensor."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from regionsep.audio.recording import as_binaural
from regionsep.device import on_device
from regionsep.errors import warn_of_each
from regionsep.files import PathLike
from regionsep.inference.any_rate import separate_array
from regionsep.inference.locate import find_talkers
from regionsep.inference.registry import LIVE_MODEL, load
from regionsep.inference.remix import Remixer
from regionsep.inference.stream import Stream
from regionsep.separator import Separator
from regionsep.spatial.listener_head import load_listener_head

if TYPE_CHECKING:
    from regionsep.personal.personalize import Personalized

__all__ = [
    "Stream",
    "evaluate",
    "export",
    "harvest",
    "load",
    "locate",
    "personalize",
    "remix",
    "separate",
]


def separate(
    audio: Any, sample_rate: int, model: Separator | PathLike | None = None, *, device: str = "auto"
) -> dict[str, np.ndarray]:
    """Each stem by name, as (2, time) float32 at the input's rate and length."""
    separator = _placed(model, device)
    stems = separate_array(separator, as_binaural(audio, sample_rate), sample_rate)
    return dict(zip(separator.stems, stems, strict=True))


def remix(
    audio: Any,
    sample_rate: int,
    model: Separator | PathLike | None = None,
    *,
    gains_db: Mapping[str, float] | None = None,
    moves_deg: Mapping[str, float] | None = None,
    device: str = "auto",
) -> np.ndarray:
    """The audio with a gain, or a new azimuth, for some stems. It may exceed full scale."""
    remixer = Remixer(_placed(model, device), gains_db, moves_deg)
    return np.concatenate(list(remixer.blocks([as_binaural(audio, sample_rate)], sample_rate)), -1)


def locate(audio: Any, sample_rate: int, *, hrtf: PathLike | None = None) -> list[float]:
    """The talkers' azimuths in degrees, from left (+90) to right (-90)."""
    head = None if hrtf is None else load_listener_head(hrtf)
    return find_talkers([as_binaural(audio, sample_rate)], sample_rate, head).azimuths_deg


def export(model: Separator | PathLike | None, out: PathLike) -> None:
    """`regionsep export`. None stands for the shipped `streaming` model."""
    from regionsep.inference.export import export_onnx

    export_onnx(_separator(LIVE_MODEL if model is None else model), out)


def evaluate(
    models: PathLike | Iterable[PathLike],
    out: PathLike,
    overrides: Sequence[str] = (),
    *,
    device: str = "auto",
) -> dict[str, Any]:
    """`regionsep evaluate`. Returns the `systems` part of the summary that it writes."""
    from regionsep.evaluation.run import evaluate

    return evaluate([str(model) for model in _several(models)], Path(out), overrides, device)


def harvest(recordings: PathLike | Iterable[PathLike], out: PathLike) -> dict[str, float]:
    """`regionsep harvest`. Returns the minutes in the bank by region; bad files are warned of."""
    from regionsep.personal.harvest import harvest

    result = harvest(_several(recordings), out)
    warn_of_each(result.errors)
    return result.bank.minutes()


def personalize(
    recordings: PathLike | Iterable[PathLike],
    out: PathLike,
    model: PathLike | None = None,
    *,
    minutes: float = 15.0,
) -> "Personalized":
    """`regionsep personalize`. The result has `path`, `before_db`, `after_db` and `improved`."""
    from regionsep.personal.personalize import personalize

    result = personalize(_several(recordings), out, model, minutes)
    warn_of_each(result.errors)
    return result


def _separator(model: Separator | PathLike | None) -> Separator:
    return model if isinstance(model, Separator) else load(model)


def _placed(model: Separator | PathLike | None, device: str) -> Separator:
    """With `auto`, a loaded model runs where its owner has put it."""
    is_placed = isinstance(model, Separator) and device == "auto"
    return _separator(model) if is_placed else on_device(_separator(model), device)


def _several(paths: PathLike | Iterable[PathLike]) -> list[PathLike]:
    return list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
