"""A separator whose stems are a user's regions or a focus, in place of its own regions."""

import copy
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial

import numpy as np
import torch
from torch import Tensor

from regionsep.errors import InputError
from regionsep.grouping.focus import FocusTracker
from regionsep.grouping.groups import Focus, Grouping, Regions, Steering
from regionsep.models.steered.live.network import Grouper, LiveNet
from regionsep.models.steered.offline.network import Analysis, WienerNet
from regionsep.separator import Separator
from regionsep.spatial.head import Head
from regionsep.spatial.regions import Spans, with_ambient

_LOOK_AHEAD_SECONDS = 0.4
"""A focus lags by about this much, which a whole clip lets us take back."""


def can_regroup(separator: Separator) -> bool:
    return separator.has_slots or separator.uses_directions


def regrouped(separator: Separator, grouping: Grouping | None) -> Separator:
    """The separator with the grouping's stems. With None, it keeps its own regions."""
    if grouping is None:
        return separator
    if isinstance(separator, Regrouped):
        separator = separator.network
    if separator.uses_directions and isinstance(grouping, Regions):
        method = copy.copy(separator)  # a classical method sends each source to its region
        method.layout = grouping.layout
        method.stems = grouping.names
        return method
    require_slots(separator, "a focus" if isinstance(grouping, Focus) else "other regions")
    assert isinstance(separator, WienerNet | LiveNet)
    return Regrouped(separator, grouping)


def require_slots(separator: Separator, purpose: str) -> None:
    if not separator.has_slots:
        raise InputError(
            f"This model has no direction slots to group, so it cannot give {purpose}. "
            "Use --model general or streaming, or a model trained or personalized from one."
        )


class Regrouped(Separator):
    uses_head = has_slots = True

    def __init__(self, network: WienerNet | LiveNet, grouping: Grouping) -> None:
        super().__init__()
        self.network = network
        self.grouping = grouping
        self.training = network.training
        self.sample_rate = network.sample_rate
        self.is_causal = network.is_causal
        self.stems = with_ambient(grouping.names, network.has_ambient)
        if len(self.stems) < 2:
            raise InputError("One region for all directions separates nothing. Narrow it.")

    @property
    def spans_deg(self) -> Spans:
        return self.grouping.spans_deg

    def adopt_heads(self, heads: Sequence[Head]) -> None:
        self.network.adopt_heads(heads)

    def start(self) -> Steering:
        return self.grouping.start(self.network.hop / self.sample_rate)

    def forward(self, mixture: Tensor) -> Tensor:
        network = self.network
        steerings = [self.start() for _ in mixture]
        if isinstance(network, LiveNet):
            padded = network.padded(mixture, network.hop)
            stems, _ = network.advance(padded, {}, grouper(steerings))
            return stems[..., network.delay : network.delay + mixture.shape[-1]]
        analysis = network.analyse(mixture)
        return network.render(analysis, self._owners(analysis, steerings))

    def for_pieces(self) -> Iterator[Callable[[Tensor], Tensor]]:
        """A focus goes from each piece to the next, once the earlier one has been analysed."""
        before: Future[Steering] = Future()
        before.set_result(self.start())
        while True:
            after: Future[Steering] = Future()
            yield partial(self._piece, before, after)
            before = after

    def _piece(self, before: Future[Steering], after: Future[Steering], mixture: Tensor) -> Tensor:
        assert isinstance(self.network, WienerNet)
        try:
            analysis = self.network.analyse(mixture)
            owners = self._owners(analysis, [before.result()])
        finally:  # even after a failure, or the next piece would wait for ever
            after.set_result(before.result())
        return self.network.render(analysis, owners)

    def _owners(self, analysis: Analysis, steerings: list[Steering]) -> Tensor:
        """(batch, group, slot[, frame])"""
        if isinstance(self.grouping, Regions):
            owners = [one.owners for one in steerings]
        else:
            ahead = round(_LOOK_AHEAD_SECONDS * self.sample_rate / self.network.hop)
            clips = zip(steerings, analysis.activity.detach().cpu().numpy(), strict=True)
            owners = [_with_hindsight(tracker, activity, ahead) for tracker, activity in clips]
        return torch.from_numpy(np.stack(owners)).to(analysis.gain)


def _with_hindsight(tracker: Steering, activity: np.ndarray, ahead: int) -> np.ndarray:
    """(group, slot, frame). Until it has found its talker, a focus is where it will find them."""
    assert isinstance(tracker, FocusTracker)
    owners = []
    searching = 0
    for frame in activity:
        tracker.hear(frame)
        owners.append(tracker.owners)
        if not tracker.is_settled:
            searching += 1
    first = searching if searching < len(owners) else 0
    frames = (np.maximum(np.arange(len(owners)), first) + ahead).clip(max=len(owners) - 1)
    return np.stack(owners, -1)[..., frames]


def grouper(steerings: list[Steering]) -> Grouper:
    """For a live network: each frame is grouped by what the frames before it have shown."""

    def group(activity: Tensor) -> Tensor:
        owners = []
        for frame in activity.detach().cpu().numpy():
            owners.append([one.owners for one in steerings])
            for one, heard in zip(steerings, frame, strict=True):
                one.hear(heard)
        return torch.from_numpy(np.array(owners)).to(activity)

    return group
