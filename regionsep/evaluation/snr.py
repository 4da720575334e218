"""The paper's scores (section 4.1). They use plain SNR: a rescaled ear would be a wrong ILD."""

import math

import torch
from torch import Tensor

CAP_DB = 60.0
"""A perfect output would score infinity and swamp any mean, so each ear stops here."""
_LOST_GAIN = 0.1
"""A stem that holds its target at less than this gain has lost it."""


def snr_db(reference: Tensor, estimate: Tensor) -> Tensor:
    """Over the last axis, within ±`CAP_DB`. An estimate that is not finite gets the least.

    On the CPU, since Apple's GPUs have no float64.
    """
    reference = reference.cpu()
    estimate = estimate.cpu()
    energy = reference.double().square().sum(-1)
    error = (reference - estimate).double().square().sum(-1)
    return (10 * torch.log10(energy / error)).nan_to_num(-CAP_DB).clamp(-CAP_DB, CAP_DB)


def active_stems(targets: Tensor) -> Tensor:
    return targets.flatten(-2).abs().amax(-1) > 0


def snri_db(estimates: Tensor, targets: Tensor, mixture: Tensor) -> Tensor:
    """(stem,) SNR gained over the mixture, averaged over the ears.

    Silence is often nearer to a target than the mixture is. A stem that has lost it gains nothing.
    """
    gains = (snr_db(targets, estimates) - snr_db(targets, mixture)).mean(-1)
    estimates = estimates.cpu().double()
    targets = targets.cpu().double()
    held, whole = ((x * targets).sum((-2, -1)) for x in (estimates, targets))
    return torch.where(held < _LOST_GAIN * whole, gains.clamp_max(0), gains)


def snr_scores(estimates: Tensor, targets: Tensor, mixture: Tensor) -> dict[str, float]:
    """One scene's scores, from (stem, 2, time) stems; NaN where a score does not apply.

    `s_snr_db` is for one active region and `snri_db` for more. `leakage_db` is the level of the
    loudest silent region's output against the mixture.
    """
    estimates = estimates.cpu()
    targets = targets.cpu()
    mixture = mixture.cpu()
    active = active_stems(targets)
    scores = dict.fromkeys(("s_snr_db", "snri_db", "leakage_db"), math.nan)
    if active.sum() == 1:
        scores["s_snr_db"] = snr_db(targets[active], estimates[active]).mean().item()
    elif active.any():
        scores["snri_db"] = snri_db(estimates[active], targets[active], mixture).mean().item()
    if active.any() and not active.all():
        leak = estimates[~active].double().square().sum((-2, -1)).max() / mixture.square().sum()
        scores["leakage_db"] = (
            (10 * torch.log10(leak)).nan_to_num(CAP_DB).clamp(-CAP_DB, CAP_DB).item()
        )
    return scores


def match_outputs(estimates: Tensor, talkers: Tensor) -> Tensor:
    """The talker that each output of a permutation-invariant model stands for.

    Outputs are paired with talkers for the best total SNR; spare ones join their best match.
    """
    from scipy.optimize import linear_sum_assignment

    pairs = snr_db(talkers[None], estimates[:, None]).mean(-1)
    matches = pairs.argmax(1)
    outputs, chosen = linear_sum_assignment(pairs.numpy(), maximize=True)
    matches[outputs] = torch.from_numpy(chosen)
    return matches
