"""A small network that steers a two-ear Wiener filter. docs/architecture.md walks through it.

Every time-frequency bin is shared among sixteen direction slots, each with a 2x2 covariance per
frequency. A few rounds refine the posteriors and fit the covariances to the head in the clip. A
stem's covariance is the weighted sum of its slots', and the stem is the Wiener estimate.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.steered.bands import Bands
from regionsep.models.steered.layers import gate, quiet_linear
from regionsep.models.steered.losses import assignment_loss
from regionsep.models.steered.offline.adaptation import SlotPrior, describe
from regionsep.models.steered.offline.assignment import RegionAssignment
from regionsep.models.steered.offline.diffuse import DiffuseShares, RoomCues
from regionsep.models.steered.offline.evidence import Features, observe, solo_likelihood
from regionsep.models.steered.offline.rounds import IterationState, Round, Shape
from regionsep.models.steered.offline.speech import SpeechNoiseSplit, SpeechPresence
from regionsep.models.steered.slots import (
    DELAY_SHARE,
    Slotted,
    Template,
    diffuse_weights,
    mirror_signs,
)
from regionsep.spatial.covariance import ear_covariance, rotate, wiener_filter
from regionsep.spatial.slots import SLOTS

_FIRST_SOFTENING = 0.98
"""Shrinks the template's points for the first posteriors, since it fits an unknown head only
roughly."""
_LEAST_LOADING = 1e-4
"""Of a covariance's diagonal, which keeps the sum of them invertible."""
_MOST_LOADING = 0.5
"""What the network can add to that."""
_LOADING_START_LOGIT = -5.0
"""Training starts with nearly no loading."""


class Estimate(NamedTuple):
    """All that is known of a clip before its slots are grouped into stems."""

    ears: Tensor
    """Real (batch, 4, bin, frame) spectra."""
    features: Features
    prior: SlotPrior
    bin_phase: Tensor
    presence: SpeechPresence | None
    iteration: IterationState
    voiced: Tensor
    """(batch, band, frame, slot): the part of each posterior that is speech."""


