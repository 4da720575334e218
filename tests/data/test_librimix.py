import numpy as np
import pytest
import soundfile

from regionsep.data.catalog import SPLITS, Catalog
from regionsep.data.loudness import loudness_lufs
from regionsep.data.module import SupervisedData
from regionsep.errors import InputError, InputWarning
from tests.helpers import CHILD, write_sofa


def save_level(path, level):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.full(1600, level), 16_000)


def levels(catalog, talkers):
    return list(catalog.voices("test").draw(np.random.default_rng(0), talkers, 800).mean(1))


def test_metadata_applies_its_gains_and_needs_no_noise(tmp_path):
    for speaker in (1, 2):
        save_level(tmp_path / f"LibriSpeech/test-clean/{speaker}/7/{speaker}-7-0.flac", 0.25)
    table = tmp_path / "libri2mix_test-clean.csv"
    table.write_text(
        "mixture_ID,source_1_path,source_1_gain,source_2_path,source_2_gain,noise_path,noise_gain\n"
        "x,test-clean/1/7/1-7-0.flac,0.5,test-clean\\2\\7\\2-7-0.flac,2.0,tt/absent.wav,1\n"
    )
    assert levels(Catalog(speech={"test": str(table)}), 2) == [0.125, 0.5]
    (tmp_path / "LibriSpeech/test-clean/2/7/2-7-0.flac").unlink()
    with pytest.raises(InputError, match="line 2: .*2-7-0.flac is missing"):
        Catalog(speech={"test": str(table)}).voices("test")


def test_a_row_that_is_cut_short_is_refused(tmp_path):
    save_level(tmp_path / "a.wav", 0.25)
    (tmp_path / "list.csv").write_text("source_1_path,source_2_path\na.wav\n")
    with pytest.raises(InputError, match="line 2: source_2_path is empty"):
        Catalog(speech={"test": "list.csv"}).voices("test")


@pytest.mark.parametrize("given", ["", "wav16k/min/test", "wav16k/min/metadata/mixture_test.csv"])
def test_a_generated_tree_that_was_moved_from_windows(tmp_path, given):
    tree, name = tmp_path / "Libri5Mix", "1-7-0_2-7-0_3-7-0_4-7-0_5-7-0.wav"
    for k in range(1, 6):
        save_level(tree / f"wav16k/min/test/s{k}" / name, k / 8)
        save_level(tree / f"wav16k/min/dev/s{k}" / name, 0.9)
    (tree / "wav16k/min/metadata").mkdir()
    (tree / "wav16k/min/metadata/mixture_test.csv").write_text(
        ",".join(f"source_{k}_path" for k in range(1, 6))
        + "\n"
        + ",".join(f"D:\\old\\Libri5Mix\\wav16k\\min\\test\\s{k}\\{name}" for k in range(1, 6))
    )
    catalog = Catalog(speech={"test": str(tree / given)})
    assert levels(catalog, 5) == [k / 8 for k in range(1, 6)]
    assert levels(catalog, 2) == [1 / 8, 2 / 8]


def test_the_official_lists_give_their_stated_loudness(real):
    data = SupervisedData(str(real("LibriMix").parent), {"validation": "LibriMix"}, talkers=[2, 3])
    assert [len(data.scenes("validation").scene(n).images) for n in (0, 1)] == [2, 3]
    voices = data.catalog.voices("validation").draw(np.random.default_rng(0), 3, 16_000 * 30)
    assert all(-35 < loudness_lufs(voice, 16_000) < -24 for voice in voices)


def test_the_published_lists_work_with_only_train_100_at_hand(tmp_path):
    parts = {"train-clean-100": 10, "train-clean-360": 20, "dev-clean": 30}
    for part, first in parts.items():
        files = [f"{part}/{first + k}/7/{first + k}-7-0.flac" for k in range(3)]
        for name in files if "360" not in part else []:
            save_level(tmp_path / "LibriSpeech" / name, 0.25)
        for size in (2, 3):
            table = tmp_path / f"LibriMix/metadata/Libri{size}Mix/libri{size}mix_{part}.csv"
            table.parent.mkdir(parents=True, exist_ok=True)
            header = ",".join(f"source_{k + 1}_path,source_{k + 1}_gain" for k in range(size))
            table.write_text(f"{header}\n{','.join(f'{name},1' for name in files[:size])}\n")
    heads = {"train": str(write_sofa()), "validation": str(write_sofa("other.sofa", CHILD))}
    data = SupervisedData(str(tmp_path), dict.fromkeys(SPLITS, "LibriMix"), heads)
    with pytest.warns(InputWarning) as warned:
        assert [data.scenes("train").scene(number).talkers for number in range(4)] == [2, 3, 2, 3]
    said = " ".join(str(one.message) for one in warned)
    assert "only libri2mix_train-clean-100.csv" in said and "2 and 3 talkers" in said
