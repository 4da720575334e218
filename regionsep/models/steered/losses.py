"""The steered networks' own losses, from the true power of each stem."""

import torch
from torch import Tensor, nn

_ASSIGNMENT_WEIGHT = 10.0
"""Of the regions' cross-entropy, beside a separation loss in dB."""
_NEARBY_FRAMES = 41
"""Over which a slot's true owner is the group with most of its sound."""
_WHOLE_CLIP_WEIGHT = 0.3
"""Of the whole clip in that choice, which settles it where nobody speaks nearby."""


def assignment_loss(logits: Tensor, posteriors: Tensor, power: Tensor) -> Tensor:
    """The cross-entropy of each slot's region, by the sound that it holds.

    Args:
        logits: (step, clip, region, slot). The offline network has one step for the whole clip.
        posteriors: (step, clip, bin, slot)
        power: (step, clip, region, bin)
    """
    with torch.no_grad():
        truth = (power * (power.sum(2, keepdim=True) + 1e-12).rsqrt()) @ posteriors
        # A slot's region is the one with most of its sound; it counts by that majority.
        truth = (2 * truth - truth.sum(2, keepdim=True)).clamp_min(0)
        truth = truth / (truth.sum((0, 2, 3), keepdim=True) + 1e-12)
    # The floor passes over far-off slots that hold only a little of another's leakage.
    log_odds = (logits.softmax(2) + 1e-4).log()
    return -_ASSIGNMENT_WEIGHT * (truth * log_odds).sum((0, 2, 3)).mean()


@torch.no_grad()
def true_owners(posteriors: Tensor, power: Tensor) -> Tensor:
    """(clip, group, slot, frame): each slot goes to the group that has most of its sound then.

    This stands in for tracking. Sizes are relative to each group's own, so that a quiet talker
    keeps a slot beside a loud one.

    Args:
        posteriors: (clip, band, frame, slot)
        power: (clip, group, band, frame)
    """
    weights = power * (power.sum(1, keepdim=True) + 1e-12).rsqrt()
    mass = torch.einsum("cgbt,cbts->cgst", weights, posteriors)
    mass = mass / (mass.sum((2, 3), keepdim=True) + 1e-12)
    nearby = nn.functional.avg_pool2d(mass, (1, _NEARBY_FRAMES), 1, (0, _NEARBY_FRAMES // 2))
    best = (nearby + _WHOLE_CLIP_WEIGHT * mass.mean(3, keepdim=True)).argmax(1, keepdim=True)
    return torch.zeros_like(mass).scatter_(1, best, 1.0)


def speech_presence_loss(logits: Tensor, loudness: Tensor, speech: Tensor, noise: Tensor) -> Tensor:
    """The cross-entropy of the first guess at each bin's share of speech. Clips are on axis 0."""
    truth = speech / (speech + noise).clamp_min(1e-20)
    losses = nn.functional.binary_cross_entropy_with_logits(logits, truth, reduction="none")
    weights = loudness.detach().square()
    return ((weights * losses).flatten(1).sum(1) / weights.flatten(1).sum(1)).mean()
