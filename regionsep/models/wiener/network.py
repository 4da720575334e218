"""A small network that steers a two-ear Wiener filter. docs/architecture.md walks through it.

Every time-frequency bin is shared among sixteen direction slots, each with a 2x2 covariance per
frequency. A few rounds refine the shares and fit the covariances to the head in the clip. A
region's covariance is the share-weighted sum of its slots', and its stem is the Wiener estimate.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from regionsep.audio.stft import Stft
from regionsep.models.network import Network
from regionsep.models.wiener.adaptation import Start, describe
from regionsep.models.wiener.bands import Bands
from regionsep.models.wiener.evidence import observe, solo_likelihood
from regionsep.models.wiener.layers import quiet_linear
from regionsep.models.wiener.ownership import Ownership
from regionsep.models.wiener.rounds import Belief, Round
from regionsep.models.wiener.slots import SLOTS, Template, make_template
from regionsep.separator import unit_level
from regionsep.spatial.covariance import (
    covariance,
    join_complex,
    rotate,
    split_complex,
    wiener_filter,
)
from regionsep.spatial.head import Head
from regionsep.spatial.regions import region_names
from regionsep.spatial.sphere import spherical_head

# A head's delay at high frequencies, which is what turns the phase, over its ITD below 1.5 kHz.
_DELAY_SHARE = 0.92
_LEAST_LOADING = 1e-4
_OWNERSHIP_WEIGHT = 10.0
# Hedging on a likely region costs more dB than it saves, so the odds are raised to this power.
_DECISIVENESS = 3.0


class WienerNet(Network):
    uses_head = True
    head_points: Tensor
    head_itd_seconds: Tensor
    head_personal: Tensor

    def __init__(
        self,
        sample_rate: int = 16_000,
        stems: Sequence[str] = region_names(3),
        stft_size: int = 1024,
        hop: int = 384,
        bands: Sequence[Sequence[int]] = ((64, 1), (32, 2), (96, 4)),
        rounds: int = 4,
        channels: int = 32,
        blocks: int = 2,
        kernel: Sequence[int] = (9, 3),
        slot_size: int = 64,
    ) -> None:
        super().__init__(
            sample_rate, stems, stft_size=stft_size, hop=hop, bands=bands, rounds=rounds,
            channels=channels, blocks=blocks, kernel=kernel, slot_size=slot_size,
        )  # fmt: skip
        self.stft = Stft(stft_size, hop)
        self.bands = Bands(bands, stft_size // 2 + 1)
        if self.stems != region_names(len(stems)):
            raise ValueError("this architecture separates regions, not talkers")
        if self.bands.count % 32 or rounds < 1 or not all(size % 2 for size in kernel):
            raise ValueError("it needs a multiple of 32 bands, a round or more, and an odd kernel")
        self.rounds = nn.ModuleList(
            Round(self.bands.count, channels, blocks, (kernel[0], kernel[1]), slot_size)
            for _ in range(rounds)
        )
        self.to_loading = quiet_linear(channels, 1, bias=True)
        band_hz = self.bands.mean(self.stft.frequencies_hz(sample_rate)[None, :, None]).flatten()
        self.ownership = Ownership(len(stems), slot_size, band_hz)
        self.adopt_heads([spherical_head(sample_rate)] * 2)

    def adopt_heads(self, heads: Sequence[Head]) -> None:
        template = make_template(heads, self.sample_rate, self.stft.size)
        for name, value in template._asdict().items():
            self.register_buffer(f"head_{name}", value.to(self.stft.window))

    def forward(self, mixture: Tensor) -> Tensor:
        return self._separate(mixture, [None] * len(mixture))[0]

    def practise(
        self, mixture: Tensor, targets: Tensor, heads: Sequence[Head | None]
    ) -> tuple[Tensor, Tensor]:
        """The extra loss is the cross-entropy of each slot's region, by the sound that it holds."""
        stems, shares, ownership = self._separate(mixture, heads)
        with torch.no_grad(), torch.autocast(mixture.device.type, enabled=False):
            spectra = self.stft(targets)
            power = self.bands.sum((spectra.real**2 + spectra.imag**2).sum(2).transpose(1, 2))
            weights = power * (power.sum(2, keepdim=True) + 1e-12).rsqrt()
            truth = (weights @ shares).sum(1)
            # A slot's region is the one with most of its sound; it counts by that majority.
            truth = (2 * truth - truth.sum(1, keepdim=True)).clamp_min(0)
            truth = truth / (truth.sum((1, 2), keepdim=True) + 1e-12)
        # The floor passes over far-off slots that hold only a little of another's leakage.
        cross_entropy = -(truth * (ownership.softmax(1) + 1e-4).log()).sum((1, 2)).mean()
        return stems, _OWNERSHIP_WEIGHT * cross_entropy

    def _separate(self, mixture: Tensor, heads: Sequence[Head | None]) -> tuple[Tensor, ...]:
        """The stems, the slots' shares, and the logits of the slots' regions."""
        mixture, gain = unit_level(mixture)
        # Nearly singular covariances need full precision, whatever the trainer's is.
        with torch.autocast(mixture.device.type, enabled=False):
            spectrum = self.stft(mixture)
            seen = observe(self.bands.sum(covariance(spectrum)))
            start, bin_phase = self._start(heads)
            slots = describe(start.aligned, torch.zeros_like(start.aligned[..., :1]), start)
            logits = solo_likelihood(seen, slots.points, softening=0.98)
            bin_state = logits.new_zeros(*logits.shape[:3], self.arguments["channels"])
            slot_state = logits.new_zeros(1, 1, SLOTS, self.arguments["slot_size"])
            belief = Belief(logits, logits.softmax(-1), slots, bin_state, slot_state)
            for one_round in self.rounds:
                belief = one_round(belief, seen, start)
            mass = (seen.loudness.mT**3 @ belief.shares.detach()).sum((1, 2))
            ownership = self.ownership(belief.slots, mass, start.personal)
            stems = self._filter(
                spectrum, belief, (_DECISIVENESS * ownership).softmax(1), bin_phase
            )
            return gain * self.stft.inverse(stems, mixture.shape[-1]), belief.shares, ownership

    def _start(self, heads: Sequence[Head | None]) -> tuple[Start, Tensor]:
        """The slots' start for each clip, and the phase of their delays in every bin."""
        own = Template(self.head_points, self.head_itd_seconds, self.head_personal)
        templates = [
            own if head is None else make_template([head], self.sample_rate, self.stft.size)
            for head in heads
        ]
        points, itd, personal = (
            torch.stack([one.to(own.points) for one in field])
            for field in zip(*templates, strict=True)
        )
        frequencies = self.stft.frequencies_hz(self.sample_rate)[:, None]
        bin_phase = 2 * torch.pi * _DELAY_SHARE * frequencies * itd[:, None]
        phase = self.bands.mean(bin_phase)
        return Start(rotate(self.bands.mean(points), -phase), phase, personal), bin_phase

    def _filter(self, spectrum: Tensor, belief: Belief, ownership: Tensor, phase: Tensor) -> Tensor:
        """Complex (batch, region, 2, bin, frame) stems, filtered at the STFT's full resolution."""
        points = rotate(self.bands.interpolate(belief.slots.aligned), phase)
        slots = nn.functional.pad(points, (1, 0), value=1.0).mT
        owned = (slots[:, :, None] * ownership[:, None, :, None]).flatten(2, 3)
        regions = (owned @ self.bands.repeat(belief.shares).mT).unflatten(2, (-1, 4))
        regions = regions.permute(0, 2, 3, 1, 4)
        # Where the network doubts the covariances, loading turns the filter toward a plain mask.
        loading = _LEAST_LOADING + 0.5 * (4 * self.to_loading(belief.bin_state) - 5).sigmoid()
        kept = self.bands.repeat(1 - loading[..., 0])[:, None, None]
        shares, vectors = regions.split([1, 3], dim=2)
        return join_complex(wiener_filter(split_complex(spectrum), shares[:, :, 0], vectors * kept))
