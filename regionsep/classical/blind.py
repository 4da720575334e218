"""Blind source separation from pyroomacoustics: AuxIVA and FastMNMF2.

AuxIVA (Ono, 2011) finds a 2x2 unmixing matrix per frequency, and so two sources. FastMNMF2
(Sekiguchi et al., 2020) models any number, each with a low-rank spectrogram. Neither knows a
direction, so each output goes to the region that its own onsets come from.
"""

import numpy as np
import torch
from torch import Tensor

from regionsep.classical.directional import DirectionalSeparator, Sources
from regionsep.classical.onsets import OnsetVotes, main_delay
from regionsep.dsp.stft import Stft
from regionsep.separator import unit_level
from regionsep.spatial.regions import lateral_deg
from regionsep.spatial.sphere import woodworth_lateral_deg
from regionsep.system.optional import require
from regionsep.system.seeding import numpy_seeded

_DITHER = 1e-4
"""Of the mixture's level. Digital silence and identical ears would make the updates singular."""
_LEAST_FRAMES = 8
"""A shorter clip gives no usable covariances, and is left as it is."""


class _Blind(DirectionalSeparator):
    piece_seconds = 20.0

    def __init__(self, regions: int, window: int, overlaps: int, iterations: int) -> None:
        super().__init__(regions)
        self.stft = Stft(window, window // overlaps)
        self.iterations = iterations

    def images(self, spectrum: np.ndarray, talkers: int) -> np.ndarray:
        """Complex (frame, bin, ear) → (ear, frame, bin, source)."""
        raise NotImplementedError

    @torch.no_grad()
    def sources(self, mixture: Tensor) -> Sources:
        mixture, gain = unit_level(mixture)
        pairs = zip(mixture, map(len, self._directions(mixture)), strict=True)
        found = [self._separated(clip, talkers) for clip, talkers in pairs]
        audio = torch.nn.utils.rnn.pad_sequence(found, batch_first=True)
        azimuth = np.full(audio.shape[:2], np.nan)
        for row, sources in zip(azimuth, found, strict=True):
            row[: len(sources)] = [self._direction_deg(one) for one in sources]
        return Sources(gain * audio, azimuth)

    def _separated(self, clip: Tensor, talkers: int) -> Tensor:
        length = clip.shape[-1]
        if length < _LEAST_FRAMES * self.stft.hop or not clip.any():
            return clip[None]
        with numpy_seeded():
            dither = _DITHER * np.random.default_rng(0).standard_normal(clip.shape)
            spectrum = self.stft(clip.cpu().double() + torch.from_numpy(dither))
            images = self.images(spectrum.permute(2, 1, 0).numpy(), max(talkers, 2))
        parts = self.stft.inverse(torch.from_numpy(images).permute(3, 0, 2, 1), length).to(clip)
        return parts + (clip - parts.sum(0)) / len(parts)

    def _direction_deg(self, source: Tensor) -> float:
        """Where directions are given, the nearest of those."""
        delay, _ = main_delay(OnsetVotes(self.cues)(source.cpu().numpy()))
        found = float(woodworth_lateral_deg(delay))
        if self.directions_deg is None:
            return found
        return min(self.directions_deg, key=lambda given: abs(float(lateral_deg(given)) - found))


class AuxIva(_Blind):
    def __init__(
        self,
        regions: int = 3,
        window: int = 512,
        overlaps: int = 4,
        iterations: int = 30,
        source_model: str = "gauss",
    ) -> None:
        super().__init__(regions, window, overlaps, iterations)
        self.source_model = source_model

    def images(self, spectrum: np.ndarray, talkers: int) -> np.ndarray:
        images = self._fitted(spectrum, self.source_model)
        # On few frames the Gaussian model can silence one of them altogether, and so diverge.
        return images if np.isfinite(images).all() else self._fitted(spectrum, "laplace")

    def _fitted(self, spectrum: np.ndarray, source_model: str) -> np.ndarray:
        fit = require("pyroomacoustics.bss", "AuxIVA").auxiva
        try:
            with np.errstate(all="ignore"):
                sources, unmixing = fit(
                    spectrum, None, self.iterations, False, model=source_model, return_filters=True
                )
                return np.asarray(np.linalg.inv(unmixing).swapaxes(0, 1)[:, None] * sources)
        except np.linalg.LinAlgError:
            return np.full((2, *spectrum.shape), np.nan, dtype=complex)


class FastMnmf2(_Blind):
    def __init__(
        self,
        regions: int = 3,
        window: int = 1024,
        overlaps: int = 2,
        iterations: int = 50,
        components: int = 8,
    ) -> None:
        """It models as many sources as the onsets show talkers, and two at the least."""
        super().__init__(regions, window, overlaps, iterations)
        self.components = components

    def images(self, spectrum: np.ndarray, talkers: int) -> np.ndarray:
        fit = require("pyroomacoustics.bss", "FastMNMF2").fastmnmf2
        return np.asarray(fit(spectrum, talkers, self.iterations, self.components, "all"))
