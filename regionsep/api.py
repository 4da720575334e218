"""The public functions. Audio is (2, time) with the left ear first, as an array or a tensor."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from torch import nn

from regionsep import registry
from regionsep.errors import warn_of_each
from regionsep.grouping.groups import default_gains_db, grouping_of
from regionsep.grouping.regrouped import regrouped
from regionsep.io.recording import as_binaural
from regionsep.live.stream import Stream
from regionsep.models.architectures import register
from regionsep.models.plain import Plain, as_separator
from regionsep.separation.any_rate import separate_array
from regionsep.separation.mixing import Remixer
from regionsep.separator import Separator
from regionsep.spatial.listener_head import load_listener_head
from regionsep.system.device import on_device
from regionsep.system.files import PathLike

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
    "register",
    "remix",
    "separate",
    "talkers",
]
Model = nn.Module | PathLike


def load(
    model: PathLike | None = None,
    *,
    hrtf: PathLike | None = None,
    directions: Sequence[float] | None = None,
) -> Separator:
    """An `nn.Module` from (batch, 2, time) to (batch, stems, 2, time), in evaluation mode.

    It has `sample_rate` and `stems`. A checkpoint of your own network gives your own class.

    Args:
        model: a shipped model's name, a classical method's name, a checkpoint or a run folder.
            A name wins over a file of the same name; write `./name` for the file.
        hrtf: a SOFA or CIPIC MATLAB file with the listener's measured head.
        directions: the talkers' azimuths in degrees (+90 is left), for classical methods.
    """
    separator = registry.load(model, hrtf=hrtf, directions=directions)
    return cast(Separator, separator.core) if isinstance(separator, Plain) else separator


def separate(
    audio: Any,
    sample_rate: int,
    model: Model | None = None,
    *,
    regions: Mapping[str, Sequence[float]] | None = None,
    focus_deg: float | None = None,
    width_deg: float | None = None,
    device: str = "auto",
) -> dict[str, np.ndarray]:
    """Each stem by name, as (2, time) float32 at the input's rate and length.

    Args:
        audio: (2, time) samples, left ear first, at any level.
        sample_rate: from 8 to 384 kHz.
        model: what `load` takes or gives, or a module of your own.
        regions: in place of the model's own, as in `{"guest": (10, 40)}`. The angles are lateral,
            and +90 is left. What no region covers is `rest`.
        focus_deg: follow the talker nearest to this angle. The stems are `focus` and `rest`.
        width_deg: the focus's whole width; 30 by default.
        device: `auto`, `cpu`, `cuda`, `cuda:N` or `mps`.
    """
    separator = regrouped(_placed(model, device), grouping_of(regions, focus_deg, width_deg))
    stems = separate_array(separator, as_binaural(audio, sample_rate), sample_rate)
    return dict(zip(separator.stems, stems, strict=True))


def remix(
    audio: Any,
    sample_rate: int,
    model: Model | None = None,
    *,
    gains_db: Mapping[str, float] | None = None,
    moves_deg: Mapping[str, float] | None = None,
    regions: Mapping[str, Sequence[float]] | None = None,
    focus_deg: float | None = None,
    width_deg: float | None = None,
    device: str = "auto",
) -> np.ndarray:
    """The audio with a gain, or a new azimuth, for some stems. It may exceed full scale.

    Args:
        gains_db: by stem, as in `{"left": -20}`. The others stay as they are. With a focus
            and no gains, all but the focus go down by 20 dB.
        moves_deg: by stem, the azimuth at which to render it; +90 is left.
        regions: as for `separate`, like `focus_deg` and `width_deg`.
    """
    grouping = grouping_of(regions, focus_deg, width_deg)
    separator = regrouped(_placed(model, device), grouping)
    remixer = Remixer(
        separator.stems, gains_db or default_gains_db(grouping, separator.stems), moves_deg
    )
    return np.concatenate(
        list(remixer.separated(separator, [as_binaural(audio, sample_rate)], sample_rate)), -1
    )


@dataclass(frozen=True, eq=False)
class Talkers:
    tracks: dict[str, np.ndarray]
    """(2, time) float32 for `talker-1` and so on, `wearer` if they speak, and `ambient`."""
    turns: dict[str, list[tuple[float, float]]]
    """For each talker, the start and end of each turn, in seconds."""
    directions: dict[str, list[tuple[float, float]]]
    """For each talker, times in seconds with their lateral angle then; +90 is left."""


def talkers(
    audio: Any,
    sample_rate: int,
    count: int | None = None,
    *,
    model: Model | None = None,
    device: str = "auto",
) -> Talkers:
    """A track for each talker, and who spoke when. The tracks sum to the input.

    Args:
        count: how many people speak, the wearer included. By default they are counted.
        model: `general`, which is the default, or a model trained or personalized from it.
    """
    from regionsep.diarization.talkers import track_talkers

    ears = as_binaural(audio, sample_rate)
    found = track_talkers(_placed(model, device), [ears], sample_rate, "The audio", count)
    return Talkers(
        dict(zip(found.stems, separate_array(found, ears, sample_rate), strict=True)),
        {one.name: one.turns for one in found.talkers},
        {one.name: one.directions for one in found.talkers},
    )


def locate(audio: Any, sample_rate: int, *, hrtf: PathLike | None = None) -> list[float]:
    """The talkers' azimuths in degrees, from left (+90) to right (-90)."""
    from regionsep.pipelines.locate import find_talkers

    head = None if hrtf is None else load_listener_head(hrtf)
    return find_talkers([as_binaural(audio, sample_rate)], sample_rate, head).azimuths_deg


