import shutil
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from scipy import signal

from regionsep.data import clips
from regionsep.data.catalog import EMBEDDED_VOICES, SPLITS, Catalog
from regionsep.data.clips import ClipCache
from regionsep.data.example import embedded_voices
from regionsep.data.loading import RankScenes
from regionsep.data.loudness import loudness_lufs
from regionsep.data.module import SupervisedData
from regionsep.data.routes import spatialize
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.dsp.resample import resample
from regionsep.errors import InputError
from regionsep.io.read import read_audio
from regionsep.spatial.cues import itd_seconds
from regionsep.spatial.regions import lateral_deg, standard_layout
from regionsep.spatial.sphere import spherical_head
from tests.helpers import write_sofa


def test_loudness_of_the_standards_reference_tone():
    tone = np.sin(2 * np.pi * 997 * np.arange(48_000) / 48_000).astype(np.float32)
    assert loudness_lufs(tone, 48_000) == pytest.approx(-3.01, abs=0.1)
    assert loudness_lufs(1e-5 * tone, 48_000) == pytest.approx(-103.01, abs=0.1)


def test_spatialize_is_a_valid_convolution():
    rng = np.random.default_rng(0)
    voices, hrirs = rng.random((3, 1001), np.float32), rng.random((3, 2, 37), np.float32)
    expected = [
        [signal.convolve(v, ear, "valid") for ear in h] for v, h in zip(voices, hrirs, strict=True)
    ]
    np.testing.assert_allclose(spatialize(voices, hrirs), expected, atol=1e-4)


def test_voices_come_at_librimix_levels():
    voices = embedded_voices().draw(np.random.default_rng(0), 5, 16_000 * 20)
    levels = [loudness_lufs(voice, 16_000) for voice in voices]
    assert all(-33.5 < level < -24.5 for level in levels)
    assert np.ptp(levels) > 2


@pytest.mark.parametrize("regions", [3, 5])
def test_scenes_follow_the_papers_recipe(regions):
    source = HeadScenes(
        embedded_voices(),
        [spherical_head()],
        SceneRecipe(0.5, layout=standard_layout(regions)),
        [0],
    )
    scenes = [source.scene(number) for number in range(100)]
    assert [len(scene.region) for scene in scenes[:4]] == [2, 3, 4, 5]
    shares = np.bincount(np.concatenate([scene.region for scene in scenes])) / 350
    assert shares == pytest.approx([1 / regions] * regions, abs=0.07)
    for scene in scenes[:10]:
        lateral = lateral_deg(scene.azimuth_deg)
        assert list(standard_layout(regions).index(lateral)) == list(scene.region)
        sideways = np.abs(lateral) > 1
        assert (np.sign(itd_seconds(scene.images, 16_000)) == np.sign(lateral))[sideways].all()
        np.testing.assert_allclose(scene.targets.sum(0), scene.mixture, atol=1e-6)


def test_a_lone_center_talker():
    recipe = SceneRecipe(0.1, [5], lone_center=True)
    source = HeadScenes(embedded_voices(), [spherical_head()], recipe, [0])
    assert all(list(source.scene(number).region).count(1) == 1 for number in range(20))


def mixtures(loader):
    return torch.cat([batch["mixture"] for batch in loader])


def test_batches_repeat_for_a_seed_with_any_number_of_workers():
    def data(**changes):
        small = {"train_seconds": 0.1, "eval_seconds": 0.1, "scenes_per_epoch": 8}
        return SupervisedData(**small, validation_scenes=4, **changes)

    first = mixtures(data().train_dataloader())
    assert len(first.unique(dim=0)) == 8
    assert torch.equal(first, mixtures(data(workers=2).train_dataloader()))
    assert not torch.equal(first, mixtures(data(seed=1).train_dataloader()))
    assert torch.equal(mixtures(data().val_dataloader()), mixtures(data(seed=1).val_dataloader()))


def test_epochs_and_ranks_share_no_scene():
    numbers = [
        number
        for seen in (0, 12)
        for rank in range(3)
        for number in RankScenes(lambda seen=seen: seen, 12, rank, 3)
    ]
    assert sorted(numbers) == list(range(24))


def test_the_cache_keeps_to_its_bound():
    cache = ClipCache(16_000, megabytes=2)
    total = sum(cache.get(path).nbytes for path in (EMBEDDED_VOICES / "train").iterdir())
    assert 0 < cache.held_bytes <= 2 * 2**20 < total


