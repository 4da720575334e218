"""Every score of every system on the same scenes, one row per pair."""

import copy
import math
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from regionsep.audio.resample import resample
from regionsep.data.scenes import Scene, SceneSource
from regionsep.errors import InputError, InputWarning
from regionsep.evaluation.sir import scene_sir_scores, sir_scores
from regionsep.evaluation.snr import active_stems, match_outputs, snr_scores, snri_db
from regionsep.inference.any_rate import separate_array
from regionsep.separator import Separator
from regionsep.spatial.cues import ild_db, itd_seconds
from regionsep.spatial.regions import count_regions, region_names

System = Callable[[Scene], Tensor]
"""A scene → its estimated (stem, 2, time) stems. Any after the regions' are not scored."""
Row = dict[str, Any]
_STOI_RATE = 10_000


def as_system(
    name: str,
    separator: Separator,
    sample_rate: int,
    true_directions: bool = False,
    true_head: bool = False,
) -> tuple[str, System]:
    """The separator as a system, under a label that says which truths it is given."""
    aimed = true_directions and separator.uses_directions
    fitted = true_head and separator.uses_head
    per_talker = count_regions(separator.stems) == 0
    truths = {"true directions": aimed, "true head": fitted, "best order": per_talker}
    given = ", ".join(truth for truth, is_given in truths.items() if is_given)
    separator = copy.deepcopy(separator)

    def system(scene: Scene) -> Tensor:
        if fitted and scene.head is not None:
            separator.adopt_heads([scene.head])
        if aimed and scene.azimuth_deg is not None:
            separator.aim(scene.azimuth_deg.tolist())
        stems = torch.from_numpy(separate_array(separator, scene.mixture, sample_rate))
        return in_true_regions(stems, scene) if per_talker else stems

    return (f"{name} ({given})" if given else name), system


def in_true_regions(talkers: Tensor, scene: Scene) -> Tensor:
    """Outputs in no known order, each added to the region of the talker that it matches best."""
    match = match_outputs(talkers, torch.from_numpy(scene.images))
    regions = torch.zeros(scene.regions, *talkers.shape[1:])
    return regions.index_add(0, torch.from_numpy(scene.region)[match], talkers)


def score_scenes(
    systems: Mapping[str, System],
    source: SceneSource,
    count: int,
    sample_rate: int,
    tolerance_deg: float | None = 10.0,
    stoi: bool = True,
) -> Iterator[Row]:
    """With no tolerance, the SIR scores are left out. A scene that a system refuses has no row."""
    for number in tqdm(range(count), desc="Scenes", disable=None, leave=False):
        scene = source.scene(number)
        mixture, targets = torch.from_numpy(scene.mixture), torch.from_numpy(scene.targets)
        names = region_names(scene.regions)
        active = active_stems(targets)
        if not active.any():  # nothing here has a score without speech
            continue
        facts: Row = {
            "scene": number,
            "talkers": scene.talkers,
            "active": int(active.sum()),
            "room": scene.room,
        }
        if scene.head is not None and scene.azimuth_deg is not None:
            azimuths = " ".join(f"{round(angle) % 360}" for angle in scene.azimuth_deg)
            facts |= {"head": scene.head.name, "azimuths_deg": azimuths}
        for name, system in systems.items():
            started = time.process_time()
            try:
                estimates = system(scene)[: scene.regions]
            except InputError as error:
                warnings.warn(f"{name} skips some scenes: {error}", InputWarning, stacklevel=1)
                continue
            row: Row = {"system": name, **facts}
            row["cpu_seconds_per_second"] = (
                (time.process_time() - started) * sample_rate / len(mixture[0])
            )
            row |= snr_scores(estimates, targets, mixture)
            row |= cue_errors(estimates[active].numpy(), targets[active].numpy(), sample_rate)
            if stoi:
                row["stoi"] = mean_stoi(
                    estimates[active].numpy(), targets[active].numpy(), sample_rate
                )
            gains = snri_db(estimates, targets, mixture)
            per_stem = {
                "snri_db": torch.where(active & (active.sum() > 1), gains, math.nan).numpy()
            }
            if tolerance_deg is not None:
                sirs = sir_scores(estimates, targets, sample_rate, tolerance_deg)
                row |= scene_sir_scores(sirs)
                per_stem |= sirs
            for score, values in per_stem.items():
                row |= {f"{stem}_{score}": float(x) for stem, x in zip(names, values, strict=True)}
            yield row


def cue_errors(estimates: np.ndarray, targets: np.ndarray, sample_rate: int) -> dict[str, float]:
    both = np.stack([estimates, targets])
    return {
        "itd_error_us": 1e6 * float(np.abs(np.diff(itd_seconds(both, sample_rate), axis=0)).mean()),
        "ild_error_db": float(np.abs(np.diff(ild_db(both), axis=0)).mean()),
    }


def mean_stoi(estimates: np.ndarray, targets: np.ndarray, sample_rate: int) -> float:
    """STOI (Taal et al., 2011) at each stem's louder ear; NaN for under 0.4 s of speech."""
    from pystoi import stoi

    index, ear = np.arange(len(targets)), np.square(targets).sum(-1).argmax(-1)
    pairs = np.stack([targets[index, ear], estimates[index, ear]], axis=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            scores = [stoi(*pair, _STOI_RATE) for pair in resample(pairs, sample_rate, _STOI_RATE)]
        except RuntimeWarning:
            return math.nan
    return float(np.mean(scores))
