import pytest
import torch

from regionsep.training.losses import PitLoss, RegionLoss
from regionsep.training.muon import Muon, orthogonalize
from regionsep.training.schedule import Schedule


def test_the_loss_has_the_gradient_of_the_papers_formula():
    targets = torch.randn(1, 3, 2, 50) * torch.tensor([1, 0, 1]).view(3, 1, 1)
    mixture, estimates = targets.sum(1), torch.randn(1, 3, 2, 50, requires_grad=True)
    floors = torch.stack([targets[:, 0], mixture, targets[:, 2]], 1).square().sum(-1)
    paper = (10 * torch.log10((estimates - targets).square().sum(-1) + 1e-3 * floors)).mean()
    ours = RegionLoss()(estimates, targets, mixture).sum()
    torch.testing.assert_close(*(torch.autograd.grad(x, estimates)[0] for x in (ours, paper)))
    assert RegionLoss()(targets, targets, mixture).item() == pytest.approx(-30)


@pytest.mark.parametrize("loss", [RegionLoss(), PitLoss()])
def test_losses_are_finite_on_silence(loss):
    estimates, silence = torch.zeros(1, 3, 2, 50, requires_grad=True), torch.zeros(1, 3, 2, 50)
    value = loss(estimates, silence, silence[:, 0])
    value.backward()
    assert value.isfinite() and estimates.grad.isfinite().all()


def test_pit_ignores_the_order_of_outputs():
    talkers = torch.randn(2, 4, 2, 50)
    found = PitLoss()(0.9 * talkers[:, [2, 0, 3, 1]], talkers, talkers.sum(1))
    torch.testing.assert_close(found, 10 * torch.log10(torch.tensor([0.011, 0.011])))


def test_orthogonalize_approaches_the_polar_factor():
    matrices = torch.randn(3, 40, 16)
    u, _, v = torch.linalg.svd(matrices, full_matrices=False)
    assert torch.linalg.matrix_norm(orthogonalize(matrices) - u @ v, 2).max() < 0.35


def test_muon_fits_a_linear_map():
    layer, truth, inputs = torch.nn.Linear(8, 8), torch.nn.Linear(8, 8), torch.randn(64, 8)
    optimizer = Muon(layer.named_parameters(), lr=0.03)
    for _ in range(200):
        optimizer.zero_grad()
        (layer(inputs) - truth(inputs).detach()).square().mean().backward()
        optimizer.step()
    torch.testing.assert_close(layer(inputs), truth(inputs), atol=0.2, rtol=0)


def test_the_schedule_ramps_holds_and_falls():
    schedule = Schedule(warmup_steps=9, decay_share=0.5)
    assert [schedule.factor(step, step / 100) for step in (0, 30, 75, 100)] == [0.1, 1, 0.5, 0]