def export(
    model: Model | None,
    out: PathLike,
    *,
    regions: Mapping[str, Sequence[float]] | None = None,
    focus_deg: float | None = None,
    width_deg: float | None = None,
) -> None:
    """Save a network as one ONNX file, or a live one as C if `out` ends in `.c`.

    None stands for the shipped `streaming` model.
    With regions or a focus, as for `separate`, the file takes the grouping as an input.
    """
    from regionsep.models.shipped import LIVE_MODEL
    from regionsep.pipelines.export import export_model

    model = LIVE_MODEL if model is None else model
    source = model if isinstance(model, str | os.PathLike) else _separator(model)
    export_model(source, grouping_of(regions, focus_deg, width_deg), Path(out))


def evaluate(
    models: Model | Iterable[Model] | Mapping[str, Model],
    out: PathLike,
    overrides: Sequence[str] = (),
    *,
    device: str = "auto",
) -> dict[str, Any]:
    """Score models on the same scenes, into the folder `out`, as `regionsep evaluate` does.

    Returns the `systems` part of the summary that it writes. `overrides` are Hydra's.

    A module's rows go by the name of its class, or by its key if `models` is a dict.
    """
    from regionsep.evaluation.run import evaluate

    if isinstance(models, Mapping):
        named = list(models.items())
    else:
        given = [models] if isinstance(models, nn.Module) else _several(models)
        named = [(type(x).__name__ if isinstance(x, nn.Module) else str(x), x) for x in given]
    systems = [(name, _separator(x) if isinstance(x, nn.Module) else str(x)) for name, x in named]
    return evaluate(systems, Path(out), overrides, device)


def harvest(recordings: PathLike | Iterable[PathLike], out: PathLike) -> dict[str, float]:
    """Add the single talkers in some files or folders to the bank in `out`.

    Returns the minutes in the bank by region. Bad files are warned of, and passed over.
    """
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
    device: str = "auto",
) -> "Personalized":
    """Fit `model` to the wearer of some files, folders or banks, and save it as `out`.

    It takes about `minutes`, and trains on `device`. After an interruption, the same call resumes.
    """
    from regionsep.personal.personalize import personalize

    result = personalize(_several(recordings), out, model, minutes, device=device)
    warn_of_each(result.errors)
    return result


def _separator(model: Model | None) -> Separator:
    """A module that is still training stays so, and a copy of it in evaluation mode runs."""
    if not isinstance(model, nn.Module):
        return registry.load(model)
    return as_separator(copy.deepcopy(model).eval() if model.training else model)


def _placed(model: Model | None, device: str) -> Separator:
    """With `auto`, a loaded model runs where its owner has put it."""
    is_placed = isinstance(model, nn.Module) and device == "auto"
    return _separator(model) if is_placed else on_device(_separator(model), device)


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
