import numpy as np
import pytest
import torch

from regionsep.spatial.covariance import covariance, join_complex, split_complex, wiener_filter
from regionsep.spatial.cues import ild_db, itd_seconds
from regionsep.spatial.regions import THREE_REGIONS, lateral_deg, region_names, standard_layout
from regionsep.spatial.room import Room, head_in_room
from regionsep.spatial.sphere import sphere_responses, spherical_head


@pytest.mark.parametrize(
    ("azimuth", "elevation", "region"),
    [
        (0, 0, "center"), (45.0001, 0, "center"), (135, 0, "center"), (315, 0, "center"),
        (46, 0, "left"), (90, 0, "left"), (-90, 0, "right"), (230, 0, "right"), (90, 50, "center"),
    ],
)  # fmt: skip
def test_regions(azimuth, elevation, region):
    assert region_names(3)[THREE_REGIONS.index(lateral_deg(azimuth, elevation))] == region


def test_five_regions_run_from_left_to_right():
    found = [region_names(5)[i] for i in standard_layout(5).index([80, 60, 20, -40, -61])]
    assert found == ["far_left", "left", "center", "right", "far_right"]


@pytest.mark.parametrize("delay", [-873e-6, -40.5e-6, 0.0, 3e-6, 612e-6])
@pytest.mark.parametrize("length", [4096, 64_000])
def test_cues_of_a_delayed_quieter_copy(delay, length):
    left = np.random.default_rng(0).standard_normal(length) * np.hanning(length)
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(length, 1 / 16_000) * delay)
    ears = np.stack([left, 0.5 * np.fft.irfft(np.fft.rfft(left) * shift)])
    assert itd_seconds(ears, 16_000) == pytest.approx(delay, abs=1e-6)
    assert ild_db(ears) == pytest.approx(6.02, abs=0.01)


def test_sphere_meets_its_closed_form_limits():
    """Kuhn's 3 a sin(theta) / c at low frequencies, and pressure doubling at high ones."""
    left, right = sphere_responses(np.array([0.0, 20.0, 20_000.0]), 90, distance_m=100)
    assert np.abs([left[0], right[0]]) == pytest.approx(1, abs=0.01)
    itd = np.angle(left[1] / right[1]) / (2 * np.pi * 20)
    assert itd == pytest.approx(3 * 0.0875 / 343, rel=0.01)
    assert abs(left[2]) == pytest.approx(2, abs=0.02)


def test_a_near_source_follows_the_static_series():
    """At 0 Hz the near ear gets 2 r / (r - 1) - r ln(r / (r - 1)), with r in head radii."""
    left, _ = sphere_responses(np.array([0.0, 1.0]), 90, radius_m=0.1, distance_m=0.2)
    assert np.abs(left) == pytest.approx(4 - 2 * np.log(2), rel=1e-4)


def test_wiener_filter_equals_the_matrix_formula():
    mixing = torch.randn(3, 2, 1, 5, dtype=torch.cdouble)
    matrices = mixing[:, :, 0] @ mixing[:, :, 0].mH
    ears = torch.randn(2, 1, 1, dtype=torch.cdouble)
    expected = matrices @ torch.linalg.solve(matrices.sum(0), ears[:, 0])
    parts = covariance(mixing).sum((1, 2))
    parts = (parts / parts[:, 0].sum())[None, ..., None, None]
    stems = join_complex(wiener_filter(split_complex(ears)[None], parts[:, :, 0], parts[:, :, 1:]))
    torch.testing.assert_close(stems[0, :, :, 0], expected)


def test_a_room_keeps_the_direction_and_has_about_its_reverberation_time():
    from pyroomacoustics.experimental import measure_rt60

    head = spherical_head()
    (response,) = head_in_room(head, [60], Room(t60_seconds=0.3)).hrirs
    dry = itd_seconds(head.hrirs[head.nearest(60)], 16_000)
    assert itd_seconds(response[:, :90], 16_000) == pytest.approx(dry, abs=20e-6)
    assert measure_rt60(response[0], 16_000, decay_db=20) == pytest.approx(0.3, rel=0.3)
