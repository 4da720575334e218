"""Reference systems that know the truth: what a mask, or a two-ear filter, could do at best."""

import numpy as np
import torch
from torch import Tensor

from regionsep.data.scenes import Scene
from regionsep.dsp.stft import Stft
from regionsep.spatial.covariance import covariance, join_complex, split_complex, wiener_filter

_STFT = Stft(1024, 256)
"""64 ms, as in the default network."""
_LOADING = 1e-5
"""Each covariance is shrunk by this much, so that a lone talker's can be inverted."""


def unprocessed(scene: Scene) -> Tensor:
    """The mixture as every region's output."""
    return torch.from_numpy(scene.mixture).expand(scene.regions, -1, -1)


def equal_shares(scene: Scene) -> Tensor:
    """A third of the mixture in each of three regions, which gains without separating anything."""
    return unprocessed(scene) / scene.regions


def oracle_mask(scene: Scene) -> Tensor:
    """Each region's true share of the power, in each bin of each ear."""
    return masked_by_truth(scene.targets, scene.noise)


def masked_by_truth(targets: np.ndarray, noise: np.ndarray) -> Tensor:
    spectra = _STFT(torch.from_numpy(np.concatenate([targets, noise[None]])))
    power = spectra.real.square() + spectra.imag.square()
    masks = power / power.sum(0).clamp_min(1e-30)
    return _STFT.inverse(masks[:-1] * spectra.sum(0), noise.shape[-1])


def oracle_wiener(scene: Scene) -> Tensor:
    """The two-ear Wiener filter from each talker's true power per bin and mean covariance."""
    spectra = _STFT(torch.from_numpy(np.concatenate([scene.images, scene.noise[None]])))
    talkers = covariance(spectra)
    mean = talkers.sum(-2, keepdim=True)
    points = (1 - _LOADING) * mean[..., 1:] / mean[..., :1].clamp_min(1e-30)
    shares = talkers[..., 0] / talkers[..., 0].sum(0).clamp_min(1e-30)
    owner = torch.eye(scene.regions + 1)[[*scene.region, scene.regions]].T
    vectors = torch.tensordot(owner, shares[:, None] * points.movedim(-1, 1), 1)
    shares = torch.tensordot(owner, shares, 1)
    stems = wiener_filter(split_complex(spectra.sum(0))[None], shares[None], vectors[None])
    return _STFT.inverse(join_complex(stems[0, :-1]), scene.images.shape[-1])


REFERENCES = {
    "mixture": unprocessed,
    "equal shares": equal_shares,
    "oracle mask": oracle_mask,
    "oracle Wiener": oracle_wiener,
}
