import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

from regionsep.config.composition import build, compose
from regionsep.data.pair_data import PairData
from regionsep.data.pair_list import read_pairs
from regionsep.data.pairs import read_pair
from regionsep.dsp.resample import resample
from regionsep.models.checkpoint import load_network
from tests.helpers import SHORT_RUN, TINY_WIENER, snr

QUICK = ["stoi=false", "--out", "scores"]
HEADERS = {
    "regions": "id,mixture,left,center,right",
    "talkers": "id,mixture,talker_1,talker_2,talker_3",
}


def write(path, audio, rate=16_000):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio.T, rate, "FLOAT")


def write_list(header, extra="", parts=3):
    files = ("mix", "s1", "s2", "s3")[: parts + 1]
    rows = [",".join([key, *(f"{x}/{key}.wav" for x in files)]) + extra for key in ("007", "b")]
    Path("corpus/list.csv").write_text("\n".join([header, *rows]) + "\n")


def scored(system, column):
    with Path("scores/scenes.csv").open(encoding="utf-8-sig") as file:
        return {x["id"]: x[column] for x in csv.DictReader(file) if x["system"] == system}


@pytest.fixture(autouse=True)
def corpus(isolated, scene):
    """Its mixtures hold noise that no target has."""
    noise = 0.3 * scene.mixture.std() * np.random.default_rng(0).standard_normal((2, 32_000))
    for key in ("007", "b"):
        write(f"corpus/mix/{key}.wav", scene.mixture + noise)
        for number, image in enumerate(scene.targets, 1):
            write(f"corpus/s{number}/{key}.wav", image)
    write_list(HEADERS["regions"])
    return scene.mixture + noise


def gain_of(system):
    summary = json.loads(Path("scores/summary.json").read_text("utf-8"))["systems"]
    return summary[system]["overall"]["snri_db"]["mean"]


@pytest.mark.parametrize("pattern", ["{id}_s{n}.wav", "{id}/out{n}.wav", "s{n}/{id}.wav"])
def test_another_systems_files_are_scored_against_the_real_mixture(cli, scene, corpus, pattern):
    for key in ("007", "b"):
        for number, image in enumerate(scene.targets[::-1], 1):
            write("theirs/" + pattern.format(id=key, n=number), 0.9 * image)
    assert cli("evaluate", "--model", "theirs", "pairs=corpus", *QUICK)[0] == 0
    before = np.mean([snr(y, x) for t in scene.targets for x, y in zip(corpus, t, strict=True)])
    assert gain_of("theirs (best order)") == pytest.approx(20 - before, abs=0.05)
    assert [*scored("mixture", "snri_db")] == ["007", "b"]


def test_one_output_is_scored_against_one_target(cli, scene, corpus):
    write_list("id,mixture,target", parts=1)
    for key in ("007", "b"):
        write(f"theirs/{key}.wav", 0.9 * scene.targets[0])
    code, out, _ = cli("evaluate", "--model", "theirs", "pairs=corpus/list.csv", *QUICK)
    before = np.mean([snr(y, x) for x, y in zip(corpus, scene.targets[0], strict=True)])
    assert code == 0 and "no angles" in out
    assert gain_of("theirs (best order)") == pytest.approx(20 - before, abs=0.05)


def test_our_model_is_scored_by_talker_or_by_region_as_the_list_allows(cli):
    assert cli("evaluate", "pairs=corpus", *QUICK)[0] == 0
    assert gain_of("general (by talker, told the count, best order)") > 8
    header = HEADERS["talkers"] + ",talker_1_deg,talker_2_deg,talker_3_deg"
    write_list(header, ",70,0,-70")
    assert cli("evaluate", "pairs=corpus/list.csv", *QUICK)[0] == 0
    by_angles = gain_of("general")
    write_list(HEADERS["regions"])
    assert cli("evaluate", "pairs=corpus/list.csv", *QUICK)[0] == 0
    assert gain_of("general") == pytest.approx(by_angles) and by_angles > 8


def test_a_folder_that_matches_no_scene_stops(cli, scene):
    write("theirs/other_s1.wav", scene.mixture)
    code, _, errors = cli("evaluate", "--model", "theirs", "pairs=corpus", *QUICK)
    assert code and "007_*.wav" in errors[-1] and not Path("scores").exists()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda x: None, "does not exist"),
        (lambda x: x[:1], "is mono"),
        (lambda x: x[:, :-800], "lasts 1.950 s"),
        (lambda x: np.roll(x, 160, 1), "10.0 ms late"),
    ],
)
def test_a_bad_row_is_named_before_training(cli, scene, damage, cause):
    Path("corpus/s2/b.wav").unlink()
    if (audio := damage(scene.targets[1])) is not None:
        write("corpus/s2/b.wav", audio)
    lists = ["data.train=corpus/list.csv", "data.validation=corpus/list.csv"]
    code, _, errors = cli("train", "data=pairs", *lists, *TINY_WIENER, *SHORT_RUN, "--out", "run")
    assert code and "list.csv, line 3" in errors[-1] and cause in errors[-1]
    assert not Path("run/checkpoints").exists()


