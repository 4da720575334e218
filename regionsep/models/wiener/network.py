"""The steered Wiener filter for whole clips: every frame draws on all of the clip."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from regionsep.audio.stft import Stft
from regionsep.models.wiener.past import Past
from regionsep.models.wiener.refinement import DECIMATION, Refinement
from regionsep.models.wiener.steered import Steered, SteeredFilter
from regionsep.separator import unit_level
from regionsep.spatial.covariance import join_complex, split_complex
from regionsep.spatial.head import Head
from regionsep.spatial.regions import region_names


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
    ) -> None:
        super().__init__(
            sample_rate, stems, stft_size=stft_size, hop=hop, bands=bands, rounds=rounds,
            channels=channels, blocks=blocks, kernel=kernel, slot_size=slot_size, rooms=rooms,
            refinements=refinements,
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
            spectra = split_complex(self.stft(targets[:, : self.regions]))
            return stems, self._ownership_loss(steered, spectra)

    def _separate(self, mixture: Tensor, heads: Sequence[Head | None]) -> tuple[Tensor, Steered]:
        mixture, gain = unit_level(mixture)
        # Nearly singular covariances need full precision, whatever the trainer's is.
        with torch.autocast(mixture.device.type, enabled=False):
            steered = self._steer(split_complex(self.stft(mixture)), heads, Past())
            stems = join_complex(self._refine(steered))
            return gain * self.stft.inverse(stems, mixture.shape[-1]), steered

    def _refine(self, steered: Steered) -> Tensor:
        if not self.refinements:
            return steered.stems
        bins = self.stft_size // DECIMATION // 2 + 1
        low, high = steered.stems.split([bins, steered.stems.shape[3] - bins], 3)
        state = steered.belief.bin_state.index_select(1, self.bands.band_of_bin[:bins])
        for refinement in self.refinements:
            low = refinement(low, state)
        return torch.cat([low, high], 3)
