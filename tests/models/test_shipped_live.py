import numpy as np
import pytest

import regionsep
from regionsep.data.example import embedded_voices, example_scene
from regionsep.data.routes import render_route
from regionsep.spatial.sphere import spherical_head
from tests.helpers import snr

pytestmark = pytest.mark.parametrize("name", ["streaming", "streaming-4ms"])


def test_a_tune_with_a_direction_goes_to_ambient(name):
    head, seconds = spherical_head(), np.arange(48_000) / 16_000
    notes = 330 * 2 ** (np.array([0, 4, 7, 12, 5, 2]).repeat(8000) / 12)
    tune = sum(np.sin(2 * np.pi * k * notes * seconds) / k**2 for k in range(1, 6))
    ears = 0.03 * np.stack(
        [np.convolve(tune, ear, "same") for ear in head.hrirs[head.nearest(-60)]]
    )
    talker = example_scene([30.0], 3).mixture
    assert snr(ears, regionsep.separate(ears, 16_000, name)["ambient"]) > 10
    assert snr(talker, regionsep.separate(ears + talker, 16_000, name)["center"]) > 6


def test_a_talker_who_walks_across_a_boundary_never_dips(name):
    head, other = spherical_head(), example_scene([-65.0], 8).mixture
    path = head.nearest(np.linspace(80, 0, 41))
    (voice,) = embedded_voices().draw(np.random.default_rng(2), 1, 128_000)  # not `other`'s words
    walker = render_route(voice, head.hrirs[path], 0 * path)[0]
    stems = regionsep.separate(walker + other, 16_000, name)
    heard, true = (
        np.square(x).reshape(2, -1, 4000).sum((0, 2))
        for x in (stems["left"] + stems["center"], walker)
    )
    assert 10 * np.log10(heard / true)[true > 0.1 * true.mean()].min() > -3
