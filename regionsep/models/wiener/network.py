"""The steered Wiener filter for whole clips: every frame draws on all of the clip."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from regionsep.audio.stft import Stft
from regionsep.models.wiener.long_filter import DECIMATION
from regionsep.models.wiener.past import Past
from regionsep.models.wiener.refinement import Refinement
from regionsep.models.wiener.steered import Steered, SteeredFilter
from regionsep.models.wiener.voicing import glance_loss
from regionsep.separator import check_mixture, unit_level
from regionsep.spatial.covariance import join_complex, split_complex
from regionsep.spatial.head import Head
from regionsep.spatial.regions import region_names

_GLANCE_WEIGHT = 5.0
_SPEECH_OFFSET = 0.05


class WienerNet(SteeredFilter):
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
            sample_rate, stems, stft_size=stft_size, hop=hop, bands=bands, rounds=rounds,
            channels=channels, blocks=blocks, kernel=kernel, slot_size=slot_size, rooms=rooms,
            refinements=refinements, voice_channels=voice_channels,
        )  # fmt: skip
        if refinements and (stft_size % (2 * DECIMATION) or hop % DECIMATION):
            raise ValueError(f"refinements need a size and hop divisible by {2 * DECIMATION}")
        self.stft = Stft(stft_size, hop)
        self.refinements = nn.ModuleList(
            Refinement(self.stft, len(stems), channels) for _ in range(refinements)
        )

    def forward(self, mixture: Tensor) -> Tensor:
        return self._separate(mixture, [None] * len(mixture))[0]

    def practise(
        self, mixture: Tensor, targets: Tensor, heads: Sequence[Head | None]
    ) -> tuple[Tensor, Tensor]:
        stems, steered = self._separate(mixture, heads)
        with torch.autocast(mixture.device.type, enabled=False):
            spectra = split_complex(self.stft(targets))
            loss = self._ownership_loss(steered, spectra[:, : self.regions])
            if steered.glance:
                both = (spectra[:, :-1].sum(1), spectra[:, -1])
                voices, noise = (self.bands.sum(one.square().sum(1)) for one in both)
                loss = loss + _GLANCE_WEIGHT * glance_loss(
                    steered.glance, steered.seen, voices, noise
                )
            return stems, loss

    def _separate(self, mixture: Tensor, heads: Sequence[Head | None]) -> tuple[Tensor, Steered]:
        check_mixture(mixture)
        mixture, gain = unit_level(self.calibration.matched(mixture, self.sample_rate))
        # Nearly singular covariances need full precision, whatever the trainer's is.
        with torch.autocast(mixture.device.type, enabled=False):
            offset = _large_offset(mixture) if self.voicing else torch.zeros_like(mixture[..., :1])
            steered = self._steer(split_complex(self.stft(mixture - offset)), heads, Past())
            spectra = steered.stems
            for refinement in self.refinements:
                spectra = refinement(spectra, steered.belief.bin_state, self.bands)
            stems = self.stft.inverse(join_complex(spectra), mixture.shape[-1])
            in_last_stem = (0, 0, 0, 0, len(self.stems) - 1, 0)
            stems = gain * (stems + nn.functional.pad(offset[:, None], in_last_stem))
            return self.calibration.as_recorded(stems, self.sample_rate), steered


def _large_offset(mixture: Tensor) -> Tensor:
    """Each ear's mean, unless it is as small as speech's own. The mixture has an RMS of one."""
    mean = mixture.mean(-1, keepdim=True)
    return mean * (mean.abs().amax(1, keepdim=True) > _SPEECH_OFFSET)
