"""The scenes of `data=table`: groups of talkers, neighbours, singing and poor recordings."""

import numpy as np
import pytest
import torch
from scipy.signal import welch

from regionsep.data.example import embedded_voices
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.data.singing import sung
from regionsep.data.world import World
from regionsep.models.steered.losses import true_owners
from regionsep.spatial.sphere import spherical_head
from tests.helpers import snr


def scene_of(seed, talkers=2, world=None, **settings):
    recipe = SceneRecipe(2.0, [talkers], world=World(**world or {}), **settings)
    return HeadScenes(embedded_voices("train"), [spherical_head()], recipe, [seed]).scene(0)


@pytest.mark.parametrize("seed", range(6))
def test_neighbours_get_a_target_each_and_a_crowd_gets_runs_of_neighbours(seed):
    pair = scene_of(seed, grouped_share=1.0, close_share=1.0)
    assert 9 < np.ptp((pair.azimuth_deg + 180) % 360) < 21
    np.testing.assert_array_equal(pair.targets[pair.group], pair.images)
    crowd = scene_of(seed, 6, grouped_share=1.0)
    in_order = crowd.group[np.argsort(np.sin(np.radians(crowd.azimuth_deg)))]
    assert np.count_nonzero(np.diff(in_order)) == len(set(in_order)) - 1
    assert snr(crowd.mixture, crowd.targets.sum(0)) > 100


def test_a_slot_goes_to_whoever_speaks_in_it_at_the_time():
    """Each of two slots holds one band. The talkers swap bands halfway, and one is 30 dB down."""
    posteriors = torch.eye(2)[None, :, None].expand(1, 2, 200, 2)
    first = torch.eye(2).repeat_interleave(100, 1)
    owners = true_owners(posteriors, torch.stack([first, 1e-3 * (1 - first)])[None])[0]
    torch.testing.assert_close(owners, torch.stack([first, 1 - first]))


def test_a_low_rate_and_a_late_start_reach_the_mixture_and_its_targets():
    scene = scene_of(0, world={"low_rate_share": 1.0, "silence_share": 1.0, "scattered_share": 1.0})
    for audio in (scene.mixture, scene.targets.sum(0), scene.ambient):
        assert not audio[:, :3200].any() and audio[:, -3200:].any()
        hertz, power = welch(audio[0, -6000:], 16_000)
        assert power[hertz > 4500].sum() < 1e-5 * power.sum()


@pytest.mark.parametrize("seed", range(4))
def test_a_sung_voice_holds_its_pitch_longer_than_speech_does(seed):
    def periodicity(audio):
        """The mean height of the autocorrelation's peak, in windows of a quarter second."""
        lags = np.fft.irfft(np.abs(np.fft.rfft(audio.reshape(-1, 4000), 8000)) ** 2)
        return lags[:, 25:220].max(1).sum() / lags[:, 0].sum()

    rng = np.random.default_rng(seed)
    speech = embedded_voices("train").draw(rng, 1, 48_000)[0]
    song = sung(rng, speech, 16_000)
    assert song.std() == pytest.approx(speech.std(), rel=1e-3)
    assert periodicity(song) > periodicity(speech)
