"""Another system's files, under whichever of the usual names it gave them."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from regionsep.data.scenes import Scene
from regionsep.dsp.resample import fit_length, resample
from regionsep.errors import InputError
from regionsep.evaluation.scene_set import SceneSet
from regionsep.evaluation.systems import System, in_best_order
from regionsep.io.read import AUDIO_SUFFIXES, audio_files_under, read_audio
from regionsep.spatial.regions import AMBIENT
from regionsep.system.files import files_under

_LENGTH_SLACK_SECONDS = 0.1
"""Another program may pad or trim its output by this much."""
_NOT_OUTPUTS = (AMBIENT, "noise", "mix", "mixture")


def is_stem_folder(path: Path) -> bool:
    """As against a run folder, which may hold audio too."""
    is_run = (path / "model.ckpt").exists() or (path / "checkpoints").exists()
    paths = [] if is_run else files_under(path) if path.is_dir() else [path]
    return any(x.suffix.lower() in (*AUDIO_SUFFIXES, ".rttm") for x in paths)


def stem_folder_system(name: str, folder: Path, scene_set: SceneSet) -> tuple[str, System]:
    """Files that are named as the targets go to those. Any others get the best order."""
    files = files_by_scene(audio_files_under(folder), folder, scene_set.ids)
    if not any(files.values()):
        first = next(iter(scene_set.ids))
        raise InputError(
            f"{folder}: has no file for any scene. It was searched for {first}/*.wav, "
            f"{first}_*.wav, {first}.wav and */{first}.wav, in any format. Name the files by the "
            "scenes' ids."
        )
    names = scene_set.layout.names
    by_name = not scene_set.is_unordered and any(
        x in stems for stems in files.values() for x in names
    )

    def system(scene: Scene) -> Tensor:
        own = files.get(scene.name, {})
        wanted = names if by_name else list(own) or ["stems"]
        if missing := [stem for stem in wanted if stem not in own]:
            raise InputError(
                f"{folder / scene.name}: has no {missing[0]}. Write a file for every stem of every "
                "scene, even a silent one."
            )
        length = scene.images.shape[-1]
        stems = torch.from_numpy(
            np.stack([read_output(own[x], scene_set.sample_rate, length) for x in wanted])
        )
        return stems if by_name else in_best_order(stems, scene, scene_set.has_regions)

    return (name if by_name else f"{name} (best order)"), system


def files_by_scene(
    paths: Iterable[Path], folder: Path, ids: Mapping[str, str]
) -> dict[str, dict[str, Path]]:
    """By scene, and then by stem."""
    files: dict[str, dict[str, Path]] = {}
    for path in paths:
        if found := _scene_and_stem(path.relative_to(folder), ids):
            own = files.setdefault(found[0], {})
            own |= {} if found[1] in _NOT_OUTPUTS else {found[1]: path}
    return files


def _scene_and_stem(path: Path, ids: Mapping[str, str]) -> tuple[str, str] | None:
    if path.parent.name in ids:
        return ids[path.parent.name], path.stem.lower().removeprefix(f"{path.parent.name.lower()}_")
    if path.stem in ids:
        return ids[path.stem], path.parent.name.lower() or "output"
    for mark in reversed([*re.finditer(r"[_.\- ]", path.stem)]):
        if (start := path.stem[: mark.start()]) in ids:
            return ids[start], path.stem[mark.end() :].lower()
    return None


def read_output(
    path: Path, sample_rate: int, length: int, channels: tuple[int, ...] = (2,)
) -> np.ndarray:
    """(channel, time) at the scene's rate and length. `channels` are the counts it may have."""
    audio, rate = read_audio(path)
    if len(audio) not in channels:
        raise InputError(f"{path}: has {len(audio)} channel(s). Write both ears, left first.")
    seconds = audio.shape[-1] / rate
    wanted = length / sample_rate
    if abs(seconds - wanted) > _LENGTH_SLACK_SECONDS:
        raise InputError(
            f"{path}: lasts {seconds:.2f} s, and its scene {wanted:.2f} s. Separate the mixtures "
            "of these scenes, whole."
        )
    return fit_length(resample(audio, rate, sample_rate), length)
