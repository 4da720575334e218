"""A network that says, for each pair of segments, whether they are one person's.

It holds a few features for every pair. Each layer lets a segment gather the others that seem to be
the same person's into a soft group, and then tells each pair how their two groups compare. So a
second of voice is judged with the whole turn around it, and a change of angle is judged with what
everyone else's angle does. A pair has no talker's number, so no order of talkers is ever learned.

It hears a voice only as its likeness to the others, and so works with any voice encoder.
`experiment=shipped/linker` trains its weights.
"""

import torch
from torch import Tensor, nn

from regionsep.diarization.links import FACTS

_WIDTH = 24
"""Features of a pair."""
_HIDDEN = 48
"""Within a layer."""
_GROUPS = 3
"""Soft groups for each segment in a layer, such as its turn, its seat and its voice."""
_COMPARED = 4
"""Features of a pair that are averaged over each kind of group."""
_LAYERS = 5
_SEGMENT_FEATURES = 7
_PAIR_FEATURES = 17


class Linker(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.from_pair = nn.Linear(_PAIR_FEATURES, _HIDDEN)
        self.from_ends = nn.Linear(_SEGMENT_FEATURES, 2 * _HIDDEN, bias=False)
        self.to_pairs = nn.Linear(_HIDDEN, _WIDTH)
        self.layers = nn.ModuleList(_Layer() for _ in range(_LAYERS))
        self.norm = nn.LayerNorm(_WIDTH)
        self.to_same = nn.Linear(_WIDTH, 1)
        self.to_kinds = nn.Sequential(nn.Linear(_WIDTH, _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, 2))

    def forward(self, facts: Tensor, likeness: Tensor) -> tuple[Tensor, Tensor]:
        """From (batch, segment, fact) in the order of `FACTS`, and (batch, segment, segment).

        Returns the (batch, segment, segment) logits that two are one person's, and the
        (batch, segment, 2) logits that one is the wearer's, and that it is nobody's speech.
        A segment of no length is padding, and changes nothing about the others.
        """
        named = dict(zip(FACTS, facts.unbind(-1), strict=True))
        seconds = named["stop_seconds"] - named["start_seconds"]
        log_weights = torch.where(seconds > 0, seconds.clamp_min(1e-3).log(), -1e4)
        ends = self.from_ends(_segment_features(named, seconds))
        hidden = self.from_pair(_pair_features(named, seconds, likeness)) + _of_both_ends(ends)
        pairs = self.to_pairs(hidden.relu())
        for layer in self.layers:
            pairs = pairs + layer(pairs, log_weights)
        pairs = self.norm(pairs)
        same = self.to_same(pairs)[..., 0]
        return same + same.mT, self.to_kinds(_diagonal(pairs))


class _Layer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        compared = _GROUPS * _COMPARED
        self.norm = nn.LayerNorm(_WIDTH)
        self.to_groups = nn.Linear(_WIDTH, _GROUPS + compared)
        self.from_pair = nn.Linear(_WIDTH + 3 * compared, _HIDDEN)
        self.from_ends = nn.Linear(2 * compared + _GROUPS, 2 * _HIDDEN, bias=False)
        self.to_change = nn.Linear(_HIDDEN, _WIDTH)

    def forward(self, pairs: Tensor, log_weights: Tensor) -> Tensor:
        """(batch, segment, segment, _WIDTH) → its change."""
        pairs = self.norm(pairs)
        logits, values = (
            self.to_groups(pairs).movedim(-1, 1).split_with_sizes([_GROUPS, _GROUPS * _COMPARED], 1)
        )
        # A long segment counts for more in a group.
        logits = 2 * logits + log_weights[:, None, None]
        members = logits.softmax(-1)[:, :, None]
        sizes = logits.logsumexp(-1).mT / 4
        group_with_one = members @ values.unflatten(1, (_GROUPS, _COMPARED))
        group_with_group = group_with_one @ members.mT
        means = torch.cat([group_with_one, group_with_group, group_with_one.mT], 1)
        means = means.flatten(1, 2).movedim(1, -1)
        own = _diagonal(means)[..., : 2 * _GROUPS * _COMPARED]
        ends = self.from_ends(torch.cat([own, sizes], -1))
        hidden = self.from_pair(torch.cat([pairs, means], -1)) + _of_both_ends(ends)
        change: Tensor = self.to_change(hidden.relu())
        return change


def _diagonal(pairs: Tensor) -> Tensor:
    """(batch, segment, segment, feature) → what each segment has with itself."""
    return pairs.diagonal(dim1=1, dim2=2).mT


def _of_both_ends(ends: Tensor) -> Tensor:
    """(batch, segment, 2 * feature) → each pair's first's first half, plus its second's second."""
    first, second = ends.chunk(2, -1)
    return first[:, :, None] + second[:, None]


def _segment_features(facts: dict[str, Tensor], seconds: Tensor) -> Tensor:
    """(batch, segment, feature), each of about unit size."""
    features = [
        (seconds + 0.05).log() + 0.5,
        8 * (facts["confidence"] - 0.85).clamp_min(-0.4),
        facts["angle_deg"] / 45,
        _bell(facts["angle_deg"], 6),
        (facts["turn_deg"] / 3).asinh(),
        facts["dryness_db"] / 6,
        (facts["dryness_db"] == 0).to(seconds),  # the live network does not measure it
    ]
    return torch.stack(features, -1)


def _pair_features(facts: dict[str, Tensor], seconds: Tensor, likeness: Tensor) -> Tensor:
    """(batch, segment, segment, feature), each of about unit size."""

    def change(values: Tensor) -> Tensor:
        return values[:, None] - values[:, :, None]

    starts = facts["start_seconds"]
    stops = facts["stop_seconds"]
    later_by = change(starts + stops) / 2
    pause = later_by.abs() - (seconds[:, None] + seconds[:, :, None]) / 2
    overlap = (-pause).clamp_min(0)
    pause = pause.clamp_min(0)
    apart_deg = change(facts["angle_deg"])
    # What is left of that, if both had kept the pace that they have within themselves.
    turns = facts["turn_deg"][:, None] + facts["turn_deg"][:, :, None]
    pace = turns / (seconds[:, None] + seconds[:, :, None] + 0.2)
    jump_deg = apart_deg - pace * later_by.clamp(-2, 2)
    nearness = (-pause / 1.5).exp()
    is_itself = torch.eye(seconds.shape[1], device=seconds.device).expand_as(likeness)
    is_compared = (seconds[:, None] * seconds[:, :, None] > 0) * (1 - is_itself)
    louder_db = is_compared * change(facts["level_db"]).clamp(-40, 40)
    features = [
        is_itself,
        is_compared * (likeness + 1),
        is_compared * (likeness + 1.5).tanh(),
        apart_deg / 40,
        apart_deg.abs() / 40,
        _bell(apart_deg, 4),
        _bell(apart_deg, 12),
        nearness * _bell(jump_deg, 5),
        nearness * _bell(jump_deg, 15),
        2 * overlap,
        (-pause / 0.3).exp(),
        nearness,
        pause.log1p().clamp_max(5) / 2 - 1,
        (later_by / 2).tanh(),
        louder_db / 8,
        louder_db.abs() / 8,
        change(facts["dryness_db"]).abs() / 4,
    ]
    return torch.stack(features, -1)


def _bell(values: Tensor, spread: float) -> Tensor:
    return (-0.5 * (values / spread).square()).exp()
