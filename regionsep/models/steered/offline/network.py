"""The steered Wiener filter for whole clips: every frame draws on all of the clip."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from regionsep.dsp.stft import Stft
from regionsep.models.steered.layout import DECISIVENESS, own_regions
from regionsep.models.steered.losses import speech_presence_loss, true_owners
from regionsep.models.steered.offline.long_filter import DECIMATION
from regionsep.models.steered.offline.refinement import Refinement
from regionsep.models.steered.offline.trunk import Estimate, SteeredFilter
from regionsep.models.steered.slots import Template
from regionsep.separator import check_mixture, unit_level
from regionsep.spatial.covariance import join_complex, split_complex
from regionsep.spatial.head import Head
from regionsep.spatial.regions import region_names

_PRESENCE_WEIGHT = 5.0
"""Of the loss for speech presence, beside that for the regions."""
_SPEECH_OFFSET = 0.05
"""The largest mean, as a share of the RMS, that speech has by itself."""


class Analysis(NamedTuple):
    estimate: Estimate
    gain: Tensor
    offset: Tensor
    length: int

    @property
    def activity(self) -> Tensor:
        """(batch, frame, slot): the loud speech that each slot has to itself."""
        features = self.estimate.features
        posteriors = self.estimate.iteration.posteriors
        return (features.loudness**3 * posteriors * self.estimate.voiced).mean(1)


class WienerNet(SteeredFilter):
    trains_on_groups = True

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
        rooms: bool = False,
        refinements: int = 0,
        voice_channels: int = 0,
    ) -> None:
        super().__init__(
            sample_rate,
            stems,
            stft_size=stft_size,
            hop=hop,
            bands=bands,
            rounds=rounds,
            channels=channels,
            blocks=blocks,
            kernel=kernel,
            slot_size=slot_size,
            rooms=rooms,
            refinements=refinements,
            voice_channels=voice_channels,
        )
        if refinements and (stft_size % (2 * DECIMATION) or hop % DECIMATION):
            raise ValueError(f"refinements need a size and hop divisible by {2 * DECIMATION}")
        self.stft = Stft(stft_size, hop)
        self.refinements = nn.ModuleList(
            Refinement(self.stft, len(stems), channels) for _ in range(refinements)
        )

    def forward(self, mixture: Tensor) -> Tensor:
        analysis = self.analyse(mixture)
        kinds = torch.arange(len(self.stems), device=mixture.device)
        return self._render(analysis, self._region_owners(analysis)[0], kinds)

    def head_prior(self, head: Head | None) -> Template:
        return self.template(head)

    def training_forward(
        self,
        mixture: Tensor,
        targets: Tensor,
        priors: Sequence[Tensor] = (),
        is_grouped: Tensor | None = None,
    ) -> tuple[Tensor, Tensor]:
        """The (batch, stem, 2, time) stems, and the network's own loss.

        Where the (batch,) `is_grouped` is set, the targets are talkers or groups of them. Their
        slots are then given to them from the truth, and the region assignment learns nothing.
        """
        analysis = self.analyse(mixture, Template(*priors) if priors else None)
        owners, logits = self._region_owners(analysis)
        estimate = analysis.estimate
        with torch.autocast(mixture.device.type, enabled=False):
            spectra = split_complex(self.stft(targets))
            power = self._region_power(spectra)
            kinds = torch.arange(len(self.stems), device=mixture.device)
            if is_grouped is not None:
                told = true_owners(estimate.iteration.posteriors, power)
                owners = torch.where(is_grouped.view(-1, 1, 1, 1), told, owners[..., None])
                is_group = is_grouped[:, None] & (kinds < self.regions)
                kinds = torch.where(is_group, self.regions // 2, kinds)
                power = power.masked_fill(is_grouped.view(-1, 1, 1, 1), 0)
            loss = self._assignment_loss(estimate, logits, power)
            stems = self._render(analysis, owners, kinds)
            if estimate.presence:
                both = (spectra[:, :-1].sum(1), spectra[:, -1])
                speech, noise = (self.bands.sum(one.square().sum(1))[..., None] for one in both)
                loss = loss + _PRESENCE_WEIGHT * speech_presence_loss(
                    estimate.presence.logits, estimate.features.loudness, speech, noise
                )
            return stems, loss

    def analyse(self, mixture: Tensor, templates: Template | None = None) -> Analysis:
        """Share each bin among the slots. `render` then makes stems of any groups of them."""
        check_mixture(mixture)
        mixture, gain = unit_level(self.calibration.matched(mixture, self.sample_rate))
        # Nearly singular covariances need full precision, whatever the trainer's is.
        with torch.autocast(mixture.device.type, enabled=False):
            offset = (
                _large_offset(mixture)
                if self.speech_noise_split
                else torch.zeros_like(mixture[..., :1])
            )
            ears = split_complex(self.stft(mixture - offset))
            estimate = self._estimate(ears, templates)
        return Analysis(estimate, gain, offset, mixture.shape[-1])

    def render(self, analysis: Analysis, owners: Tensor) -> Tensor:
        """A stem for each row of (batch, group, slot[, frame]) `owners`, and then any `ambient`."""
        # Some weights are learned per region. They are close, so the middle one's serve any group.
        kinds = torch.full((owners.shape[1],), self.regions // 2, device=owners.device)
        kinds = nn.functional.pad(kinds, (0, int(self.has_ambient)), value=self.regions)
        return self._render(analysis, owners, kinds)

    def render_any(self, analysis: Analysis, owners: Tensor) -> Tensor:
        """As `render` for one clip's (group, slot) owners, of which zeros mean its own regions."""
        regions = own_regions(owners, self.regions)
        numbers = torch.arange(self.regions).to(owners)
        kinds = (regions @ (numbers - self.regions // 2) + self.regions // 2).long()
        kinds = nn.functional.pad(kinds, (0, int(self.has_ambient)), value=self.regions)
        return self._render(analysis, owners + regions @ self._region_owners(analysis)[0], kinds)

    def _region_owners(self, analysis: Analysis) -> tuple[Tensor, Tensor]:
        """(batch, region, slot) shares, and their logits."""
        with torch.autocast(analysis.gain.device.type, enabled=False):
            logits = self._region_logits(analysis.estimate)
        return (DECISIVENESS * logits).softmax(1), logits

    def _render(self, analysis: Analysis, owners: Tensor, kinds: Tensor) -> Tensor:
        estimate, gain, offset, length = analysis
        with torch.autocast(gain.device.type, enabled=False):
            spectra = self._filter(estimate, owners)
            for refinement in self.refinements:
                spectra = refinement(spectra, estimate.iteration.bin_state, self.bands, kinds)
            stems = self.stft.inverse(join_complex(spectra), length)
            in_last_stem = (0, 0, 0, 0, stems.shape[1] - 1, 0)
            stems = gain * (stems + nn.functional.pad(offset[:, None], in_last_stem))
            return self.calibration.as_recorded(stems, self.sample_rate)


def _large_offset(mixture: Tensor) -> Tensor:
    """Each ear's mean, unless it is as small as speech's own. The mixture has an RMS of one."""
    mean = mixture.mean(-1, keepdim=True)
    is_large = mean.abs().amax(1, keepdim=True) > _SPEECH_OFFSET
    return torch.where(is_large, mean, 0)
