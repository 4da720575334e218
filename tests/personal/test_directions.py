import numpy as np
import pytest

from regionsep.data.example import example_scene
from regionsep.personal import directions
from regionsep.personal.bank import Bank
from regionsep.personal.boundary import find_boundary
from regionsep.personal.clips import Clip
from regionsep.personal.clustering import PRESETS
from regionsep.personal.directions import find_directions
from regionsep.personal.labellers import by_clustering
from regionsep.personal.source_cues import mean_points, wide_itd_seconds
from regionsep.personal.wearer_head import estimate_head
from regionsep.spatial.microphones import with_odd_microphone
from tests.helpers import CHILD, snr

FREQUENCIES = np.arange(300.0, 5000, 100)


def bank_of(folder, head, azimuths):
    bank = Bank(folder)
    for number, azimuth in enumerate(azimuths):
        audio = example_scene([azimuth], 3, number, head=head).mixture
        bank.add(Clip(audio, str(number), "x", number), by_clustering(audio, PRESETS["default"]))
    bank.save()
    return bank


def likeness_db(found, true):
    """How well each true direction's interaural filter is matched by the closest one found."""
    found, true = (x[:, 0] / x[:, 1] for x in (found, true))
    errors = np.abs(found[:, None] / true - 1).mean(-1).min(0)
    return np.array([snr(1, 1 + error) for error in errors])


def test_the_wearers_head_matches_the_one_that_was_recorded(tmp_path):
    bank = bank_of(tmp_path, CHILD, [80.0, 20.0, -65.0])
    found = estimate_head(bank, bank.entries).responses(FREQUENCIES)
    true = CHILD.responses(FREQUENCIES)[CHILD.nearest([80, 20, -65])]
    assert likeness_db(found, true).min() > 28


@pytest.mark.parametrize("head", [CHILD, with_odd_microphone(CHILD)])
def test_angles_that_nobody_spoke_from_are_filled_in(tmp_path, head):
    heard, unheard = (
        [80.0, 80.0, 80.0, -80.0, -80.0, 40.0, 0.0, -40.0, -80.0],
        [25.0, 15.0, -15.0, -25.0],
    )
    bank = bank_of(tmp_path, head, heard)
    found = estimate_head(bank, bank.entries).responses(FREQUENCIES)
    true, left_empty = (head.responses(FREQUENCIES)[head.nearest(a)] for a in (unheard, heard))
    assert (likeness_db(found, true) > likeness_db(left_empty, true) + 10).all()


def test_held_back_sources_leave_no_trace_in_the_head(tmp_path):
    bank = bank_of(tmp_path, CHILD, [80.0, 30.0, 0.0, -80.0, *[80.0, -80.0] * 2])
    train = [entry for entry in bank.entries if entry.start_seconds != 1]
    angles = [direction.lateral_deg for direction in find_directions(bank, train)]
    assert angles == pytest.approx([80, 0, -80], abs=2)


@pytest.mark.parametrize("error", [-1.3e-4, 1.3e-4])
def test_the_wide_itd_comes_from_the_sound_and_not_from_the_rough_one(error):
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=16_000))
    audio = np.fft.irfft([spectrum, spectrum * np.exp(-2j * np.pi * np.arange(8001) * 5e-4)])
    points = mean_points(audio.astype("f"), has_echoes=False)
    assert wide_itd_seconds(points, 5e-4 + error) == pytest.approx(5e-4, abs=5e-6)


def test_a_busy_region_does_not_crowd_out_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(directions, "_MOST_PER_REGION", 1)
    bank = bank_of(tmp_path, CHILD, [80.0, 20.0, 0.0, -20.0, -80.0])
    angles = [direction.lateral_deg for direction in find_directions(bank, bank.entries)]
    assert len(angles) == 3 and angles[0] > 45 > abs(angles[1]) and angles[2] < -45


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("share", "answer", "echoes", "expected"), [
    (0.60, "side", False, "center"), (0.67, "side", False, "side"),
    (0.72, "center", False, "center"), (0.78, "center", False, "side"),
    (0.78, "center", True, "center"), (0.72, "", True, "side"),
])  # fmt: skip
def test_the_teacher_settles_doubtful_directions_only(sign, share, answer, echoes, expected):
    boundary = find_boundary(7e-4 * np.array([1, 1, 1, -1, -1, -1]))
    names = {"side": "left" if sign > 0 else "right", "center": "center", "": ""}
    assert boundary.region(sign * share * 7e-4, names[answer], echoes) == names[expected]
