"""The live network from samples to stems. docs/architecture.md walks through it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.causal import Causal, State
from regionsep.models.steered.bands import Bands
from regionsep.models.steered.layers import quiet_linear
from regionsep.models.steered.layout import DECISIVENESS, own_regions
from regionsep.models.steered.live.assignment import RegionAssignment
from regionsep.models.steered.live.block import Block
from regionsep.models.steered.live.features import CUES, FeatureExtractor, Features
from regionsep.models.steered.live.filters import Filters
from regionsep.models.steered.live.framing import Framing
from regionsep.models.steered.live.rounds import IterationState, Round
from regionsep.models.steered.live.slots import (
    SOFTENING,
    Adaptation,
    SlotPrior,
    aligned_frame,
    make_prior,
    weigh,
)
from regionsep.models.steered.losses import assignment_loss, speech_presence_loss
from regionsep.models.steered.slots import Slotted
from regionsep.models.steered.state import StreamState
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.head import Head
from regionsep.spatial.regions import AMBIENT, region_names
from regionsep.spatial.slots import SLOTS

_MOST_FRAMES = 256
"""That are computed at once, which bounds the memory for a long input."""
_FIRST_SHARPNESS = 0.7
"""Scales the first posteriors' logits, since the template fits an unknown head only roughly."""
_LEAST_LOADING = 1e-4
"""Of a covariance's diagonal, which keeps the sum of them invertible."""
_LOADING_START_LOGIT = -4.0
"""Training starts with about 2% of loading."""
_DIFFUSE_START_LOGIT = -3.0
"""It starts with about 5% of each band taken as diffuse."""
_VOICE_START_LOGIT = 3.0
"""It starts with about 95% taken as speech."""
_OUTPUT_GAIN = 3.0
"""Scales the last layer, so that its gates can open or shut within few steps."""
_SPECTRUM_CUES = 2
"""The first of the cues, those of level, which the whole-spectrum path sees."""
_SPECTRUM_FEATURES = 4
"""What that path gives back to each band."""
_PRESENCE_WEIGHT = 3.0
"""Of the loss for speech presence, beside that for the regions."""
Grouper = Callable[[Tensor], Tensor]
"""(..., slot) activity → (..., group, slot) owners, or None to keep the network's regions."""


class _Steered(NamedTuple):
    covariances: Tensor
    """(..., stem, 4, band)"""
    posteriors: Tensor
    region_logits: Tensor
    presence_logits: Tensor
    """(..., band): the first guess at each band's share of speech."""
    loudness: Tensor


