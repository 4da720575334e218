"""What everyday scenes add: sounds, disturbances, the wearer's voice and the recorder."""

import numpy as np
import pytest
from scipy.signal import coherence

from regionsep.config.composition import build, compose
from regionsep.data import disturbances, recorder
from regionsep.data.catalog import Catalog
from regionsep.data.clips import ClipCache
from regionsep.data.example import embedded_voices
from regionsep.data.noise import Noises
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.data.varied_voices import VariedVoices
from regionsep.data.world import AMBIENT_KINDS, World
from regionsep.errors import InputError
from regionsep.io.write import write_wav
from regionsep.spatial.cues import ild_db, itd_seconds
from regionsep.spatial.sphere import spherical_head
from tests.helpers import snr


def scenes(talkers, noises=None, **world):
    recipe = SceneRecipe(2.0, talkers, one_per_region=True, world=World(**world))
    return HeadScenes(embedded_voices(), [spherical_head()], recipe, [0], noises)


@pytest.mark.parametrize("kind", sorted(set(AMBIENT_KINDS) - {"recorded"}))
def test_each_kind_of_noise_is_ambient_at_its_level_and_can_be_alone(kind):
    source = scenes([2, 0], **{f"{kind}_share": 1.0}, snr_db=(7, 7), sound_snr_db=(7, 7))
    for number in range(0, 12, 2):
        talk, alone = source.scene(number), source.scene(number + 1)
        assert snr(talk.targets.sum(0), talk.mixture) == pytest.approx(7, abs=0.1)
        assert not alone.targets.any() and np.isfinite(alone.noise).all() and alone.noise.any()


def test_a_sound_has_a_direction_and_a_two_ear_recording_is_added_as_it_is(tmp_path):
    ears = np.random.default_rng(0).normal(0, 0.1, (2, 32_000)).astype("f")
    write_wav("hiss.wav", ears, 16_000)
    noises = Noises((), ClipCache(16_000), False, [tmp_path / "hiss.wav"], [tmp_path / "hiss.wav"])
    placed = scenes([0], noises, sound_share=1.0)
    assert np.ptp([ild_db(placed.scene(number).noise) for number in range(12)]) > 10
    added = scenes([0], noises, recorded_share=1.0).scene(0).noise
    assert snr(ears, added * ears.std() / added.std()) > 60


@pytest.mark.parametrize(("maker", "low", "high"), [("wind", 0, 0.15), ("rumble", 0.6, 1)])
def test_wind_is_unrelated_at_the_ears_and_rumble_is_alike(maker, low, high):
    for seed in range(5):
        ears = getattr(disturbances, maker)(np.random.default_rng(seed), 160_000, 16_000)
        hertz, shared = coherence(*ears, fs=16_000, nperseg=512)
        assert low < shared[(hertz > 0) & (hertz < 200)].mean() <= high


def test_the_wearers_voice_is_loud_and_stays_ahead_as_the_head_turns():
    source = scenes([2], own_voice_share=1.0, head_turn_share=1.0)
    own, others = zip(
        *((s.images[0], s.images[1:].sum(0)) for s in map(source.scene, range(8))), strict=True
    )
    assert source.scene(0).region[0] == 1
    assert np.abs(itd_seconds(np.array(own), 16_000)).max() < 5e-6
    assert np.std(own) > 1.5 * np.std(others)


@pytest.mark.parametrize("seed", range(6))
def test_a_codec_keeps_time_and_level(scene, seed):
    assert (
        10
        < snr(scene.mixture, recorder.coded(np.random.default_rng(seed), scene.mixture, 16_000))
        < 70
    )


def test_clipped_targets_sum_to_a_clipped_mixture_and_empty_regions_stay_empty():
    scene = scenes([2], clipping_share=1.0).scene(0)
    peak = np.abs(scene.mixture).max()
    assert np.sum(np.abs(scene.mixture) > 0.9999 * peak) > 2
    assert scene.targets.any((1, 2)).sum() == 2


def test_a_changed_voice_has_another_pitch_and_the_same_level(tmp_path):
    class Tone:
        name, speakers, most_talkers, paths = "tone", set(), 9, []

        def draw(self, rng, talkers, samples):
            return np.tile(
                np.sin(2 * np.pi * 400 * np.arange(samples) / 16_000, dtype="f"), (talkers, 1)
            )

    voices = VariedVoices(Tone(), None, 0.0, 1.0, 16_000).draw(np.random.default_rng(0), 9, 16_000)
    pitches = np.abs(np.fft.rfft(voices)).argmax(1)
    assert 0.85 * 400 <= pitches.min() < pitches.max() - 50 < 1.25 * 400 - 50
    np.testing.assert_allclose(voices.std(1), 0.5**0.5, rtol=0.02)


def test_everyday_training_hears_nothing_that_is_held_out(real):
    config = compose("train", ["data=everyday", f"data.root={real('hutubs').parent}"])
    data = build(config, "data")
    train, held_out = data.scenes("train"), data.catalog.other_voice_files("test")
    assert held_out and not train.voices.speakers & set(held_out)
    assert {path.parent.parent.name for path in train.noises.sounds.files} == {"train"}
    assert not train.noises.two_ear_files
    assert np.mean([head.name.startswith("pp") for head in train.heads]) == pytest.approx(
        0.5, abs=0.1
    )


def test_a_corpus_of_other_voices_can_be_drawn_more_often():
    for corpus, hertz in (("calm", 300), ("angry", 900)):
        tone = 0.1 * np.sin(2 * np.pi * hertz * np.arange(16_000) / 16_000)
        write_wav(f"root/voices/{corpus}/one/a.wav", np.float32([tone, tone]), 16_000)
    voices, rng = Catalog("root").other_voices({"angry": 30}), np.random.default_rng(0)
    pitches = [np.abs(np.fft.rfft(voices.draw(rng, 1, 16_000))).argmax() for _ in range(200)]
    # Ten embedded speakers and the calm one have a weight of one each.
    assert pitches.count(900) / 200 == pytest.approx(30 / 41, abs=0.1)
    with pytest.raises(InputError, match="gives angry 0"):
        Catalog("root").other_voices({"angry": 0})
