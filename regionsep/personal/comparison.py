"""Whether one model beats another, judged so that the labels' errors cannot pass for a gain.

Training learns the bank's regions, wrong ones too, and a check with the same labels would reward
that. So this one uses only what does not rest on them. It adds up recordings whose regions are
beyond doubt, and scores how well each comes back. Near a boundary it has no truth, so it claims no
gain for the share of scenes that would have a talker there.
"""

import math
import time
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import torch

from regionsep.data.scenes import Scene, SceneRecipe
from regionsep.evaluation.snr import snr_scores
from regionsep.personal.adaptation_set import AdaptationSet
from regionsep.personal.bank import Bank, Entry
from regionsep.personal.bank_scenes import BankScenes, segment
from regionsep.separator import Separator
from regionsep.spatial.regions import AMBIENT
from regionsep.spatial.sphere import spherical_head

_SCENES = 160
"""That two models are compared on, if time allows."""
_LEAST_SCENES = 12
"""They are compared on this many, however long it takes."""
_LEAST_SEGMENTS = 4
"""With fewer held-back segments, no comparison is made."""
_RECIPE = SceneRecipe(3.0, [2, 2, 3], one_per_region=True)
"""Scenes of 3 s with two or three talkers, each in a region of their own."""
_SURELY_CENTER = 0.55
"""A source is surely in the center if its ITD is below this share of the head's longest."""
_SURELY_SIDE = 0.78
"""As shares of the way to the largest ITDs."""
CALIBRATION_CEILING_DB = 15.0
"""The teacher has cleaned the check's sources, so they come apart 3 to 4 dB better than real ones.
A talker whom a calibration puts right would gain that much too much, if scores above this counted.
"""


@dataclass(frozen=True)
class Comparison:
    change_db: float
    standard_error_db: float
    judged_share: float
    """Of the scenes that the wearer meets."""
    most_db: float = math.inf
    """What is left of the change, less its error, when no score counts above a ceiling."""

    @property
    def sure_gain_db(self) -> float:
        least_db = min(self.change_db - self.standard_error_db, self.most_db)
        return self.judged_share * max(least_db, 0.0)

    @property
    def is_clear_gain(self) -> bool:
        return self.change_db > self.standard_error_db

    @property
    def is_clear_harm(self) -> bool:
        return self.change_db < -self.standard_error_db

    def __str__(self) -> str:
        if self.is_clear_gain:
            amount_db = round(self.sure_gain_db, 1)
            return f"gains an estimated {amount_db} dB" if amount_db else "gains a little"
        return "does harm" if self.is_clear_harm else "makes no clear difference"


@dataclass(frozen=True, eq=False)
class ValidationSet:
    scenes: list[Scene]
    uses: np.ndarray
    """(segment of recording, scene): whether the one is heard in the other."""
    judged_share: float
    base_db: np.ndarray
    seconds: float
    """How long the base took over it."""

    def compare(self, model: Separator, ceiling_db: float = math.inf) -> Comparison:
        scores_db = np.array([_snri_db(model, scene) for scene in self.scenes])
        gains = scores_db - self.base_db
        capped = scores_db.clip(max=ceiling_db) - self.base_db.clip(max=ceiling_db)
        most_db = float(capped.mean()) - standard_error(capped, self.uses)
        error_db = standard_error(gains, self.uses)
        return Comparison(float(gains.mean()), error_db, self.judged_share, most_db)


def make_validation_set(
    base: Separator, adaptation: AdaptationSet, unseen: Sequence[Entry], most_seconds: float
) -> ValidationSet | None:
    """As many scenes as the base gets through in the time. None if too little is beyond doubt.

    `unseen` are the sources from which the models to be judged have learned nothing.
    """
    started = time.monotonic()
    sure = _unambiguous(adaptation.bank)
    entries = [entry for entry in unseen if entry in sure]
    if len({e.region for e in entries}) < 2 or len(set(map(segment, entries))) < _LEAST_SEGMENTS:
        return None
    # Not the estimated head, whose errors training has learned too.
    noise = adaptation.noise(spherical_head(), _RECIPE, (0, 3)) if AMBIENT in base.stems else None
    talkers = [min(count, len({e.region for e in entries})) for count in _RECIPE.talkers]
    source = BankScenes(adaptation.bank, entries, replace(_RECIPE, talkers=talkers), (0, 1), noise)
    scenes: list[Scene] = []
    scores = []
    segments = []
    while len(scenes) < (_LEAST_SCENES if time.monotonic() > started + most_seconds else _SCENES):
        segments.append({segment(entry) for entry in source.sources(len(scenes))})
        scenes.append(source.scene(len(scenes)))
        scores.append(_snri_db(base, scenes[-1]))
    uses = np.array([[one in own for own in segments] for one in sorted(set().union(*segments))])
    share = judged_share(adaptation.others, sure)
    return ValidationSet(scenes, uses, share, np.array(scores), time.monotonic() - started)


def _unambiguous(bank: Bank) -> set[Entry]:
    """The ITD is far from a boundary, and the teacher agrees with it."""
    boundary = bank.boundary()

    def is_sure(entry: Entry) -> bool:
        share = abs(boundary.share(1e-6 * entry.wide_itd_us))
        is_far = share < _SURELY_CENTER if entry.region == "center" else share > _SURELY_SIDE
        return is_far and entry.heard_as in ("", entry.region)

    return set(filter(is_sure, bank.entries))


def judged_share(entries: Sequence[Entry], sure: Container[Entry]) -> float:
    """The chance that a scene, with its talkers in different regions, has only sure ones."""
    regions = {entry.region for entry in entries}
    shares = [np.mean([e in sure for e in entries if e.region == name]) for name in sorted(regions)]
    counts = (min(count, len(shares)) for count in _RECIPE.talkers)
    return float(np.mean([np.prod(list(combinations(shares, k)), axis=1).mean() for k in counts]))


def standard_error(gains: np.ndarray, uses: np.ndarray) -> float:
    """Of the mean of `gains`, where `uses` says which (segment of recording, scene) go together.

    Many scenes from a few recordings are no more evidence than those recordings. So this is the
    jackknife over segments, unless the scenes' own standard error is larger.
    """
    without = np.array([gains[~used].mean() for used in uses if not used.all()])
    jackknife = np.sqrt((len(without) - 1) * without.var()) if len(without) else 0.0
    return float(max(jackknife, gains.std() / np.sqrt(len(gains))))


@torch.no_grad()
def _snri_db(model: Separator, scene: Scene) -> float:
    mixture = torch.from_numpy(scene.mixture)
    stems = model(mixture[None])[0, : scene.regions]
    return snr_scores(stems, torch.from_numpy(scene.targets), mixture)["snri_db"]