@pytest.mark.parametrize(
    ("name", "rate"), [("a.flac", 16_000), ("a.wav", 44_100), ("a.ogg", 16_000)]
)
def test_a_prepared_file_is_sliced_without_decoding_it_again(name, rate, monkeypatch):
    path = Path(name)
    soundfile.write(path, np.random.default_rng(0).uniform(-0.3, 0.3, (3 * rate, 2)), rate)
    whole = resample(read_audio(path)[0].mean(0), rate, 16_000)
    whole = whole * 10 ** (-loudness_lufs(whole, 16_000) / 20)
    ClipCache(16_000).prepare([path])
    with monkeypatch.context() as patch:
        patch.setattr(clips, "read_audio", None)
        part = ClipCache(16_000).excerpt(path, 12_345, 40_000)
    np.testing.assert_allclose(part, whole[12_345:40_000], rtol=1e-5)
    soundfile.write(path, np.full(rate, 0.1), rate)
    assert ClipCache(16_000).samples(path) == 16_000


@pytest.mark.parametrize("harm", ["cut off", "unwritable"])
def test_a_harmed_cache_gives_the_same_speech(harm, monkeypatch, tmp_path):
    monkeypatch.setattr(clips, "cache_folder", lambda: tmp_path / "cache")
    path = next((EMBEDDED_VOICES / "train").iterdir())
    wanted = ClipCache(16_000).excerpt(path, 9000, 20_000)
    if harm == "cut off":
        (copy,) = tmp_path.rglob("*.wav")
        copy.write_bytes(copy.read_bytes()[:999])
    else:
        shutil.rmtree(tmp_path / "cache")
        (tmp_path / "cache").touch()
    np.testing.assert_array_equal(ClipCache(16_000).excerpt(path, 9000, 20_000), wanted)


def test_one_folder_of_voices_is_shared_out(tmp_path):
    for path in EMBEDDED_VOICES.glob("*/*.opus"):
        (tmp_path / path.stem).mkdir()
        shutil.copy(path, tmp_path / path.stem / "take 1.opus")
    catalog = Catalog(speech={"train": str(tmp_path)})
    speakers = [catalog.voices(split).speakers for split in SPLITS]
    assert [len(one) for one in speakers] == [12, 5, 5]
    assert len(set.union(*speakers)) == 22


def test_held_out_speakers_and_heads_cannot_reach_training():
    voices, head = str(EMBEDDED_VOICES / "test"), str(write_sofa())
    with pytest.raises(InputError, match="both the train and validation"):
        SupervisedData(speech={"train": voices, "validation": voices}).scenes("train")
    with pytest.raises(InputError, match="head.sofa.*both the train and test"):
        SupervisedData(heads={"train": head, "test": head}).scenes("train")
    assert [head.name for head in SupervisedData(listener=head).training_heads()] == ["head"]


def test_the_guard_knows_a_head_in_another_file():
    write_sofa("mine.sofa", spherical_head(radius_m=0.07))
    louder = spherical_head(44_100, 0.07)
    write_sofa("copy.sofa", replace(louder, hrirs=3 * np.roll(louder.hrirs, 9, -1)))
    write_sofa("other.sofa", spherical_head(radius_m=0.08))
    with pytest.raises(InputError, match="copy.sofa.*train and test splits, in training as mine"):
        SupervisedData(heads={"train": "mine.sofa", "test": "copy.sofa"}).scenes("train")
    assert SupervisedData(heads={"train": "mine.sofa", "test": "other.sofa"}).scenes("train")


@pytest.mark.parametrize("how", ["the same name", "the same recording", None])
def test_the_guard_knows_a_speaker_in_another_folder(how):
    clips = sorted(EMBEDDED_VOICES.glob("train/*.opus"))
    places = ["a/ann", "a/bob", "b/Ann" if how == "the same name" else "b/cat", "b/dan"]
    for place, clip in zip(
        places, [*clips[:3], clips[0 if how == "the same recording" else 3]], strict=True
    ):
        Path(place).mkdir(parents=True)
        shutil.copy(clip, Path(place, "take.opus"))
    data = SupervisedData(speech={"train": "a", "validation": "b"}, talkers=[2])
    with pytest.raises(InputError, match="speaker is in both") if how else nullcontext():
        assert data.scenes("train")


def test_the_standard_splits_of_real_data(real):
    catalog = Catalog(str(real("cipic").parent))
    catalog.check_apart()
    assert [head.name[-3:] for head in catalog.heads("test")] == ["003", "012", "135"]
    assert len(catalog.head_files("train")) == len(list(real("cipic").glob("*.sofa"))) - 6
    assert "84" in catalog.voices("validation").speakers - catalog.voices("test").speakers
