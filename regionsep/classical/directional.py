"""What the classical methods share: find single sources, then send each to its region."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from regionsep.classical.cue_model import average_cues, fit_cues
from regionsep.classical.delays import SAMPLE_RATE, peak_directions_deg
from regionsep.classical.onsets import OnsetVotes
from regionsep.errors import InputError
from regionsep.separator import Separator, unit_level
from regionsep.spatial.head import Head
from regionsep.spatial.regions import Layout, lateral_deg, standard_layout
from regionsep.spatial.sphere import HEAD_RADIUS_M, sphere_responses


@dataclass(frozen=True)
class Sources:
    audio: Tensor
    """(batch, source, 2, time). A clip with fewer sources than another ends in silent ones."""
    azimuth_deg: np.ndarray
    """(batch, source); NaN for the silent ones."""


class DirectionalSeparator(Separator):
    uses_head = uses_directions = True
    most_sources = 8
    layout: Layout

    def __init__(self, regions: int = 3) -> None:
        super().__init__()
        self.sample_rate = SAMPLE_RATE
        self.layout = standard_layout(regions)
        self.stems = self.layout.names
        self.cues = average_cues()
        self.head: Head | None = None
        self.directions_deg: tuple[float, ...] | None = None
        self.sphere = {"elevation_deg": 0.0, "radius_m": HEAD_RADIUS_M, "distance_m": 1.5}

    def adopt_heads(self, heads: Sequence[Head]) -> None:
        self.head = heads[0].within_elevation()
        self.cues = fit_cues(heads)

    def aim(self, azimuths_deg: Sequence[float] | None) -> None:
        if azimuths_deg is not None:
            if not 0 < len(azimuths_deg) <= self.most_sources:
                raise InputError(
                    f"{type(self).__name__} separates 1 to {self.most_sources} sources. "
                    f"Give at most {self.most_sources} directions, or choose another method."
                )
            if not np.isfinite(azimuths_deg).all():
                raise InputError("A direction is not a number. Give degrees, such as -30,45.")
        self.directions_deg = None if azimuths_deg is None else tuple(map(float, azimuths_deg))

    def split(self, mixture: Tensor, azimuth_deg: np.ndarray) -> Tensor:
        """The method itself: (batch, 2, time) and (batch, source) → (batch, source, 2, time)."""
        raise NotImplementedError

    def sources(self, mixture: Tensor) -> Sources:
        """Each single source as the two ears hear it, with its direction."""
        mixture, gain = unit_level(mixture)
        found = self._directions(mixture)
        most = max(map(len, found))
        audio = mixture.new_zeros(len(mixture), most, *mixture.shape[1:])
        azimuth = np.full((len(mixture), most), np.nan)
        for count in set(map(len, found)):  # clips with equally many sources form one batch
            rows = [i for i, directions in enumerate(found) if len(directions) == count]
            azimuth[rows, :count] = [found[i] for i in rows]
            clips = mixture[rows]
            parts = self.split(clips, azimuth[rows, :count]) if count > 1 else clips[:, None]
            audio[rows, :count] = parts
        return Sources(gain * audio, azimuth)

    def forward(self, mixture: Tensor) -> Tensor:
        sources = self.sources(mixture)
        region = self.layout.index(lateral_deg(np.nan_to_num(sources.azimuth_deg)))
        routing = torch.eye(len(self.stems))[region].to(mixture)
        return torch.einsum("bkr,bket->bret", routing, sources.audio)

    def responses(self, azimuth_deg: np.ndarray, frequencies_hz: np.ndarray) -> Tensor:
        """Complex (batch, frequency, 2, source) responses of the measured head, or the sphere.

        Each is scaled to the power and the near-ear phase of free field, so that neither the
        loudspeaker nor the delay of a measurement matters.
        """
        if self.head is None:
            ears = sphere_responses(frequencies_hz, azimuth_deg, **self.sphere)
        else:
            chosen = self.head.select(self.head.nearest(azimuth_deg.ravel()))
            ears = chosen.responses(frequencies_hz).reshape(*azimuth_deg.shape, 2, -1)
        on_left = (lateral_deg(azimuth_deg) >= 0)[..., None]
        near = np.where(on_left, ears[..., 0, :], ears[..., 1, :])
        size = np.sqrt(np.mean(np.abs(ears) ** 2, axis=-2)) + 1e-12
        ears = ears * (np.exp(-1j * np.angle(near)) / size)[..., None, :]
        return torch.from_numpy(ears).permute(0, 3, 2, 1)

    def histograms(self, mixture: Tensor) -> np.ndarray:
        """(batch, cell) evidence for a talker at each delay; by default, that of `locate`."""
        return np.stack([*map(OnsetVotes(self.cues), mixture.detach().cpu().numpy())])

    @torch.no_grad()
    def _directions(self, mixture: Tensor) -> list[Sequence[float]]:
        if self.directions_deg is not None:
            return [self.directions_deg] * len(mixture)
        counts = self.histograms(mixture)
        return [peak_directions_deg(one, self.most_sources) or [0.0] for one in counts]
