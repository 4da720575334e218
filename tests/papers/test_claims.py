"""Each paper's claim, on the embedded data."""

import pytest

from regionsep.papers import (
    clustering_figures,
    duet_figures,
    geometric_figures,
    sir_figures,
    sparse_l1_figures,
)


def test_the_sphere_beats_free_field():
    free_field, sphere = geometric_figures.figure_2(seconds=3).numbers.values()
    assert sphere > free_field + 0.5 and sphere > 3


def test_the_phase_correction_wins_above_2_khz():
    shares, gains = duet_figures.figure_4().numbers, duet_figures.figure_5().numbers
    key = "{}, above 2 kHz: share near a true delay"
    assert shares[key.format("corrected")] > shares[key.format("plain")] + 0.15
    assert gains["corrected: SNRi above 2 kHz, dB"] > gains["plain: SNRi above 2 kHz, dB"] + 2


def test_only_l1_with_an_hrtf_separates_one_ear():
    table = sparse_l1_figures.table_1(trials=3).numbers
    assert table.pop("L1, with HRTF: SNR, dB") > 100
    assert table["L1, without HRTF: SNR, dB"] == pytest.approx(1.78, abs=0.3)
    assert max(table.values()) < 5


def test_simulated_rendering_needs_the_sir_of_the_theory():
    numbers = sir_figures.figures_6_and_7().numbers
    for scenario in sir_figures.SCENARIOS:
        for tolerance in (5, 10, 15):
            key = f"{scenario}, {{}}, within {tolerance}: SIR, dB"
            assert numbers[key.format("one ear delayed")] == pytest.approx(
                numbers[key.format("theory")], abs=1
            )


def test_a_delay_split_between_the_ears_needs_3_db_more_and_a_head_about_that():
    """To first order a leak a turns the phase by a sin(90) at one ear, or by 2 a sin(45) at two."""
    numbers = sir_figures.figures_6_and_7().numbers
    one, both, head = (
        numbers[f"two sources, {name}, within 5: SIR, dB"]
        for name in ("one ear delayed", "delays", "HRTFs")
    )
    assert both - one == pytest.approx(3, abs=0.4) and head == pytest.approx(both, abs=1.5)


def test_itd_spread_tells_one_talker_from_two():
    spreads = clustering_figures.figure_4(clips=3).numbers
    assert spreads["default, one talker: spread, us"] < 35
    assert spreads["default, 20 degrees apart: spread, us"] > 35
