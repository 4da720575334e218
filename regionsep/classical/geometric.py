"""Pedersen, Kjems, Rasmussen and Hansen, "Semi-blind source separation using HRTFs".

An unmixing matrix W per frequency is adapted block by block. One gradient makes its two outputs
incoherent; the other holds W D near the identity, where D is the sensors' response to the two
known directions. Matrices are complex (batch, frequency, 2, 2).
"""

from collections.abc import Iterable, Iterator

import numpy as np
import torch
from torch import Tensor, nn

from regionsep.classical.directional import DirectionalSeparator
from regionsep.spatial.regions import lateral_deg
from regionsep.spatial.sphere import HEAD_RADIUS_M, SPEED_OF_SOUND

_FREE_FIELD_SPACING_M = 0.221
"""Between the two microphones of the free-field model, which stands in for a head."""


def _product(a: Tensor, b: Tensor) -> Tensor:
    """a @ b for an inner size of two, at which broadcasting is several times faster."""
    return a[..., :1] * b[..., :1, :] + a[..., 1:] * b[..., 1:, :]


def coherence_gradient(s_yy: Tensor, s_yx: Tensor, floor: float | Tensor = 0.0) -> Tensor:
    """Equation 9 without its step: the gradient of tr(inv(L) S inv(L) S), with L = diag(S)."""
    inverse = 1 / (s_yy.diagonal(dim1=-2, dim2=-1).real + floor)
    scaled = inverse[..., :, None] * s_yy * inverse[..., None, :]
    diagonal = inverse * (scaled * s_yy.conj()).real.sum(-1)
    return 4 * _product(scaled - torch.diag_embed(diagonal), s_yx)


def geometry_gradient(unmixing: Tensor, sensors: Tensor) -> Tensor:
    """Equation 14: the gradient of |W D - I|^2."""
    return 2 * _product(_product(unmixing, sensors) - torch.eye(2).to(sensors), sensors.mH)


def _damped_inverse(matrix: Tensor, damping: float) -> Tensor:
    gram = _product(matrix, matrix.mH)
    ridge = damping * gram.diagonal(dim1=-2, dim2=-1).real.mean(-1)[..., None, None]
    inverse: Tensor = torch.linalg.inv(gram + ridge * torch.eye(2).to(gram))
    return _product(matrix.mH, inverse)


