"""The losses of Xu and Roy Choudhury (section 2.2), in dB, per scene.

Each term is divided by its reference's energy. That leaves the gradient as the paper has it, and
makes the value independent of level: a perfect output scores minus `max_snr_db`.
"""

import torch
from torch import Tensor, nn

from regionsep.system.optional import require

_TINY = 1e-12
"""An energy that keeps the ratio finite for a silent reference."""


def _soft_ratio_db(error: Tensor, energy: Tensor, max_snr_db: float) -> Tensor:
    """10 log₁₀(‖error‖² / energy + τ), where τ stops it from falling below -`max_snr_db`."""
    ratio = error.square().sum(-1) / (energy + _TINY)
    return 10 * torch.log10(ratio + 10 ** (-max_snr_db / 10))


class RegionLoss(nn.Module):
    """Negative SNR for a region with talkers; for an empty one, its level in the mixture."""

    per_talker = False

    def __init__(
        self, max_snr_db: float = 30.0, inactive_weight: float = 1.0, faint_db: float | None = None
    ) -> None:
        """A target more than `faint_db` below the mixture is scored as an empty region is."""
        super().__init__()
        self.least_share = 0.0 if faint_db is None else 10 ** (-faint_db / 10)
        self.max_snr_db = max_snr_db
        self.inactive_weight = inactive_weight

    def forward(self, estimates: Tensor, targets: Tensor, mixture: Tensor) -> Tensor:
        """(batch, stem, 2, time) twice and (batch, 2, time) → (batch,)."""
        energies = targets.square().sum(-1)
        mixture_energies = mixture.square().sum(-1)[:, None]
        is_active = energies.sum(-1) > self.least_share * mixture_energies.sum(-1)
        reference = torch.where(is_active[..., None], energies, mixture_energies)
        terms = _soft_ratio_db(estimates - targets, reference, self.max_snr_db).mean(-1)
        return (terms * torch.where(is_active, 1.0, self.inactive_weight)).mean(-1)


class PitLoss(nn.Module):
    """Negative SNR per talker under the best order of outputs, the same for both ears."""

    per_talker = True

    def __init__(self, max_snr_db: float = 30.0) -> None:
        super().__init__()
        self.max_snr_db = max_snr_db

    def forward(self, estimates: Tensor, targets: Tensor, mixture: Tensor) -> Tensor:
        """(batch, talker, 2, time) twice → (batch,). The mixture is not used."""
        errors = estimates[:, :, None] - targets[:, None]
        pairs = _soft_ratio_db(errors, targets[:, None].square().sum(-1), self.max_snr_db).mean(-1)
        wrapper = require("asteroid.losses", "Permutation-invariant training").PITLossWrapper
        best: Tensor = wrapper.find_best_perm(pairs)[0]
        return best