class SteeredFilter(Slotted):
    signs: Tensor
    diffuse_column: Tensor

    def __init__(self, sample_rate: int, stems: Sequence[str], **arguments: Any) -> None:
        super().__init__(sample_rate, stems, **arguments)
        self.hop = arguments["hop"]
        rounds = arguments["rounds"]
        self.bands = Bands(arguments["bands"], self.stft_size // 2 + 1)
        sizes = {
            key: arguments[key] for key in ("channels", "blocks", "kernel", "slot_size", "rooms")
        }
        self.shape = shape = Shape(self.bands.count, **sizes)
        ambient = self.has_ambient
        if ambient and not shape.rooms:
            raise ValueError("scenes with noise need model.rooms=true")
        if shape.bands % 32 or rounds < 1 or not all(size % 2 for size in shape.kernel):
            raise ValueError("it needs a multiple of 32 bands, a round or more, and an odd kernel")
        self.register_buffer("signs", mirror_signs(), persistent=False)
        # A column, since ONNX Runtime miscomputes a transposed matrix times a plain vector.
        self.register_buffer("diffuse_column", diffuse_weights()[:, None], persistent=False)
        self.rounds = nn.ModuleList(Round(shape) for _ in range(rounds))
        self.to_loading = quiet_linear(shape.channels, 1, bias=True)
        band_hz = self.bands.mean(self.bin_hz[None, :, None]).flatten()
        self.region_assignment = RegionAssignment(shape.slot_size, band_hz)
        if shape.rooms:
            self.room_cues = RoomCues(shape.channels, sample_rate / self.hop)
            self.diffuse = DiffuseShares(shape.channels, ambient, sample_rate / self.hop)
        self.speech_noise_split = None
        if voice_channels := arguments.get("voice_channels"):
            if not ambient:
                raise ValueError("model.voice_channels needs scenes with noise")
            self.speech_noise_split = SpeechNoiseSplit(shape, voice_channels)

    def _estimate(self, ears: Tensor, templates: Template | None = None) -> Estimate:
        """From the mixture's spectra, and each clip's template if they differ."""
        features = self._observe(self.bands.sum(ear_covariance(ears)))
        if templates is None:
            templates = Template(*(x.expand(len(ears), *x.shape) for x in self.template()))
        prior, bin_phase = self._prior(templates)
        split = self.speech_noise_split
        presence = split.presence(features) if split else None
        iteration = self._first_iteration(features, prior, presence)
        for one_round in self.rounds:
            iteration = one_round(iteration, features, prior)
        voiced = iteration.posteriors
        if split and presence:
            voiced = voiced - voiced * split.noise_in_slots(iteration, presence, features)
        return Estimate(ears, features, prior, bin_phase, presence, iteration, voiced)

    def _observe(self, covariances: Tensor) -> Features:
        return observe(covariances)

    def _first_iteration(
        self, features: Features, prior: SlotPrior, presence: SpeechPresence | None
    ) -> IterationState:
        slots = describe(prior.aligned, torch.zeros_like(prior.aligned[..., :1]), prior)
        logits = solo_likelihood(features, slots.points, _FIRST_SOFTENING)
        if self.shape.rooms:
            bin_state = self.room_cues(features)
        else:
            bin_state = logits.new_zeros(*logits.shape[:3], self.shape.channels)
        if presence:
            bin_state = bin_state + presence.bin_state
        slot_state = logits.new_zeros(1, 1, SLOTS, self.shape.slot_size)
        return IterationState(logits, logits.softmax(-1), slots, bin_state, slot_state)

    def _region_logits(self, estimate: Estimate) -> Tensor:
        """(batch, region, slot)"""
        logits: Tensor = self.region_assignment(
            estimate.iteration.slots,
            self._mass(estimate),
            estimate.prior,
            self.boundary_prior,
        )
        return logits

    def _mass(self, estimate: Estimate) -> Tensor:
        """How active each (batch, slot) is."""
        return (estimate.features.loudness.mT**3 @ estimate.iteration.posteriors.detach()).sum(
            (1, 2)
        )

    def _region_power(self, targets: Tensor) -> Tensor:
        """Real (batch, stem, 4, bin, frame) spectra → (batch, region, band, frame)."""
        power = targets[:, : self.regions].square().sum(2)
        return self.bands.sum(power.transpose(1, 2)).transpose(1, 2)

    def _assignment_loss(self, estimate: Estimate, logits: Tensor, power: Tensor) -> Tensor:
        posteriors = estimate.iteration.posteriors.flatten(1, 2)
        return assignment_loss(logits[None], posteriors[None], power.flatten(2)[None])

    def _prior(self, templates: Template) -> tuple[SlotPrior, Tensor]:
        """Where each clip's slots start, and their delays' phase in every bin."""
        points, itd, personal = templates
        bin_phase = 2 * torch.pi * DELAY_SHARE * self.bin_hz[:, None] * itd[:, None]
        phase = self.bands.mean(bin_phase)
        aligned = rotate(self.bands.mean(points), -phase)
        return SlotPrior(aligned, phase, personal, self.signs, self.diffuse_column), bin_phase

    def _covariances(self, estimate: Estimate, owners: Tensor) -> Tensor:
        """Each stem's (batch, stem, 4, bin, frame) covariance. Their traces sum to one.

        `owners` is (batch, group, slot), or (batch, group, slot, frame) if they change.
        """
        _, features, _, phase, presence, iteration, voiced = estimate
        points = rotate(self.bands.interpolate(iteration.slots.aligned), phase)
        slots = nn.functional.pad(points, (1, 0), value=1.0).mT
        per_bin = self.bands.repeat(voiced).mT
        if owners.ndim == 3:
            owned = (slots[:, :, None] * owners[:, None, :, None]).flatten(2, 3)
            direct = (owned @ per_bin).unflatten(2, (-1, 4))
            groups = iteration.posteriors @ owners.mT[:, None]
        else:
            if torch.compiler.is_exporting():  # a loop is quicker, but would fix the groups' number
                direct = slots[:, :, None] @ (per_bin[:, :, None] * owners[:, None])
            else:
                direct = torch.stack([slots @ (per_bin * x[:, None]) for x in owners.unbind(1)], 2)
            groups = (iteration.posteriors.transpose(1, 2) @ owners.transpose(1, 3)).transpose(1, 2)
        direct = direct.permute(0, 2, 3, 1, 4)
        if not self.shape.rooms:
            return direct
        parts = self.diffuse(groups, iteration.bin_state, features)
        field = (slots @ self.diffuse_column).transpose(1, 2)[:, None]
        direct_part, echo_parts, noise_part = self._per_bin(parts)[:, :, None].split(
            [1, owners.shape[1], int(self.has_ambient)], 1
        )
        regions = (direct * direct_part).addcmul_(field, echo_parts)
        if not self.has_ambient:
            return regions
        if not (self.speech_noise_split and presence):
            return torch.cat([regions, field * noise_part], 1)
        # Noise needs no cancelling as deep as a talker does, so bands are fine enough for it.
        band_slots = nn.functional.pad(iteration.slots.points, (1, 0), value=1.0).mT
        as_field, otherwise = self.speech_noise_split.noise_shape(iteration, presence, features)
        unplaced = otherwise + as_field * (band_slots @ self.diffuse_column)
        unvoiced = iteration.posteriors - voiced
        ambient = (band_slots @ unvoiced.mT) * parts[..., :1].mT + unplaced * parts[..., -1:].mT
        return torch.cat([regions, self._per_bin(ambient.mT)[:, None]], 1)

    def _per_bin(self, values: Tensor) -> Tensor:
        """(batch, band, frame, feature) → (batch, feature, bin, frame)."""
        return self.bands.repeat(values.mT).transpose(1, 2)

    def _filter(self, estimate: Estimate, owners: Tensor) -> Tensor:
        """The stems' real (batch, stem, 4, bin, frame) spectra."""
        # Where the network doubts the covariances, loading turns the filter toward a plain mask.
        diagonal_loading = gate(self.to_loading(estimate.iteration.bin_state), _LOADING_START_LOGIT)
        kept = self._per_bin(1 - (_LEAST_LOADING + _MOST_LOADING * diagonal_loading))[:, None]
        shares, vectors = self._covariances(estimate, owners).split([1, 3], dim=2)
        return wiener_filter(estimate.ears, shares[:, :, 0], vectors * kept)
