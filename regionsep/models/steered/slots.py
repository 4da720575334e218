"""What a head makes of each direction slot, and the network that starts from that."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from regionsep.models.network import Network, is_restoring
from regionsep.models.steered.layout import BoundaryPrior
from regionsep.spatial.covariance import covariance
from regionsep.spatial.cues import itd_seconds
from regionsep.spatial.head import Head
from regionsep.spatial.regions import AMBIENT, Layout, count_voiced
from regionsep.spatial.slots import SLOT_DEG, SLOT_EDGES_DEG, SLOTS
from regionsep.spatial.sphere import spherical_head

DELAY_SHARE = 0.92
"""A head's delay at high frequencies, which is what turns the phase, over its ITD below 1.5 kHz."""
_SLOT_WIDTH_DEG = 3.0
"""The standard deviation of the Gaussian by which measured directions are averaged into a slot."""


class Template(NamedTuple):
    """Where each slot starts. Fields may have a batch axis in front."""

    points: Tensor
    """(frequency, slot, 3) unit-trace covariances; see `regionsep.spatial.covariance`."""
    itd_seconds: Tensor
    """(slot,)"""
    personal: Tensor
    """One if this is the listener's own head, and zero if it is a guess."""


def make_template(heads: Sequence[Head], sample_rate: int, stft_size: int) -> Template:
    """The mean over the heads' horizontal planes. A single head is taken as the listener's."""
    points = []
    delays = []
    for head in heads:
        plane = head.within_elevation().resampled(sample_rate)
        distance = torch.from_numpy(plane.lateral_deg - SLOT_DEG[:, None]).float()
        weights = (-0.5 * (distance / _SLOT_WIDTH_DEG).square()).softmax(1)
        hrirs = plane.direct_part(stft_size)
        spectra = torch.fft.rfft(torch.from_numpy(hrirs), stft_size)
        each = covariance(spectra[..., None])[:, :, 0]
        points.append(torch.einsum("sd,dfc->fsc", weights, each[..., 1:] / (each[..., :1] + 1e-20)))
        delays.append(weights @ torch.from_numpy(itd_seconds(hrirs, sample_rate)).float())
    personal = torch.tensor(float(len(heads) == 1))
    return Template(torch.stack(points).mean(0), torch.stack(delays).mean(0), personal)


class Slotted(Network):
    """A network whose slots start from a template, which is among its weights."""

    uses_head = has_slots = True
    head_points: Tensor
    head_itd_seconds: Tensor
    head_personal: Tensor
    bin_hz: Tensor

    def __init__(self, sample_rate: int, stems: Sequence[str], **arguments: Any) -> None:
        super().__init__(sample_rate, stems, **arguments)
        self.stft_size: int = arguments["stft_size"]
        self.regions = count_voiced(stems)
        self.has_ambient = AMBIENT in self.stems
        # Until a checkpoint or the training data says otherwise, the regions are equally wide.
        layout = self.layout or Layout.between(
            np.linspace(90, -90, self.regions + 1)[1:-1].tolist()
        )
        if self.stems[: self.regions] != layout.names:
            raise ValueError("this architecture separates regions, not talkers")
        self.layout = layout
        self.boundary_prior = BoundaryPrior(layout)
        self.register_buffer("bin_hz", torch.fft.rfftfreq(self.stft_size, 1 / sample_rate), False)
        if is_restoring():
            shapes = (len(self.bin_hz), SLOTS, 3), (SLOTS,), ()
            self._take(Template(*map(torch.zeros, shapes)))
        else:
            self.adopt_heads([spherical_head(sample_rate)] * 2)

    def set_layout(self, layout: Layout) -> None:
        super().set_layout(layout)
        self.boundary_prior = BoundaryPrior(layout).to(self.bin_hz)

    def adopt_heads(self, heads: Sequence[Head]) -> None:
        self._take(make_template(heads, self.sample_rate, self.stft_size))

    def template(self, head: Head | None = None) -> Template:
        """That of `head`, or else the network's own."""
        if head is None:
            return Template(self.head_points, self.head_itd_seconds, self.head_personal)
        fields = make_template([head], self.sample_rate, self.stft_size)
        return Template(*(field.to(self.bin_hz) for field in fields))

    def _take(self, template: Template) -> None:
        for name, value in template._asdict().items():
            self.register_buffer(f"head_{name}", value.to(self.bin_hz))


def diffuse_weights() -> Tensor:
    """(slot,) shares of the whole sphere, with which the slots add up to a diffuse field."""
    return torch.from_numpy(-np.diff(np.sin(np.radians(SLOT_EDGES_DEG))) / 2).float()


def mirror_signs() -> Tensor:
    """(slot, 3) factors that make a right slot's points look like its left twin's."""
    side = torch.from_numpy(np.sign(SLOT_DEG)).float()
    return torch.stack([side, torch.ones(SLOTS), side], dim=-1)
