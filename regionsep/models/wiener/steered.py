"""A small network that steers a two-ear Wiener filter. docs/architecture.md walks through it.

Every time-frequency bin is shared among sixteen direction slots, each with a 2x2 covariance per
frequency. A few rounds refine the shares and fit the covariances to the head in the clip. A
region's covariance is the share-weighted sum of its slots', and its stem is the Wiener estimate.
This module has what the offline and the causal network share.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from regionsep.models.network import Network
from regionsep.models.wiener.adaptation import Start, describe
from regionsep.models.wiener.bands import Bands
from regionsep.models.wiener.diffuse import DiffuseShares, RoomCues
from regionsep.models.wiener.evidence import Observation, observe, solo_likelihood
from regionsep.models.wiener.layers import quiet_linear
from regionsep.models.wiener.ownership import Ownership
from regionsep.models.wiener.past import Past
from regionsep.models.wiener.rounds import Belief, Round, Shape
from regionsep.models.wiener.slots import SLOTS, Template, diffuse_weights, make_template
from regionsep.spatial.covariance import ear_covariance, rotate, wiener_filter
from regionsep.spatial.head import Head
from regionsep.spatial.regions import AMBIENT, count_regions, region_names
from regionsep.spatial.sphere import spherical_head

# A head's delay at high frequencies, which is what turns the phase, over its ITD below 1.5 kHz.
_DELAY_SHARE = 0.92
_LEAST_LOADING = 1e-4
_OWNERSHIP_WEIGHT = 10.0
# Hedging on a likely region costs more dB than it saves, so the odds are raised to this power.
_DECISIVENESS = 3.0


class Steered(NamedTuple):
    stems: Tensor
    """Real (batch, stem, 4, bin, frame) spectra."""
    belief: Belief
    ownership: Tensor
    """(batch, region, slot) logits."""


class SteeredFilter(Network):
    uses_head = True
    head_points: Tensor
    head_itd_seconds: Tensor
    head_personal: Tensor
    bin_hz: Tensor

    def __init__(self, sample_rate: int, stems: Sequence[str], **arguments: Any) -> None:
        super().__init__(sample_rate, stems, **arguments)
        self.stft_size, self.hop, rounds = (arguments[k] for k in ("stft_size", "hop", "rounds"))
        self.bands = Bands(arguments["bands"], self.stft_size // 2 + 1)
        sizes = {
            key: arguments[key] for key in ("channels", "blocks", "kernel", "slot_size", "rooms")
        }
        self.shape = shape = Shape(self.bands.count, **sizes, causal=self.is_causal)
        self.regions, ambient = count_regions(stems), AMBIENT in self.stems
        if self.stems[: len(stems) - ambient] not in (region_names(3), region_names(5)):
            raise ValueError("this architecture separates regions, not talkers")
        if ambient and not shape.rooms:
            raise ValueError("scenes with noise need model.rooms=true")
        if shape.bands % 32 or rounds < 1 or not all(size % 2 for size in shape.kernel):
            raise ValueError("it needs a multiple of 32 bands, a round or more, and an odd kernel")
        # A causal model's last round could adapt the slots for later chunks only, for little gain.
        self.rounds = nn.ModuleList(
            Round(shape, adapts=not self.is_causal or i < max(rounds - 1, 1)) for i in range(rounds)
        )
        self.to_loading = quiet_linear(shape.channels, 1, bias=True)
        self.register_buffer("bin_hz", torch.fft.rfftfreq(self.stft_size, 1 / sample_rate), False)
        band_hz = self.bands.mean(self.bin_hz[None, :, None]).flatten()
        self.ownership = Ownership(self.regions, shape.slot_size, band_hz)
        if shape.rooms:
            self.room_cues = RoomCues(shape.channels, sample_rate / self.hop)
            self.diffuse = DiffuseShares(shape.channels, ambient, sample_rate / self.hop)
        self.adopt_heads([spherical_head(sample_rate)] * 2)

    def adopt_heads(self, heads: Sequence[Head]) -> None:
        template = make_template(heads, self.sample_rate, self.stft_size)
        for name, value in template._asdict().items():
            self.register_buffer(f"head_{name}", value.to(self.bin_hz))

    def _steer(self, ears: Tensor, heads: Sequence[Head | None], past: Past) -> Steered:
        """From the mixture's real (batch, 4, bin, frame) spectra, with a head for each clip."""
        seen = observe(self.bands.sum(ear_covariance(ears)), past if self.is_causal else None)
        start, bin_phase = self._start(heads, past.chunks)
        slots = describe(start.aligned, torch.zeros_like(start.aligned[..., :1]), start)
        logits = solo_likelihood(seen, slots.points, softening=0.98)
        if self.shape.rooms:
            bin_state = self.room_cues(seen, past)
        else:
            bin_state = logits.new_zeros(*logits.shape[:3], self.shape.channels)
        slot_state = logits.new_zeros(1, 1, SLOTS, self.shape.slot_size)
        belief = Belief(logits, logits.softmax(-1), slots, bin_state, slot_state)
        for one_round in self.rounds:
            belief = one_round(belief, seen, start, past)
        if self.is_causal:
            mass = belief.slots.trust.sum((1, 3)) + 0.01
        else:
            mass = (seen.loudness.mT**3 @ belief.shares.detach()).sum((1, 2))
        ownership = self.ownership(belief.slots, mass, start.personal)
        owners = (_DECISIVENESS * ownership).softmax(1)
        return Steered(self._filter(ears, belief, owners, bin_phase, seen, past), belief, ownership)

    def _ownership_loss(self, steered: Steered, targets: Tensor) -> Tensor:
        """The cross-entropy of each slot's region, by the sound that it holds.

        `targets` are real (batch, region, 4, bin, frame) spectra.
        """
        with torch.no_grad():
            power = self.bands.sum(targets.square().sum(2).transpose(1, 2))
            weights = power * (power.sum(2, keepdim=True) + 1e-12).rsqrt()
            truth = (weights @ steered.belief.shares).sum(1)
            # A slot's region is the one with most of its sound; it counts by that majority.
            truth = (2 * truth - truth.sum(1, keepdim=True)).clamp_min(0)
            truth = truth / (truth.sum((1, 2), keepdim=True) + 1e-12)
        # The floor passes over far-off slots that hold only a little of another's leakage.
        log_odds = (steered.ownership.softmax(1) + 1e-4).log()
        return -_OWNERSHIP_WEIGHT * (truth * log_odds).sum((1, 2)).mean()

    def _start(self, heads: Sequence[Head | None], chunks: int) -> tuple[Start, Tensor]:
        """The slots' start for each chunk of each clip, and their delays' phase in every bin."""
        own = Template(self.head_points, self.head_itd_seconds, self.head_personal)
        templates = [
            own if head is None else make_template([head], self.sample_rate, self.stft_size)
            for head in heads
        ]
        points, itd, personal = (
            torch.stack([one.to(own.points) for one in field for _ in range(chunks)])
            for field in zip(*templates, strict=True)
        )
        bin_phase = 2 * torch.pi * _DELAY_SHARE * self.bin_hz[:, None] * itd[:, None]
        phase = self.bands.mean(bin_phase)
        return Start(rotate(self.bands.mean(points), -phase), phase, personal), bin_phase

    def _filter(
        self,
        ears: Tensor,
        belief: Belief,
        owners: Tensor,
        phase: Tensor,
        seen: Observation,
        past: Past,
    ) -> Tensor:
        """The stems, filtered at the STFT's full resolution."""
        points = rotate(self.bands.interpolate(belief.slots.aligned), phase)
        slots = nn.functional.pad(points, (1, 0), value=1.0).mT
        owned = (slots[:, :, None] * owners[:, None, :, None]).flatten(2, 3)
        regions = (owned @ self.bands.repeat(belief.shares).mT).unflatten(2, (-1, 4))
        regions = regions.permute(0, 2, 3, 1, 4)
        if self.shape.rooms:
            parts = self.diffuse(belief.shares @ owners.mT[:, None], belief.bin_state, seen, past)
            parts = self.bands.repeat(parts).permute(0, 3, 1, 2)[:, :, None]
            # A column, since ONNX Runtime miscomputes a transposed matrix times a plain vector.
            field = (slots @ diffuse_weights().to(slots)[:, None]).transpose(1, 2)[:, None]
            spare = (0, 0, 0, 0, 0, 0, 0, len(self.stems) - self.regions)
            regions = nn.functional.pad(regions * parts[:, :1], spare) + field * parts[:, 1:]
        # Where the network doubts the covariances, loading turns the filter toward a plain mask.
        loading = _LEAST_LOADING + 0.5 * (4 * self.to_loading(belief.bin_state) - 5).sigmoid()
        kept = self.bands.repeat(1 - loading[..., 0])[:, None, None]
        shares, vectors = regions.split([1, 3], dim=2)
        return wiener_filter(ears, shares[:, :, 0], vectors * kept)