class LiveNet(Slotted, Causal):
    def __init__(
        self,
        sample_rate: int = 16_000,
        stems: Sequence[str] = (*region_names(3), AMBIENT),
        stft_size: int = 512,
        hop: int = 128,
        overlap: int = 64,
        bands: Sequence[Sequence[int]] = ((26, 1), (10, 3), (6, 9), (6, 24)),
        rounds: int = 3,
        adaptations: int = 2,
        channels: int = 32,
        slot_size: int = 32,
        spectrum_size: int = 96,
    ) -> None:
        super().__init__(
            sample_rate,
            stems,
            stft_size=stft_size,
            hop=hop,
            overlap=overlap,
            bands=bands,
            rounds=rounds,
            adaptations=adaptations,
            channels=channels,
            slot_size=slot_size,
            spectrum_size=spectrum_size,
        )
        if not 1 <= adaptations <= rounds:
            raise ValueError("it needs from one adaptation to as many as it has rounds")
        self.hop = hop
        self.delay = overlap
        seconds = hop / sample_rate
        self.framing = Framing(stft_size, hop, overlap)
        self.bands = Bands(bands, stft_size // 2 + 1)
        count = self.bands.count
        self.features = FeatureExtractor(self.bands, seconds)
        self.filters = Filters(self.bands)
        self.from_spectrum = nn.Linear(_SPECTRUM_CUES * count, spectrum_size)
        self.spectrum_blocks = nn.ModuleList(
            Block(f"spectrum_{i}", spectrum_size, seconds, None) for i in range(2)
        )
        self.spectrum_to_bands = quiet_linear(spectrum_size, _SPECTRUM_FEATURES * count, 0.5, True)
        self.from_cues = nn.Linear(CUES + _SPECTRUM_FEATURES, channels, bias=False)
        self.band_embedding = nn.Parameter(0.3 * torch.randn(count, channels))
        self.slot_embedding = nn.Parameter(0.3 * torch.randn(SLOTS, slot_size))
        self.rounds = nn.ModuleList(
            Round(i, count, channels, slot_size, seconds) for i in range(rounds)
        )
        self.adaptations = nn.ModuleList(
            Adaptation(f"adaptation_{i}", count, seconds) for i in range(adaptations)
        )
        self.region_assignment = RegionAssignment(count, slot_size, seconds)
        self.slot_voice = quiet_linear(slot_size, count)
        self.band_outputs = quiet_linear(channels, 1 + 2 * len(stems), bias=True)
        starts = [
            _VOICE_START_LOGIT,
            *[_LOADING_START_LOGIT] * len(stems),
            *[_DIFFUSE_START_LOGIT] * len(stems),
        ]
        self.band_outputs.bias.data = torch.tensor(starts) / _OUTPUT_GAIN
        self.calibrate(Calibration())
        _store_prior(self)
        self.register_load_state_dict_post_hook(_store_prior)

    def adopt_heads(self, heads: Sequence[Head]) -> None:
        super().adopt_heads(heads)
        if hasattr(self, "bands"):  # the base class adopts a head before there are any
            _store_prior(self)

    def calibrate(self, calibration: Calibration) -> None:
        super().calibrate(calibration)
        self.framing.calibrate(calibration, self.sample_rate)

    def advance(
        self, samples: Tensor, state: State, group: Grouper | None = None
    ) -> tuple[Tensor, State]:
        """With `group`, the stems are its groups and then any `ambient`."""
        pieces = []
        prior = self.head_prior(None)
        for piece in samples.split(_MOST_FRAMES * self.hop, -1):
            stream = StreamState(state)
            pieces.append(self._run(piece, prior, stream, group)[0])
            state = stream.after
        return torch.cat(pieces, -1), state

    def one_hop(
        self, samples: Tensor, state: State, group: Grouper | None = None
    ) -> tuple[Tensor, State]:
        stream = StreamState(state, has_frames=False)
        return self._run(samples, self.head_prior(None), stream, group)[0], stream.after

    def training_forward(
        self,
        mixture: Tensor,
        targets: Tensor,
        priors: Sequence[Tensor] = (),
        is_grouped: Tensor | None = None,
    ) -> tuple[Tensor, Tensor]:
        """The (batch, stem, 2, time) stems, and the loss for regions and speech presence."""
        with torch.autocast(mixture.device.type, enabled=False):
            prior = SlotPrior(*priors) if priors else self.head_prior(None)
            stems, steered = self._run(self.padded(mixture, self.hop), prior, StreamState({}))
            power = self.framing.powers(self.padded(targets, self.hop)) @ self.features.summing
            voices = power[:, :, : self.regions]
            loss = assignment_loss(steered.region_logits, steered.posteriors.mT, voices)
            if self.has_ambient:
                parts = (
                    steered.presence_logits,
                    steered.loudness[:, :, 0],
                    voices.sum(2),
                    power[:, :, -1],
                )
                loss = loss + _PRESENCE_WEIGHT * speech_presence_loss(
                    *(x.transpose(0, 1) for x in parts)
                )
        return stems[..., self.delay : self.delay + mixture.shape[-1]], loss

    def head_prior(self, head: Head | None) -> SlotPrior:
        if head is None:
            return SlotPrior(*(getattr(self, f"prior_{name}") for name in SlotPrior._fields))
        return make_prior(self.template(head), self.bands, self.bin_hz)

    def _run(
        self, samples: Tensor, prior: SlotPrior, state: StreamState, group: Grouper | None = None
    ) -> tuple[Tensor, _Steered]:
        # Nearly singular covariances need full precision, whatever the trainer's is.
        with torch.autocast(samples.device.type, enabled=False):
            ears, late = self.framing.analyse(samples, state)
            steered = self._steer(self.features(ears, state), prior, state, group)
            spectra = self.filters(self.filters.matrices(steered.covariances), ears)
            return self.framing.synthesize(spectra, late, state), steered

    def _steer(
        self, features: Features, prior: SlotPrior, state: StreamState, group: Grouper | None
    ) -> _Steered:
        # 1. What the whole spectrum says of each band, such as whether it is speech.
        spectrum = self.from_spectrum(
            features.cues[..., :_SPECTRUM_CUES, :].flatten(-2).unsqueeze(-2)
        )
        for block in self.spectrum_blocks:
            spectrum = block(spectrum, state)
        opinion = self.spectrum_to_bands(spectrum).reshape(
            *features.cues.shape[:-2], _SPECTRUM_FEATURES, -1
        )
        band_state = (
            self.from_cues(torch.cat([features.cues, opinion], -2).mT) + self.band_embedding
        )
        # 2. Rounds share each band among the slots, which start from the template and adapt.
        slots = weigh(SOFTENING * prior.points, features, prior.aligned, prior.personal)
        first = _FIRST_SHARPNESS * slots.solo
        iteration = IterationState(first, first.softmax(-2), band_state, self.slot_embedding)
        frame = aligned_frame(features, prior)
        for number, one_round in enumerate(self.rounds):
            iteration, confidence = one_round(iteration, features, slots, state)
            if number < len(self.adaptations):
                weights = iteration.posteriors * (confidence.sigmoid() * features.loudness)
                slots = self.adaptations[number](weights, frame, features, prior, state)
        # 3. What is no voice keeps its direction, and so is cancelled as another talker would be.
        outputs = (_OUTPUT_GAIN * self.band_outputs(iteration.band_state)).mT.contiguous()
        voice, gates = outputs.split([1, 2 * len(self.stems)], -2)
        gates = gates.sigmoid().unflatten(-2, (2, -1))
        posteriors = iteration.posteriors.unsqueeze(-3)
        held = voiced = torch.cat([posteriors, posteriors * slots.points], -3)
        if self.has_ambient:
            voiced = held * (voice + self.slot_voice(iteration.slot_state)).sigmoid().unsqueeze(-3)
        # 4. Each slot goes to a stem.
        outward = self.region_assignment(slots, iteration.slot_state, prior, state)
        logits = self.boundary_prior(outward, prior.personal)
        owners = torch.softmax(DECISIVENESS * logits, -2)
        if group is not None:
            mass = (iteration.posteriors * voiced[..., 0, :, :]) @ (features.loudness**3).mT
            given = group(mass[..., 0] / self.bands.count)
            regions = own_regions(given, self.regions)
            owners = given + regions @ owners
            gates = self._kinds(given, regions).unsqueeze(-3) @ gates
        direct = owners.unsqueeze(-3) @ voiced
        if self.has_ambient:
            direct = torch.cat([direct, (held - voiced).sum(-2, keepdim=True)], -2)
        presence = _OUTPUT_GAIN * opinion[..., 0, :]
        covariances = self._covariances(direct, gates, prior)
        return _Steered(covariances, iteration.posteriors, logits, presence, features.loudness)

    def _kinds(self, owners: Tensor, regions: Tensor) -> Tensor:
        """(..., stem, own stem): the gates are learned per region, so a group mixes its slots'."""
        overlap = owners @ self.boundary_prior.owners.T + regions + 1e-6
        kinds = overlap / overlap.sum(-1, keepdim=True)
        if not self.has_ambient:
            return kinds
        own_gates = torch.eye(len(self.stems)).to(owners)[-1:].expand(*owners.shape[:-2], 1, -1)
        return torch.cat([nn.functional.pad(kinds, (0, 1)), own_gates], -2)

    def _covariances(self, direct: Tensor, gates: Tensor, prior: SlotPrior) -> Tensor:
        """From (..., 4, stem, band) sums over the slots, and (..., 2, stem, band) gates."""
        power, vectors = direct.split([1, 3], -3)
        diagonal_loading, diffuseness = gates.chunk(2, -3)
        vectors = vectors + diffuseness * (power * prior.diffuse - vectors)
        # Where a covariance is uncertain, loading turns the filter toward a plain mask.
        vectors = vectors * (1 - _LEAST_LOADING - (1 - _LEAST_LOADING) * diagonal_loading)
        return torch.cat([power, vectors], -3).transpose(-3, -2)


def _store_prior(network: LiveNet, *_: Any) -> None:
    """Every hop needs the prior, and it changes only with the template."""
    prior = make_prior(network.template(), network.bands, network.bin_hz)
    for name, value in prior._asdict().items():
        network.register_buffer(f"prior_{name}", value, persistent=False)
