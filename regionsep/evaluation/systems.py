"""What can be scored: a separator, or a folder of stems that another tool wrote."""

import copy
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from regionsep.audio.read import audio_files_under, read_audio
from regionsep.audio.resample import fit_length, resample
from regionsep.data.scenes import Scene
from regionsep.errors import InputError
from regionsep.evaluation.snr import match_outputs
from regionsep.inference.any_rate import separate_array
from regionsep.separator import Separator
from regionsep.spatial.regions import AMBIENT, THREE_REGIONS, Layout

System = Callable[[Scene], Tensor]
"""A scene → its estimated (stem, 2, time) stems. Any after the regions' are not scored."""
_LENGTH_SLACK_SECONDS = 0.1


def as_system(
    name: str,
    separator: Separator,
    sample_rate: int,
    layout: Layout = THREE_REGIONS,
    true_directions: bool = False,
    true_head: bool = False,
) -> tuple[str, System]:
    """The separator as a system, under a label that says which truths it is given."""
    aimed = true_directions and separator.uses_directions
    fitted = true_head and separator.uses_head
    per_talker = {*layout.names}.isdisjoint(separator.stems)
    truths = {"true directions": aimed, "true head": fitted, "best order": per_talker}
    given = ", ".join(truth for truth, is_given in truths.items() if is_given)
    separator = copy.deepcopy(separator).eval()

    def system(scene: Scene) -> Tensor:
        if fitted and scene.head is not None:
            separator.adopt_heads([scene.head])
        if aimed and scene.azimuth_deg is not None:
            separator.aim(scene.azimuth_deg.tolist())
        stems = torch.from_numpy(separate_array(separator, scene.mixture, sample_rate))
        if per_talker:
            return in_true_regions(stems, scene)
        order = [*layout.names, *[AMBIENT] * (AMBIENT in separator.stems)]
        return stems[[separator.stems.index(stem) for stem in order]]

    return (f"{name} ({given})" if given else name), system


def in_true_regions(talkers: Tensor, scene: Scene) -> Tensor:
    """Outputs in no known order, each added to the region of the talker that it matches best."""
    match = match_outputs(talkers, torch.from_numpy(scene.images))
    regions = torch.zeros(scene.regions, *talkers.shape[1:])
    return regions.index_add(0, torch.from_numpy(scene.region)[match], talkers)


def is_stem_folder(path: Path) -> bool:
    """As against a run folder, which may hold audio too."""
    is_run = (path / "model.ckpt").exists() or (path / "checkpoints").exists()
    return path.is_dir() and not is_run and bool(audio_files_under(path))


def stem_folder_system(
    name: str, folder: Path, sample_rate: int, layout: Layout
) -> tuple[str, System]:
    """`folder/<scene>/<region>.wav`, as `separate` writes them. Other names get the best order."""
    files: dict[str, dict[str, Path]] = {}
    for path in audio_files_under(folder):
        if (stem := path.stem.lower()) != AMBIENT:
            files.setdefault(path.parent.name, {})[stem] = path
    by_region = any(name in stems for stems in files.values() for name in layout.names)

    def system(scene: Scene) -> Tensor:
        own = files.get(scene.name, {})
        wanted = layout.names if by_region else list(own) or ["stems"]
        if missing := [stem for stem in wanted if stem not in own]:
            raise InputError(
                f"{folder / scene.name}: has no {missing[0]}. Write a file for every stem of every "
                "scene, even a silent one."
            )
        length = scene.images.shape[-1]
        stems = torch.from_numpy(np.stack([_read(own[x], sample_rate, length) for x in wanted]))
        return stems if by_region else in_true_regions(stems, scene)

    return (name if by_region else f"{name} (best order)"), system


def _read(path: Path, sample_rate: int, length: int) -> np.ndarray:
    audio, rate = read_audio(path)
    if len(audio) != 2:
        raise InputError(f"{path}: has {len(audio)} channel(s). Write both ears, left first.")
    seconds, wanted = audio.shape[-1] / rate, length / sample_rate
    if abs(seconds - wanted) > _LENGTH_SLACK_SECONDS:
        raise InputError(
            f"{path}: lasts {seconds:.2f} s, and its scene {wanted:.2f} s. Separate the mixtures "
            "of these scenes, whole."
        )
    return fit_length(resample(audio, rate, sample_rate), length)
