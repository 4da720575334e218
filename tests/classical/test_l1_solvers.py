import numpy as np
import pytest
import torch

from regionsep.classical.l1_solvers import (
    filtered_dictionary,
    least_norm,
    linear_program,
    reweighted_l1,
)


def problem(seed, rows=20, columns=50, active=3):
    rng = np.random.default_rng(seed)
    dictionary, truth = rng.standard_normal((rows, columns)), np.zeros(columns)
    truth[rng.choice(columns, active, replace=False)] = rng.uniform(1, 2, active)
    return dictionary, truth, dictionary @ truth


def test_l1_recovers_what_l2_smears():
    dictionary, truth, signal = problem(0)
    np.testing.assert_allclose(linear_program(dictionary, signal), truth, atol=1e-8)
    assert np.count_nonzero(np.abs(least_norm(dictionary, signal)) > 0.01) > 40


@pytest.mark.parametrize(("rows", "active"), [(20, 3), (6, 9), (2, 3)])
def test_the_batched_solver_reaches_the_programs_optimum(rows, active):
    dictionaries, _, signals = map(
        np.stack, zip(*(problem(s, rows, 30, active) for s in range(4)), strict=True)
    )
    found = reweighted_l1(torch.tensor(dictionaries), torch.tensor(signals)[:, None], 2000)[:, 0]
    for dictionary, signal, ours in zip(dictionaries, signals, found.numpy(), strict=True):
        exact = linear_program(dictionary, signal)
        assert np.abs(ours).sum() == pytest.approx(np.abs(exact).sum(), rel=1e-3)
        np.testing.assert_allclose(dictionary @ ours, signal, atol=1e-5)


def test_noise_tolerant_forms_have_their_closed_forms_on_the_identity():
    signal = np.array([3.0, -0.2, 1.0])
    np.testing.assert_allclose(linear_program(np.eye(3), signal, 0.5), [2.5, 0, 0.5])
    found = linear_program(np.eye(3), signal, 0.5, norm=1)
    assert np.abs(found).sum() == pytest.approx(3.7)
    assert np.abs(found - signal).sum() == pytest.approx(0.5)


def test_tied_atoms_share_equally():
    found = reweighted_l1(torch.ones(1, 3).double(), torch.tensor([[6.0]]).double())
    assert found[0].tolist() == pytest.approx([2, 2, 2])


@pytest.mark.parametrize("ears", [1, 2])
def test_the_dictionary_explains_a_filtered_sum(ears):
    rng = np.random.default_rng(0)
    atoms, hrirs, weights = rng.random((5, 40)), rng.random((3, ears, 7)), rng.random((3, 5))
    heard = [
        sum(np.convolve(weights[i] @ atoms, hrirs[i, ear], "valid") for i in range(3))
        for ear in range(ears)
    ]
    np.testing.assert_allclose(np.tensordot(filtered_dictionary(atoms, hrirs), weights), heard)