def test_a_mistyped_corpus_and_the_run_that_it_left_empty_are_named(cli):
    code, _, errors = cli("train", "data=pairs", "data.train=corpos", "--out", "run")
    assert code and "corpos: does not exist" in errors[-1] and "a folder" in errors[-1]
    code, _, errors = cli("separate", "corpus/mix", "--model", "run", "--out", "out")
    assert code and "run: this folder holds no model" in errors[-1]


def test_a_list_reads_the_same_however_it_was_saved():
    clean, text = read_pairs("corpus/list.csv"), Path("corpus/list.csv").read_text()
    quoted = "\n".join(",".join(f'"{x}"' for x in line.split(",")) for line in text.splitlines())
    for saved in (
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace(",", "\t").encode("utf-16"),
        (text.replace(",", ";").replace("/", "\\") + ";;;;\n").encode(),
        text.replace("id,mixture", "ID, Mixture ").encode(),
        quoted.encode(),
    ):
        Path("corpus/list.csv").write_bytes(saved)
        assert read_pairs("corpus/list.csv") == clean


def test_crops_stay_in_step_across_rates_and_formats(scene):
    write("corpus/s1/007.wav", resample(scene.targets[0], 16_000, 44_100), 44_100)
    listed = read_pairs("corpus")
    for place in (0.0, 0.37, 1.0):
        found, true = (read_pair(listed, pair, 16_000, 0.5, place)[1] for pair in listed.pairs)
        assert snr(true[0], found[0]) > 20


def test_training_crops_at_random_and_keeps_the_noise_in_the_mixture(corpus):
    scenes = PairData("corpus/list.csv", train_seconds=0.5).scenes("train")
    starts = set()
    for crop in (scenes.scene(number).mixture for number in range(6)):
        errors = [np.abs(corpus[:, x : x + 8000] - crop).max() for x in range(0, 24_001, 320)]
        assert min(errors) < 1e-5
        starts.add(np.argmin(errors))
    assert len(starts) > 3


def test_a_shipped_model_fine_tunes_with_no_settings_and_resumes(cli):
    shutil.copytree("corpus", "held")
    lists = ["data.train=corpus", "data.validation=held"]
    code, _, errors = cli("train", "init=general", "data=pairs", *lists, *SHORT_RUN, "--out", "run")
    assert code == 0 and any("own ITD" in line for line in errors)
    assert "lr: 0.0005" in Path("run/config.yaml").read_text()
    assert cli("train", "trainer.max_steps=3", "--out", "run")[0] == 0
    assert torch.load("run/checkpoints/last.ckpt", weights_only=True)["global_step"] == 3
    assert load_network(Path("run/model.ckpt")).stems == ("left", "center", "right", "ambient")


def test_mixtures_and_targets_are_refused_as_speech(cli):
    code, _, errors = cli("train", "data.speech.train=corpus", *SHORT_RUN, "--out", "run")
    assert code and "data=pairs" in errors[-1]


def test_scenes_written_by_hand_are_scored_on_their_stored_mixture(cli, scene, corpus):
    manual = (Path(__file__).parents[2] / "docs/formats.md").read_text("utf-8")
    write("scene_set/mixtures/00000.wav", corpus)
    for number in (1, 2):
        write(f"scene_set/truth/00000/talker_{number}.wav", scene.targets[number - 1])
    Path("scene_set/scenes.json").write_text(manual.split("```json\n")[1].split("```")[0])
    for name, stem in zip(("left", "center", "right"), scene.targets, strict=True):
        write(f"theirs/00000/{name}.wav", 0.9 * stem)
    assert cli("evaluate", "--model", "theirs", "scenes=scene_set", *QUICK)[0] == 0
    before = np.mean([snr(y, x) for t in scene.targets[:2] for x, y in zip(corpus, t, strict=True)])
    assert gain_of("theirs") == pytest.approx(20 - before, abs=0.05)


@pytest.mark.parametrize(
    "experiment",
    [
        "shipped/general_everyday",
        "personalize",
        "shipped/tasnet",
        "paper/tasnet_cpu",
        "shipped/streaming_everyday",
    ],
)
def test_a_chosen_loss_gets_none_of_an_experiments_settings(experiment):
    config = compose("train", [f"experiment={experiment}", "loss=pit"])
    assert build(config, "loss").per_talker
