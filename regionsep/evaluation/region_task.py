"""Scoring by region: each stem against the sum of the talkers who belong in it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from omegaconf import DictConfig
from torch import Tensor

from regionsep.data.scenes import Scene
from regionsep.errors import InputError, warn_of_each
from regionsep.evaluation.exported import export_scenes
from regionsep.evaluation.metrics import PESQ, SI_SDR, STOI, Metric, OwnMetric
from regionsep.evaluation.oracles import REFERENCES
from regionsep.evaluation.scene_set import SceneSet
from regionsep.evaluation.score_page import plots_and_examples
from regionsep.evaluation.scoring import Case, Systems, Task
from regionsep.evaluation.sir import SIR_SCORES, scene_sir_scores, sir_scores
from regionsep.evaluation.snr import CAP_DB, active_stems, snr_scores, snri_db
from regionsep.evaluation.stem_folders import stem_folder_system
from regionsep.evaluation.summary import Row, Summary, summarize
from regionsep.evaluation.systems import System, as_system, by_talker_system
from regionsep.evaluation.tables import ALONE, OWN, Table, tables
from regionsep.grouping.groups import Regions
from regionsep.grouping.regrouped import can_regroup, regrouped
from regionsep.separator import Separator
from regionsep.spatial.cues import MAX_ITD_SECONDS, ild_db, itd_seconds
from regionsep.spatial.regions import STANDARD


@dataclass(frozen=True, kw_only=True)
class RegionScoring:
    """What is scored beside the SNR, and what systems are told. `conf/evaluate.yaml` explains."""

    metrics: Mapping[str, Metric] = field(default_factory=dict)
    tolerance_deg: float | None = None
    true_directions: bool = False
    true_head: bool = False

    @classmethod
    def of(cls, config: DictConfig) -> "RegionScoring":
        return cls(
            metrics=_metrics(config),
            tolerance_deg=config.tolerance_deg,
            true_directions=config.true_directions,
            true_head=config.true_head,
        )


def _metrics(config: DictConfig) -> dict[str, Metric]:
    """Those that the config turns on, by the name of their column."""
    metrics = {}
    if config.stoi:
        metrics["stoi"] = STOI
    if config.si_sdr:
        metrics["si_sdr_db"] = SI_SDR
    if config.pesq:
        metrics["pesq"] = PESQ
    if config.mbstoi or config.haspi:
        from regionsep.evaluation.hearing import Listener

        listener = Listener(config.audiogram)
        if config.mbstoi:
            metrics["mbstoi"] = listener.mbstoi
        if config.haspi:
            metrics["haspi"] = listener.haspi
    if not isinstance(config.metrics, Mapping):
        raise InputError("metrics has a name for each. Write +metrics.NAME=module.function.")
    for name, target in config.metrics.items():
        metrics[f"{OWN}{name}"] = OwnMetric.named(str(name), target)
    return metrics


class RegionTask(Task[Scene, Tensor]):
    """An output is (stem, 2, time), with the regions first."""

    def __init__(self, scenes: SceneSet, scoring: RegionScoring | None = None) -> None:
        self._scenes = scenes
        self._scoring = scoring or RegionScoring()
        self.count = scenes.count
        self.settings = scenes.settings
        self.notes = scenes.notes

    def case(self, number: int) -> Case[Scene] | None:
        scene = self._scenes.source.scene(number)
        if not scene.targets.any():  # nothing here has a score without speech
            return None
        return Case(scene, _facts(scene), scene.images.shape[-1] / self._scenes.sample_rate)

    def model_system(self, name: str, model: Separator) -> tuple[str, System]:
        """A model with other boundaries than the scenes is regrouped to theirs, if it can be."""
        scenes = self._scenes
        if model.microphones > 2:  # a mismatch is the user's to mend, and no failure
            scenes.source.scene(0).heard_by(model.microphones)
        own = model.layout
        wanted = scenes.layout
        if not scenes.has_regions:
            if scenes.is_unordered or not {*wanted.names} <= {*model.stems}:
                return by_talker_system(name, model, scenes.sample_rate, scenes.is_unordered)
            own = None
        named = [region for region in (own or wanted).names if region in model.stems]
        if can_regroup(model) and wanted not in STANDARD.values():
            named = [*wanted.names]
        if named and tuple(named) != wanted.names:
            raise InputError(
                f"{name}: has {len(named)} regions and the scenes have {len(wanted)}. "
                "Set data.regions or data.boundaries_deg to match."
            )
        if own not in (None, wanted):
            if can_regroup(model):
                name = f"{name} (regrouped)"
                model = regrouped(model, Regions(wanted))
            else:
                warn_of_each([f"{name} was trained on other boundaries, and is scored as it is."])
        return as_system(
            name,
            model,
            scenes.sample_rate,
            wanted,
            true_directions=self._scoring.true_directions,
            true_head=self._scoring.true_head,
        )

    def folder_system(self, name: str, folder: Path) -> tuple[str, System]:
        if not self._scenes.ids:
            raise InputError(
                f"{folder}: holds stems. Add scenes=DIR, the folder from export=true whose "
                "mixtures they came from, or pairs=LIST.csv."
            )
        return stem_folder_system(name, folder, self._scenes)

    def references(self) -> Systems[Scene, Tensor]:
        return REFERENCES

    def flaw(self, output: Tensor) -> str | None:
        if not output.any():
            return "its output is silent."
        return None if output.isfinite().all() else "its output is not finite."

    def scores(self, output: Tensor | None, truth: Scene) -> Row:
        """A failure is scored as stems of NaN, which every score takes for the worst."""
        if output is None:
            output = torch.full(truth.targets.shape, math.nan)
        tolerance_deg = self._scoring.tolerance_deg if self._scenes.has_regions else None
        rate = self._scenes.sample_rate
        return _scores(output[: truth.regions], truth, rate, tolerance_deg, self._scoring.metrics)

    def summarize(self, rows: Sequence[Row], compared: Sequence[str]) -> Summary:
        return summarize(rows, compared)

    def tables(self, summary: Summary) -> dict[str, Table]:
        return tables(summary)

    def export(self, folder: Path) -> None:
        scenes = self._scenes
        export_scenes(scenes.source, scenes.count, scenes.sample_rate, scenes.settings, folder)

    def illustrations(self, rows: Sequence[Row], systems: Systems[Scene, Tensor]) -> Iterable[str]:
        return plots_and_examples(rows, systems, self._scenes.source, self._scenes.sample_rate)


def _facts(scene: Scene) -> Row:
    active = int(active_stems(torch.from_numpy(scene.targets)).sum())
    facts: Row = {"talkers": scene.talkers, "active": active, "room": scene.room}
    if scene.name:
        facts["id"] = scene.name
    if scene.azimuth_deg is not None:
        facts["head"] = scene.head.name if scene.head else ""
        facts["azimuths_deg"] = " ".join(f"{round(angle) % 360}" for angle in scene.azimuth_deg)
    return facts


def _scores(
    estimates: Tensor,
    scene: Scene,
    sample_rate: int,
    tolerance_deg: float | None,
    metrics: Mapping[str, Metric],
) -> Row:
    mixture = torch.from_numpy(scene.mixture)
    targets = torch.from_numpy(scene.targets)
    active = active_stems(targets)
    heard = estimates[active].numpy(), targets[active].numpy()
    row: Row = snr_scores(estimates, targets, mixture) | cue_errors(*heard, sample_rate)
    has_rival = bool(active.sum() > 1) or scene.regions == 1
    for name, metric in metrics.items():
        # With one active region, the untouched mixture is perfect, and would swamp a mean.
        mean = metric.mean(*heard, scene.mixture, sample_rate)
        row[name] = mean if has_rival else math.nan
        row[f"{ALONE}{name}"] = math.nan if has_rival else mean
    if "si_sdr_db" in metrics:
        untouched = np.broadcast_to(scene.mixture, heard[1].shape)
        before = SI_SDR.mean(untouched, heard[1], scene.mixture, sample_rate)
        row["si_sdri_db"] = row["si_sdr_db"] - before
    gains = snri_db(estimates, targets, mixture)
    if scene.regions == 1:  # one target, against everything else in its mixture
        row["snri_db"] = float(gains[0])
    per_stem = {"snri_db": torch.where(active & has_rival, gains, math.nan).numpy()}
    if tolerance_deg is not None:
        sirs = sir_scores(estimates, targets, sample_rate, tolerance_deg)
        row |= scene_sir_scores(sirs)
        per_stem |= {score: sirs[score] for score in SIR_SCORES}
    for score, values in per_stem.items():
        pairs = zip(scene.layout.names, values, strict=True)
        row |= {f"{stem}_{score}": float(value) for stem, value in pairs}
    return row


def cue_errors(estimates: np.ndarray, targets: np.ndarray, sample_rate: int) -> dict[str, float]:
    """The mean errors of (stem, 2, time) estimates in ITD and ILD. A failure gets the largest."""
    if not (np.isfinite(estimates).all() and estimates.any((1, 2)).all()):
        return {"itd_error_us": 2e6 * MAX_ITD_SECONDS, "ild_error_db": CAP_DB}
    both = np.stack([estimates, targets])
    return {
        "itd_error_us": 1e6 * float(np.abs(np.diff(itd_seconds(both, sample_rate), axis=0)).mean()),
        "ild_error_db": float(np.abs(np.diff(ild_db(both), axis=0)).mean()),
    }
