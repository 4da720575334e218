import numpy as np
import pytest

from regionsep.spatial.sir_theory import aliased_sum, band_phases_deg, required_sir_db, shift_deg


def test_the_papers_two_source_figures():
    needed = [required_sir_db([-45, 45], tolerance)[0] for tolerance in (5, 10, 15)]
    assert needed == pytest.approx([21.2, 15.1, 11.4], abs=0.05)


def test_no_sir_is_needed_within_the_tolerance_or_alone():
    assert required_sir_db([0, 8], 10)[0] == required_sir_db([30], 10)[0] == -np.inf


def test_the_aliased_sum_follows_equation_16_and_leaves_the_front_half():
    size, phase = aliased_sum([0, 120, 170])
    assert size[0] == pytest.approx(np.sqrt(2 + 2 * np.cos(np.radians(50))))
    assert phase[0] == pytest.approx(145)


@pytest.mark.parametrize("seed", range(15))
def test_both_directions_agree_with_a_sum_of_phasors(seed):
    rng = np.random.default_rng(seed)
    phases, tolerance = rng.uniform(-180, 180, rng.integers(2, 7)), rng.uniform(2, 20)
    powers = rng.uniform(0.2, 2, len(phases))
    needed = required_sir_db(phases, tolerance, powers)
    assert np.isfinite(needed).any()
    for q in np.flatnonzero(np.isfinite(needed)):
        leak = np.sqrt(powers[q] / np.delete(powers, q).sum() / 10 ** (needed[q] / 10))
        gains = np.where(np.arange(len(phases)) == q, 1, leak)
        moved = np.angle(gains @ np.exp(1j * np.radians(phases - phases[q])), deg=True)
        assert abs(moved) == pytest.approx(tolerance)
        assert shift_deg(phases, needed[q], powers)[q] == pytest.approx(tolerance)


def test_at_low_frequencies_the_shift_is_a_weighted_mean_of_delays():
    phases, tolerances = band_phases_deg([0.0, 20.0], 2.0, [10.0, 310.0])
    assert phases[1, 1] == pytest.approx(20, rel=0.03)
    assert required_sir_db(phases, tolerances)[0, 0] == pytest.approx(20 * np.log10(9), abs=0.15)
