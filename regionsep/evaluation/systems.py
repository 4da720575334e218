"""What can be scored: a separator, with its stems in the order of the scene's targets."""

import copy
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor

from regionsep.data.scenes import Scene
from regionsep.diarization.networks import can_track
from regionsep.errors import InputWarning
from regionsep.evaluation.scoring import Batched
from regionsep.evaluation.snr import match_outputs, snr_db
from regionsep.io.recording import ArrayRecording, Recording
from regionsep.pipelines.options import ModelOptions, SplitOptions, TalkerOptions
from regionsep.pipelines.splitting import Split, split_recording
from regionsep.separation.any_rate import separate_array, separate_arrays, takes_batches
from regionsep.separator import Separator
from regionsep.spatial.regions import AMBIENT, THREE_REGIONS, Layout, count_voiced, with_ambient

System = Callable[[Scene], Tensor]
"""A scene → its estimated (stem, 2, time) stems. Any after the regions' are not scored."""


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

    def heard(scene: Scene) -> np.ndarray:
        return scene.heard_by(separator.microphones)

    def in_order(stems: np.ndarray, scene: Scene) -> Tensor:
        if per_talker:
            return in_best_order(torch.from_numpy(stems), scene)
        order = with_ambient(layout.names, AMBIENT in separator.stems)
        return torch.from_numpy(stems)[[separator.stems.index(stem) for stem in order]]

    def system(scene: Scene) -> Tensor:
        if fitted and scene.head is not None:
            separator.adopt_heads([scene.head])
        if aimed and scene.azimuth_deg is not None:
            separator.aim(scene.azimuth_deg.tolist())
        return in_order(separate_array(separator, heard(scene), sample_rate), scene)

    def batched(scenes: Sequence[Scene]) -> list[Tensor]:
        outputs = separate_arrays(separator, [*map(heard, scenes)], sample_rate)
        return list(map(in_order, outputs, scenes))

    label = f"{name} ({given})" if given else name
    return label, Batched(batched) if takes_batches(separator) and not (fitted or aimed) else system


def by_talker_system(
    name: str, separator: Separator, sample_rate: int, is_unordered: bool
) -> tuple[str, System]:
    """For targets that are talkers, or have other names that are no regions."""
    tracks_talkers = can_track(separator)

    def system(scene: Scene) -> Tensor:
        model = separator
        count = len(scene.images) if is_unordered else None
        if tracks_talkers:
            model = tracked(
                separator, ArrayRecording.of(scene.mixture, sample_rate), TalkerOptions(count=count)
            ).separator
        heard = scene.heard_by(model.microphones)
        stems = torch.from_numpy(separate_array(model, heard, sample_rate))
        return in_best_order(stems[: count_voiced(model.stems)], scene, joins_spares=False)

    told = "by talker, told the count, " if is_unordered else "by talker, "
    return f"{name} ({told if tracks_talkers else ''}best order)", system


def tracked(model: Separator, recording: Recording, talkers: TalkerOptions | None = None) -> Split:
    """As `separate --by talker` does it, but with no warnings."""
    options = SplitOptions(
        model=ModelOptions(model=model), by="talker", talkers=talkers or TalkerOptions()
    )
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return split_recording(recording, options)


def in_best_order(outputs: Tensor, scene: Scene, joins_spares: bool = True) -> Tensor:
    """Outputs in no known order, each added to the stem of the talker that it matches best.

    Without `joins_spares`, a talker gets one output at most, and the others are dropped.
    """
    stems = torch.zeros(scene.regions, *scene.images.shape[1:])
    talkers = torch.from_numpy(scene.images)
    if joins_spares:
        match = match_outputs(outputs, talkers)
    else:
        pairs = snr_db(talkers[None], outputs[:, None]).mean(-1)
        kept, match = map(torch.from_numpy, linear_sum_assignment(pairs.numpy(), maximize=True))
        outputs = outputs[kept]
    return stems.index_add(0, torch.from_numpy(scene.region)[match], outputs)
