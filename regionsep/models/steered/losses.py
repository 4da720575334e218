"""The steered networks' own two losses, from the true power of each stem."""

import torch
from torch import Tensor, nn

_ASSIGNMENT_WEIGHT = 10.0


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


def speech_presence_loss(logits: Tensor, loudness: Tensor, speech: Tensor, noise: Tensor) -> Tensor:
    """The cross-entropy of the first guess at each bin's share of speech. Clips are on axis 0."""
    truth = speech / (speech + noise).clamp_min(1e-20)
    losses = nn.functional.binary_cross_entropy_with_logits(logits, truth, reduction="none")
    weights = loudness.detach().square()
    return ((weights * losses).flatten(1).sum(1) / weights.flatten(1).sum(1)).mean()
