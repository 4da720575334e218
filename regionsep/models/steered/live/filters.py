"""Each stem's two-ear Wiener filter, made band by band and applied bin by bin."""

import torch
from torch import Tensor, nn

from regionsep.models.steered.bands import Bands
from regionsep.models.steered.live.block import from_left

_PAULI = torch.tensor([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, 1j], [-1j, 0]]])
"""The identity and the Pauli matrices: the basis in which a covariance is four real numbers."""


class Filters(nn.Module):
    to_matrix: Tensor
    to_operands: Tensor
    interpolating: Tensor
    flips: Tensor

    def __init__(self, bands: Bands) -> None:
        super().__init__()
        products = torch.view_as_real(_PAULI[:, None] @ _PAULI)
        # A complex product's real and imaginary part, as weights on those of its second factor.
        operands = torch.kron(torch.eye(2), torch.tensor([[1.0, 0], [0, -1], [0, 1], [1, 0]]))
        buffers = {
            "to_matrix": products.reshape(16, 8).T,
            "to_operands": operands.view(2, 2, 2, 4).permute(0, 2, 1, 3).reshape(8, 4),
            "interpolating": bands.interpolating.T,
            "flips": torch.tensor([1.0, -1, -1, -1])[:, None],
        }
        for name, value in buffers.items():
            self.register_buffer(name, value.contiguous(), persistent=False)

    def matrices(self, covariances: Tensor) -> Tensor:
        """(..., stem, 4, band) → (..., stem - 1, 8, band): each one times the inverse of their sum.

        The last stem is what the others leave, so it needs no filter.
        """
        total = covariances.sum(-3, keepdim=True)
        adjugate = total * self.flips
        inverse = adjugate / (total * adjugate).sum(-2, keepdim=True)
        pairs = covariances[..., :-1, :, None, :] * inverse.unsqueeze(-3)
        return from_left(self.to_matrix, pairs.flatten(-3, -2))

    def forward(self, matrices: Tensor, ears: Tensor) -> Tensor:
        """The real (..., 4, bin) mixture → (..., stem * ear, 2 * bin), real parts first."""
        *frames, _, bins = ears.shape
        weights = (matrices @ self.interpolating).reshape(*frames, -1, 4, 1, bins)
        operands = from_left(self.to_operands, ears).reshape(*frames, 1, 4, 2, bins)
        if not frames:
            return (weights * operands).sum(-3).flatten(-2)
        # Term by term, since the products of many frames at once would not fit a CPU's cache.
        (weight, operand), *others = zip(weights.unbind(-3), operands.unbind(-3), strict=True)
        stems = weight * operand
        for weight, operand in others:
            stems = stems.addcmul_(weight, operand)
        return stems.flatten(-2)
