"""The feature-concatenation TasNet of Xu and Roy Choudhury (2022), after Han et al. (2020).

Each ear's encoding is joined with the cosine and sine of the interaural phase difference and the
level difference. One temporal convolutional network, shared by the ears, turns that into a mask
per stem. Conv-TasNet's symbols: N filters, L kernel, B bottleneck, Sc skip, H hidden,
P conv_kernel, X blocks, R repeats.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from regionsep.audio.stft import Stft
from regionsep.models.network import Network
from regionsep.optional import require
from regionsep.separator import unit_level
from regionsep.spatial.regions import region_names

_ILD_UNIT_DB = 10.0


class TasNet(Network):
    piece_seconds = 6.0

    def __init__(
        self,
        sample_rate: int = 16_000,
        stems: Sequence[str] = region_names(3),
        filters: int = 512,
        kernel: int = 32,
        bottleneck: int = 128,
        skip: int = 128,
        hidden: int = 512,
        conv_kernel: int = 3,
        blocks: int = 8,
        repeats: int = 3,
        stft_size: int = 256,
    ) -> None:
        super().__init__(
            sample_rate, stems, filters=filters, kernel=kernel, bottleneck=bottleneck, skip=skip,
            hidden=hidden, conv_kernel=conv_kernel, blocks=blocks, repeats=repeats,
            stft_size=stft_size,
        )  # fmt: skip
        self.hop = kernel // 2
        self.stft = Stft(stft_size, self.hop)
        self.encoder, self.decoder = require("asteroid_filterbanks", "TasNet").make_enc_dec(
            "free", filters, 2 * self.hop, self.hop
        )
        self.masker = require("asteroid.masknn", "TasNet").TDConvNet(
            in_chan=filters + 3 * (stft_size // 2 + 1),
            n_src=len(stems),
            out_chan=filters,
            n_blocks=blocks,
            n_repeats=repeats,
            bn_chan=bottleneck,
            hid_chan=hidden,
            skip_chan=skip,
            conv_kernel_size=conv_kernel,
            mask_act="sigmoid",
        )
        # The last block's residual output is never read, and DDP refuses weights with no gradient.
        self.masker.TCN[-1].res_conv.requires_grad_(False)

    def interaural_features(self, mixture: Tensor) -> Tensor:
        """(batch, 3 * frequency, frame): cos IPD, sin IPD and ILD."""
        left, right = self.stft(mixture).unbind(1)
        left_size, right_size = left.abs() + 1e-6, right.abs() + 1e-6
        phase = left * right.conj() / (left_size * right_size)
        level = 20 * torch.log10(left_size / right_size) / _ILD_UNIT_DB
        return torch.cat([phase.real, phase.imag, level], dim=1)

    def encode(self, mixture: Tensor) -> Tensor:
        """(batch * 2, filter, frame). Frame k is centred on sample k * hop, like the STFT's."""
        padded = nn.functional.pad(mixture, (self.hop, self.hop + -mixture.shape[-1] % self.hop))
        encoded: Tensor = self.encoder(padded.flatten(0, 1)[:, None])
        return encoded

    def forward(self, mixture: Tensor) -> Tensor:
        mixture, gain = unit_level(mixture)
        mixture = self.calibration.matched(mixture, self.sample_rate)
        encoded = self.encode(mixture)
        features = self.interaural_features(mixture).repeat_interleave(2, dim=0)
        masks = self.masker(torch.cat([encoded, features.to(encoded.dtype)], dim=1))
        ears: Tensor = self.decoder(masks * encoded[:, None])
        ears = ears.reshape(len(mixture), 2, len(self.stems), -1)
        stems = ears[..., self.hop : self.hop + mixture.shape[-1]].transpose(1, 2)
        return gain * self.calibration.as_recorded(stems, self.sample_rate)
