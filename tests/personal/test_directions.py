import numpy as np
import pytest
import torch

from regionsep.data.example import example_scene
from regionsep.personal import directions
from regionsep.personal.bank import Bank
from regionsep.personal.clustering import Source
from regionsep.personal.directions import Survey
from regionsep.personal.wearer_head import estimate_head
from regionsep.spatial.microphones import with_odd_microphone
from tests.helpers import CHILD, snr

FREQUENCIES = np.arange(300.0, 5000, 100)


def bank_of(folder, clips, rough_itds):
    bank = Bank(folder)
    for number, (clip, itd) in enumerate(zip(clips, rough_itds, strict=True)):
        bank.add(str(number), [Source(clip, itd, 0)], "x", number)
    bank.save()
    return bank


def survey_of(folder, head, azimuths):
    clips = [example_scene([a], 3, seed, head=head).mixture for seed, a in enumerate(azimuths)]
    return Survey(bank_of(folder, clips, 7e-4 * np.sin(np.radians(azimuths))))


def likeness_db(found, true):
    """How well each true direction's interaural filter is matched by the closest one found."""
    found, true = (x[:, 0] / x[:, 1] for x in (found, true))
    errors = np.abs(found[:, None] / true - 1).mean(-1).min(0)
    return np.array([snr(1, 1 + error) for error in errors])


def delayed_noise(seed, itd):
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=16_000))
    late = spectrum * np.exp(-2j * np.pi * np.arange(8001) * itd)
    return np.fft.irfft([spectrum, late]).astype("f")


def regions_in_order(survey):
    return [entry.region for entry in sorted(survey.entries, key=lambda e: e.start_seconds)]


def test_the_wearers_head_matches_the_one_that_was_recorded(tmp_path):
    survey = survey_of(tmp_path, CHILD, [80.0, 20.0, -65.0])
    found = estimate_head(survey, survey.entries).responses(FREQUENCIES)
    true = CHILD.responses(FREQUENCIES)[CHILD.nearest([80, 20, -65])]
    assert likeness_db(found, true).min() > 28


@pytest.mark.parametrize("head", [CHILD, with_odd_microphone(CHILD)])
def test_angles_that_nobody_spoke_from_are_filled_in(tmp_path, head):
    heard, unheard = [80.0, 40.0, 0.0, -40.0, -80.0], [25.0, 15.0, -15.0, -25.0]
    survey = survey_of(tmp_path, head, heard)
    found = estimate_head(survey, survey.entries).responses(FREQUENCIES)
    true, left_empty = (head.responses(FREQUENCIES)[head.nearest(a)] for a in (unheard, heard))
    assert (likeness_db(found, true) > likeness_db(left_empty, true) + 10).all()


def test_held_back_sources_leave_no_trace_in_the_head(tmp_path):
    survey = survey_of(tmp_path, CHILD, [80.0, 30.0, 0.0, -80.0])
    train = [entry for entry in survey.entries if entry.start_seconds != 1]
    angles = [direction.lateral_deg for direction in survey.directions(train)]
    assert angles == pytest.approx([80, 0, -80], abs=2)


def test_a_direction_gets_its_region_from_its_sound_and_not_from_a_rough_itd(tmp_path):
    true = 7e-4 * np.array([1, 1, 1, 0.8, 0.8, 0.6, 0.6, -1, -1, -1])
    rough = true + 1.3e-4 * np.array([0, 0, 0, 1, -1, 1, -1, 0, 0, 0])
    bank = bank_of(tmp_path, [delayed_noise(*one) for one in enumerate(true)], rough)
    assert bank.entries[4].region == "center"
    assert regions_in_order(Survey(bank)) == 5 * ["left"] + 2 * ["center"] + 3 * ["right"]


def test_a_busy_region_does_not_crowd_out_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(directions, "_MOST_PER_REGION", 2)
    itds = 7e-4 * np.array([1, *[0] * 20, -1])
    bank = bank_of(tmp_path, [delayed_noise(*one) for one in enumerate(itds)], itds)
    assert regions_in_order(Survey(bank)) == ["left", "center", "center", "right"]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("share", "answer", "expected"), [
    (0.60, "side", "center"), (0.67, "side", "side"), (0.67, "center", "center"),
    (0.72, "center", "center"), (0.72, "side", "side"), (0.78, "center", "side"),
])  # fmt: skip
def test_the_base_model_settles_doubtful_directions_only(tmp_path, sign, share, answer, expected):
    itds = sign * 7e-4 * np.array([share, 1, 1, 1, -1, -1, -1])
    bank = bank_of(tmp_path, [delayed_noise(*one) for one in enumerate(itds)], itds)
    names = {"side": "left" if sign > 0 else "right", "center": "center"}

    def model(mixture):
        return torch.eye(3)[None, model.stems.index(names[answer]), :, None, None]

    model.stems = ("left", "center", "right")
    assert regions_in_order(Survey(bank, model))[0] == names[expected]
