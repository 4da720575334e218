from dataclasses import replace

import numpy as np
import pytest

import regionsep
from regionsep.data.example import example_scene
from regionsep.errors import InputError, InputWarning
from regionsep.spatial.cues import ild_db, itd_seconds
from regionsep.spatial.listener_head import load_listener_head
from regionsep.spatial.sphere import spherical_head
from tests.helpers import snr, write_sofa

SPHERE = spherical_head()


def only(*azimuths):
    return write_sofa(head=SPHERE.select(SPHERE.nearest(azimuths)))


def test_a_minimum_phase_head_gets_its_delays_back_and_separates():
    cepstra = np.fft.irfft(np.log(np.abs(np.fft.rfft(SPHERE.hrirs, 1024)) + 1e-4))
    folded = cepstra * np.r_[1, np.full(511, 2), 1, np.zeros(511)]
    path = write_sofa(
        head=replace(SPHERE, hrirs=np.fft.irfft(np.exp(np.fft.rfft(folded)))[..., :128])
    )
    with pytest.warns(InputWarning, match="head.sofa: .*minimum-phase"):
        head, model = load_listener_head(path), regionsep.load("anechoic", hrtf=path)
    itds = [itd_seconds(one.hrirs, 16_000) for one in (head, SPHERE)]
    np.testing.assert_allclose(*itds, atol=25e-6)
    scene = example_scene(seconds=2)
    assert snr(scene.targets, list(regionsep.separate(scene.mixture, 16_000, model).values())) > 15


def test_directions_between_sparse_ones_have_the_cues_that_were_not_measured():
    head = load_listener_head(only(*range(-90, 91, 30)))
    found, true = (one.hrirs[one.nearest([-45, -10, 15, 45])] for one in (head, SPHERE))
    np.testing.assert_allclose(itd_seconds(found, 16_000), itd_seconds(true, 16_000), atol=25e-6)
    np.testing.assert_allclose(ild_db(found), ild_db(true), atol=1.5)


@pytest.mark.parametrize("azimuths", [(-90, 0, 90), range(0, 91, 5), range(-50, 51, 5)])
def test_too_few_directions_are_refused(azimuths):
    with pytest.raises(InputError, match="head.sofa: has too few directions"):
        regionsep.load(hrtf=only(*azimuths))


def test_a_whole_head_is_left_as_it_is():
    np.testing.assert_allclose(load_listener_head(write_sofa()).hrirs, SPHERE.hrirs)