class Geometric(DirectionalSeparator):
    most_sources = 2
    piece_seconds = 30.0

    def __init__(
        self,
        regions: int = 3,
        taps: int = 512,
        forgetting: float = 0.8,
        step: float = 0.001,
        penalty: float = 3.0,
        rehearsals: int = 1,
        free_field: bool = False,
        radius_m: float = HEAD_RADIUS_M,
        distance_m: float = 1.5,
        elevation_deg: float = 0.0,
    ) -> None:
        """Before the pass that counts, the filters adapt on the clip `rehearsals` times."""
        super().__init__(regions)
        self.taps = taps
        self.forgetting = forgetting
        self.penalty = penalty
        self.rehearsals = rehearsals
        self.free_field = free_field
        self.sphere = {
            "elevation_deg": elevation_deg,
            "radius_m": radius_m,
            "distance_m": distance_m,
        }
        self.log_step = nn.Parameter(torch.tensor(step).log())

    def sensors(self, azimuth_deg: np.ndarray) -> Tensor:
        """D, from equation 17 (free field), equation 19 (the sphere) or a measured head."""
        frequencies = np.fft.rfftfreq(2 * self.taps, 1 / self.sample_rate)
        if not self.free_field:
            return self.responses(azimuth_deg, frequencies)
        lead = _FREE_FIELD_SPACING_M * np.sin(np.radians(lateral_deg(azimuth_deg))) / SPEED_OF_SOUND
        delays = np.maximum(np.stack([-lead, lead], axis=1), 0)
        return torch.from_numpy(np.exp(-2j * np.pi * frequencies[:, None, None] * delays[:, None]))

    def adapt(self, mixture: Tensor, azimuth_deg: np.ndarray) -> Iterator[Tensor]:
        """The unmixing matrix in force for each block of the mixture."""
        blocks = self._blocks(mixture, tapered=True)
        sensors = self.sensors(azimuth_deg).to(blocks)
        weight = self.penalty / torch.linalg.cond(sensors)[..., None, None]  # equation 16
        unmixing = self._shorten(_damped_inverse(sensors, 0.1))
        s_yy = s_yx = torch.zeros_like(unmixing)
        keep = self.forgetting
        step = self.log_step.exp()
        floor = 1e-3 * self.taps
        for rehearsing in [True] * self.rehearsals + [False]:
            for x in blocks:
                if not rehearsing:
                    yield unmixing
                y = _product(unmixing, x)  # equation 4
                s_yy = keep * s_yy + (1 - keep) * y * y.mH  # equation 10
                s_yx = keep * s_yx + (1 - keep) * y * x.mH  # equation 11
                gradient = coherence_gradient(s_yy, s_yx, floor)
                gradient = gradient + weight * geometry_gradient(unmixing, sensors)
                unmixing = self._shorten(unmixing - step * gradient)

    def filter(self, audio: Tensor, matrices: Iterable[Tensor]) -> Tensor:
        """Overlap-save: (batch, 2, time) through one (batch, frequency, output, 2) per block."""
        pairs = zip(matrices, self._blocks(audio), strict=True)
        spectra = torch.stack([_product(matrix, x)[..., 0] for matrix, x in pairs], dim=-1)
        valid = torch.fft.irfft(spectra, dim=1)[:, self.taps // 2 : self.taps // 2 + self.taps]
        return valid.permute(0, 2, 3, 1).flatten(2)[..., : audio.shape[-1]]

    def split(self, mixture: Tensor, azimuth_deg: np.ndarray) -> Tensor:
        images = self.filter(mixture, map(self._image_filters, self.adapt(mixture, azimuth_deg)))
        return images.unflatten(1, (2, 2))

    def _image_filters(self, unmixing: Tensor) -> Tensor:
        """Each mono output projected back to both ears; the two images sum to the input."""
        mixing = _damped_inverse(unmixing, 1e-4)
        first, second = (mixing[..., :, k, None] * unmixing[..., k, None, :] for k in (0, 1))
        identity = torch.eye(2).to(unmixing)
        difference = self._shorten(first - second)
        return torch.cat([identity + difference, identity - difference], dim=-2) / 2

    def _blocks(self, audio: Tensor, tapered: bool = False) -> Tensor:
        """(block, batch, frequency, 2, 1) spectra of windows that reach half a filter each way."""
        half = self.taps // 2
        padded = nn.functional.pad(audio, (half, half + -audio.shape[-1] % self.taps))
        frames = padded.unfold(-1, 2 * self.taps, self.taps)
        if tapered:  # statistics need a window, or loud harmonics leak over the quiet bins
            frames = frames * torch.hann_window(2 * self.taps).to(frames)
        spectra: Tensor = torch.fft.rfft(frames)
        return spectra.permute(2, 0, 3, 1)[..., None].contiguous()

    def _shorten(self, matrices: Tensor) -> Tensor:
        """The nearest filters of `taps` taps around time zero, which overlap-save requires."""
        lags = torch.fft.fftfreq(2 * self.taps, 1 / (2 * self.taps), device=matrices.device)
        inside = ((lags >= -self.taps // 2) & (lags < self.taps // 2))[:, None, None]
        shortened: Tensor = torch.fft.rfft(torch.fft.irfft(matrices, dim=1) * inside, dim=1)
        return shortened


def paper_geometric(free_field: bool = False, elevation_deg: float = 0.0) -> Geometric:
    """The paper's settings. The defaults take smaller steps, as chosen on the validation heads."""
    return Geometric(
        taps=512,
        forgetting=0.6,
        step=0.003125,
        penalty=1.0,
        rehearsals=0,
        free_field=free_field,
        radius_m=0.085,
        distance_m=1.7,
        elevation_deg=elevation_deg,
    )
