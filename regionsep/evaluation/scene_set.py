"""The scenes of one evaluation: simulated, exported earlier, or a user's own pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from regionsep.data.pair_checks import check_pairs
from regionsep.data.pair_data import regions_of
from regionsep.data.pair_list import read_pairs
from regionsep.data.pairs import PairScenes
from regionsep.data.scenes import SceneSource
from regionsep.errors import InputError
from regionsep.evaluation.exported import ExportedScenes
from regionsep.spatial.regions import Layout, unplaced_layout

_PAIR_KEYS = ("data.boundaries_deg", "data.sample_rate")


@dataclass(frozen=True)
class SceneSet:
    source: SceneSource
    count: int
    sample_rate: int
    layout: Layout
    settings: dict[str, Any]
    ids: dict[str, str] = field(default_factory=dict)
    """For scenes on disk: each name that a file may go by, and the scene that it stands for."""
    has_regions: bool = True
    is_unordered: bool = False
    """Whether the targets are talkers, in no known order."""
    notes: Sequence[str] = ()


def refuse_changes(config: DictConfig, overrides: Sequence[str]) -> None:
    """To scenes that are on disk."""
    keys = [one.lstrip("+").partition("=")[0] for one in overrides]
    allowed = _PAIR_KEYS if config.pairs else ()
    clashes = [x for x in keys if x.startswith(("data", "split")) and x not in allowed]
    clashes += [key for key in ("true_head", "export") if config[key]]
    if clashes or (config.scenes and config.pairs):
        raise InputError(
            f"{config.scenes or config.pairs}: these scenes are fixed, and hold no heads. "
            f"Drop {[*clashes, 'scenes'][0]}."
        )


def scene_set_of(config: DictConfig, data: Any, ears: Sequence[int] | None = None) -> SceneSet:
    """Drawn from `data`, or with None those that `scenes=` or `pairs=` names."""
    settings: Any = OmegaConf.to_container(config, resolve=True)
    if data is not None:
        if not hasattr(data, "recipe"):
            raise InputError(
                "`evaluate` cannot draw scenes from this data. List its files in pairs=LIST.csv."
            )
        count = getattr(data.batching, f"{config.split}_scenes")
        scenes = data.scenes(config.split)
        notes = _skipped(settings)
        return SceneSet(scenes, count, data.sample_rate, data.recipe.layout, settings, notes=notes)
    if config.pairs:
        return _of_pairs(config, settings, ears)
    stored = ExportedScenes(Path(str(config.scenes)).expanduser())
    settings |= {key: stored.settings.get(key) for key in ("data", "split")}
    ids = {f"{number:05}": f"{number:05}" for number in range(stored.count)}
    notes = _skipped(settings)
    return SceneSet(
        stored, stored.count, stored.sample_rate, stored.layout, settings, ids, notes=notes
    )


def _of_pairs(config: DictConfig, settings: dict[str, Any], ears: Sequence[int] | None) -> SceneSet:
    listed = read_pairs(str(config.pairs), ears)
    check_pairs(listed)
    if config.true_directions and not listed.has_angles:
        raise InputError(
            f"{config.pairs}: has no angles. Add a column talker_1_deg and so on, or drop "
            "true_directions."
        )
    regions = regions_of(listed, config.data.boundaries_deg)
    rate = config.data.sample_rate
    source = PairScenes(listed, regions or unplaced_layout(listed.names), rate)
    notes = [f"The files are scored whole, at {rate} Hz."]
    if not listed.has_angles:
        notes.append("The plot by angle is left out, since the list has no angles.")
    if not listed.are_talkers:
        notes.append("K counts the targets that are not silent, since the list has no talkers.")
    if not regions:
        notes.append("The SIR columns are left out, since they need targets that are regions.")
    ids = {Path(pair.mixture).stem: pair.id for pair in listed.pairs}
    ids |= {pair.id: pair.id for pair in listed.pairs}
    return SceneSet(
        source,
        len(listed.pairs),
        rate,
        source.layout,
        settings | {"data": None},
        ids,
        has_regions=bool(regions),
        is_unordered=not regions and listed.are_talkers,
        notes=notes,
    )


def _skipped(settings: dict[str, Any]) -> list[str]:
    skipped = (settings.get("data") or {}).get("skip_deg")
    angles = " and ".join(f"+-{abs(angle):g}" for angle in skipped or ())
    return [f"Directions at {angles} degrees are left out."] if angles else []
