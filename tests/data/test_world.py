import numpy as np
import pytest
import torch
from scipy.signal import coherence

from regionsep.config.composition import build, compose
from regionsep.data.example import embedded_voices
from regionsep.data.routes import convolved, render_route
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.data.world import World
from regionsep.evaluation.oracles import oracle_mask, oracle_wiener
from regionsep.evaluation.snr import snri_db
from regionsep.spatial.diffuse import DiffuseField
from regionsep.spatial.head import Head, angles_deg
from regionsep.spatial.sphere import spherical_head
from tests.helpers import snr


def scenes(talkers, **world):
    recipe = SceneRecipe(2.0, talkers, one_per_region=True, world=World(**world))
    return HeadScenes(embedded_voices(), [spherical_head()], recipe, [0])


def test_diffuse_noise_between_two_bare_microphones_has_sinc_coherence():
    rng = np.random.default_rng(0)
    azimuth, elevation = angles_deg(vectors := rng.normal(size=(2000, 3)))
    lags = vectors[:, 1] / np.linalg.norm(vectors, axis=1) * 0.09 / 343 * 16_000
    hrirs = np.sinc(np.arange(64) - 32 + np.stack([lags, -lags], 1)[..., None])
    field = DiffuseField(Head("pair", 16_000, hrirs.astype("f"), azimuth, elevation))
    hertz, measured = coherence(*field.render(rng.normal(size=(2, 160_000))), fs=16_000)
    expected = np.sinc(2 * hertz * 0.18 / 343) ** 2
    np.testing.assert_allclose(measured[2:100], expected[2:100], atol=0.06)


def test_noise_has_the_asked_level_and_stays_out_of_the_oracles_stems():
    scene = scenes([2], room_share=1.0, noise_share=1.0, snr_db=(10, 10)).scene(0)
    assert snr(scene.targets.sum(0), scene.mixture) == pytest.approx(10, abs=0.1)
    targets = torch.from_numpy(scene.targets)
    for oracle in (oracle_mask, oracle_wiener):
        gains = snri_db(oracle(scene), targets, torch.from_numpy(scene.mixture))
        assert gains[scene.region].min() > 6


def test_a_route_through_one_response_is_plain_convolution_split_by_region():
    rng = np.random.default_rng(0)
    voice, pair = rng.normal(size=4000), rng.normal(size=(2, 30)).astype("f")
    images = render_route(voice, np.stack([pair] * 5), np.array([0, 0, 0, 1, 1]))
    assert snr([np.convolve(voice, ear)[:4000] for ear in pair], images[0] + images[1]) > 90
    assert not images[1][:, :1990].any() and not images[0][:, 3040:].any()


def test_every_kind_of_scene_repeats_and_its_stems_sum_to_the_mixture():
    shares = [f"data.world.{name}_share=0.5" for name in ("walk", "head_turn", "turn_taking")]
    loaders = [
        build(compose("train", ["data=real_life", "data.eval_seconds=1", *shares]), "data")
        for _ in range(2)
    ]
    first, second = (data.val_dataloader().dataset for data in loaders)
    for number in range(21):
        item = first[number]
        assert item["targets"].shape == (4, 2, 16_000)
        assert snr(item["mixture"], item["targets"].sum(0)) > 100
        torch.testing.assert_close(item, second[number], atol=0, rtol=0)


def test_measured_rooms_are_scored_by_room(cli, real):
    settings = ["data=measured_rooms", f"data.root={real('rooms').parent}", "split=validation"]
    code, out, _ = cli("evaluate", "--out", "o", *settings, "data.validation_scenes=4")
    assert code == 0 and "Room_A" in out.partition("by room")[2]


@pytest.mark.parametrize(("samples", "taps"), [(1, 1), (1, 9), (7, 3), (1000, 333), (101, 400)])
def test_the_quick_convolution_is_numpys(samples, taps):
    rng = np.random.default_rng(0)
    voice, pair = rng.normal(size=samples), rng.normal(size=(2, taps))
    wanted = [np.convolve(voice, response) for response in pair]
    np.testing.assert_allclose(convolved(voice, pair), wanted, atol=1e-4)
