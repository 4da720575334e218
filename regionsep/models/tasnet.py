"""The feature-concatenation TasNet of Xu and Roy Choudhury (2022), after Han et al. (2020).

Each ear's encoding is joined with the cosine and sine of the interaural phase difference and the
level difference. One temporal convolutional network, shared by the ears, turns that into a mask
per stem. Conv-TasNet's symbols: N filters, L kernel, B bottleneck, Sc skip, H hidden,
P conv_kernel, X blocks, R repeats.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from regionsep.dsp.stft import Stft
from regionsep.models.network import Network
from regionsep.models.quick_layers import quicken
from regionsep.separator import unit_level
from regionsep.spatial.covariance import split_complex
from regionsep.spatial.regions import region_names
from regionsep.system.optional import require

_ILD_UNIT_DB = 10.0
"""Brings level differences to about the size of the other features."""
_TINY = 1e-30
"""Keeps the gradient of a square root finite in silence."""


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
        fourier_start: bool = False,
    ) -> None:
        """With `fourier_start`, the encoder and decoder begin as a transform and its inverse."""
        super().__init__(
            sample_rate,
            stems,
            filters=filters,
            kernel=kernel,
            bottleneck=bottleneck,
            skip=skip,
            hidden=hidden,
            conv_kernel=conv_kernel,
            blocks=blocks,
            repeats=repeats,
            stft_size=stft_size,
            fourier_start=fourier_start,
        )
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
        quicken(self.masker)
        # Beside skips the last residual is never read, and DDP refuses weights with no gradient.
        self.masker.TCN[-1].res_conv.requires_grad_(not skip)
        self.filter_scale = 1.0
        if fourier_start:
            # Filters of unit height, scaled afterwards, are not washed out by the first steps.
            self.filter_scale = (2 / filters) ** 0.5
            for bank in (self.encoder.filterbank, self.decoder.filterbank):
                bank.load_state_dict({"_filters": _fourier_filters(filters, 2 * self.hop)})

    def interaural_features(self, mixture: Tensor) -> Tensor:
        """(batch, 3 * frequency, frame): cos IPD, sin IPD and ILD."""
        # In real arithmetic, which exports.
        left_re, left_im, right_re, right_im = split_complex(self.stft(mixture)).unbind(1)
        left, right = (
            (re * re + im * im + _TINY).sqrt() + 1e-6
            for re, im in ((left_re, left_im), (right_re, right_im))
        )
        cosine = (left_re * right_re + left_im * right_im) / (left * right)
        sine = (left_im * right_re - left_re * right_im) / (left * right)
        return torch.cat([cosine, sine, 20 * torch.log10(left / right) / _ILD_UNIT_DB], dim=1)

    def encode(self, mixture: Tensor) -> Tensor:
        """(batch * 2, filter, frame). Frame k is centred on sample k * hop, like the STFT's."""
        padded = nn.functional.pad(mixture, (self.hop, self.hop + -mixture.shape[-1] % self.hop))
        encoded: Tensor = self.encoder(padded.flatten(0, 1)[:, None])
        return self.filter_scale * encoded

    def decode(self, encoded: Tensor) -> Tensor:
        """(..., filter, frame) → (..., time), undoing `encode`'s padding in front.

        asteroid's decoder gives the same through a transposed convolution, ten times as slowly.
        """
        frames = encoded.mT @ (self.filter_scale * self.decoder.filters()[:, 0])
        return (frames[..., :-1, self.hop :] + frames[..., 1:, : self.hop]).flatten(-2)

    def forward(self, mixture: Tensor) -> Tensor:
        mixture, gain = unit_level(mixture)
        mixture = self.calibration.matched(mixture, self.sample_rate)
        encoded = self.encode(mixture)
        features = self.interaural_features(mixture).repeat_interleave(2, dim=0)
        masks = self.masker(torch.cat([encoded, features.to(encoded.dtype)], dim=1))
        ears = self.decode(masks * encoded[:, None])[..., : mixture.shape[-1]]
        stems = ears.unflatten(0, (-1, 2)).transpose(1, 2)
        return gain * self.calibration.as_recorded(stems, self.sample_rate)


def _fourier_filters(count: int, length: int) -> Tensor:
    """(count, 1, length) windowed cosines and sines, which are a tight frame at half overlap."""
    if count < length or count % 2:
        raise ValueError("fourier_start needs an even number of filters, and `kernel` or more")
    time = torch.arange(length) + 0.5
    phase = 2 * torch.pi * (torch.arange(count // 2)[:, None] + 0.5) / count * (time - length / 2)
    return (torch.cat([phase.cos(), phase.sin()]) * (torch.pi * time / length).sin())[:, None]
