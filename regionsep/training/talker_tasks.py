"""Training for the detector, the voice encoder and the linker. The separator stays as it is.

A run's checkpoints are those of the separator, and bring the retrained network with them.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

from regionsep.diarization.excerpts import EXCERPT_FRAMES
from regionsep.diarization.networks import talker_network, tracking_network
from regionsep.diarization.voice_encoder import COHORT_SIZE, EMBEDDING_SIZE
from regionsep.training.talker_data import VoiceData
from regionsep.training.task import SeparationTask

_DRYNESS_WEIGHT = 0.3
"""Of the detector's error in dryness, beside its loss for presence."""
_DRYNESS_KNEE = 0.2
"""In the detector's units of dryness. Larger errors count linearly, and smaller ones squared."""

_KINDS_WEIGHT = 0.3
"""Of the linker's loss for the wearer and for nobody, beside that for pairs."""

_CENTROID_FRAMES = 500
"""Of a person's clean speech, from which their centroid starts. That is 12 s."""

_MARGIN = 0.15
"""Of the additive-margin softmax: what is taken off the true speaker's cosine."""
_SCALE = 24.0
"""Of the same softmax: turns cosines into logits."""
_SHRINKAGE = 0.2
"""Added to each variance, as a share of their mean, so that whitening never amplifies noise."""


class CompanionTask(SeparationTask):
    """Trains `part`, a small network that works beside the frozen separator."""

    name: str
    """Under which a checkpoint holds that part."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.network.requires_grad_(False)
        self.part = self.make_part().train()

    def make_part(self) -> nn.Module:
        return talker_network(tracking_network(self.network), self.name)

    def start_from_scratch(self) -> None:
        self.part = type(self.part)()

    def compile_losses(self, **options: Any) -> None:
        self.part.compile(**options)

    def trainable(self) -> nn.Module:
        return self

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.network.talker_weights[self.name] = self.part.state_dict()
        super().on_save_checkpoint(checkpoint)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        loss = self.batch_loss(batch)
        self.log("train/loss", loss, prog_bar=True)
        return loss

    def validation_step(self, batch: Any, batch_idx: int) -> Tensor:
        loss = self.batch_loss(batch)
        self._means.add({"loss": float(loss)})
        return loss

    def batch_loss(self, batch: Any) -> Tensor:
        raise NotImplementedError


class DetectorTask(CompanionTask):
    name = "detector"

    def batch_loss(self, batch: Any) -> Tensor:
        """The batch is (example, channel, step, cell), and its last two channels are the truth."""
        logits, dryness = self.part(batch[:, :-2]).float().unbind(1)
        presence, truth = batch[:, -2:].unbind(1)
        errors = nn.functional.smooth_l1_loss(dryness, truth, reduction="none", beta=_DRYNESS_KNEE)
        detection = nn.functional.binary_cross_entropy_with_logits(logits, presence)
        return detection + _DRYNESS_WEIGHT * (presence * errors).mean()


class LinkerTask(CompanionTask):
    name = "linker"

    def batch_loss(self, batch: Any) -> Tensor:
        return linker_loss(self.part, *batch)


def linker_loss(
    linker: nn.Module, facts: Tensor, likeness: Tensor, same: Tensor, kinds: Tensor, weights: Tensor
) -> Tensor:
    """Binary cross-entropies, for a batch of each field of a `Lesson`."""
    entropy = nn.functional.binary_cross_entropy_with_logits
    same_logits, kind_logits = (x.float() for x in linker(facts, likeness))
    pair_weights = (weights[:, None] * weights[:, :, None]).triu(1)
    of_pairs = entropy(same_logits, same, pair_weights, reduction="sum")
    of_kinds = entropy(kind_logits, kinds, weights[..., None], reduction="sum")
    return of_pairs / pair_weights.sum().clamp_min(1) + _KINDS_WEIGHT * of_kinds / weights.sum()


class VoiceTask(CompanionTask):
    """It learns to name the training speakers, with an additive margin (Wang et al., 2018)."""

    name = "voice-encoder"

    def setup(self, stage: str) -> None:
        data: VoiceData = self.trainer.datamodule  # type: ignore[attr-defined]
        if hasattr(self, "centroids"):
            return
        with torch.no_grad():  # a start at each person's mean keeps what the encoder knows
            self.part.eval()
            means = [
                self.part(power[None, :, :_CENTROID_FRAMES].float())[0] for power in data.clean
            ]
        self.part.train()
        self.centroids = nn.Embedding(len(means), EMBEDDING_SIZE, _weight=torch.stack(means))

    def on_validation_start(self) -> None:
        data: VoiceData = self.trainer.datamodule  # type: ignore[attr-defined]
        power, people = data.sessions
        self.part.get_buffer("cohort").copy_(cohort_of(self.part, data.cohort))
        self.part.get_buffer("session_whitening").copy_(session_whitening(self.part, power, people))

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        power, people = batch
        cosines = self.part(power) @ nn.functional.normalize(self.centroids.weight, dim=1).T
        margins = _MARGIN * nn.functional.one_hot(people, cosines.shape[1])
        loss = nn.functional.cross_entropy(_SCALE * (cosines - margins), people)
        self.log("train/loss", loss, prog_bar=True)
        return loss

    def validation_step(self, batch: Any, batch_idx: int) -> Tensor:
        """Its loss is the equal error rate, between a second of each of two voices."""
        voices = self.part(batch[0]).float()
        people = batch[1]
        first, second = torch.triu_indices(len(people), len(people), 1, device=people.device)
        likeness = (voices @ voices.T)[first, second]
        is_same = (people[first] == people[second])[likeness.argsort()]
        # With a threshold at each pair in turn, the shares of both kinds that fall below it.
        missed, refused = (x.cumsum(0) / x.sum().clamp_min(1) for x in (is_same, ~is_same))
        rate = torch.maximum(missed, 1 - refused).min()
        self._means.add({"loss": float(rate)})
        return rate


@torch.no_grad()
def session_whitening(encoder: nn.Module, power: Tensor, people: Tensor) -> Tensor:
    """From (session, excerpt, band, frame) power, in which each person has several sessions."""
    device = next(encoder.parameters()).device
    voices = torch.stack([encoder(one.to(device).float()).mean(0).cpu() for one in power])
    same = (people[:, None] == people).float()
    residues = voices - same @ voices / same.sum(1, keepdim=True)
    variances, axes = torch.linalg.eigh(residues.T @ residues)
    return torch.as_tensor(axes * (variances / (variances.mean() + 1e-12) + _SHRINKAGE).rsqrt())


@torch.no_grad()
def cohort_of(encoder: nn.Module, people: Iterable[Iterable[Tensor]]) -> Tensor:
    """(2, COHORT_SIZE, dimension): a mean embedding for each power in `VoiceData.cohort`."""
    device = next(encoder.parameters()).device
    cohort = torch.zeros(2, COHORT_SIZE, EMBEDDING_SIZE)
    for person, powers in enumerate(people):
        for kind, power in enumerate(powers):
            excerpts = power.to(device).split(EXCERPT_FRAMES, 1)
            whole = [one for one in excerpts if one.shape == excerpts[0].shape]
            cohort[kind, person] = encoder(torch.stack(whole)).mean(0)
    return cohort
