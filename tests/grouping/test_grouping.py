import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import soundfile
import torch

import regionsep
from regionsep.data.example import example_scene
from regionsep.grouping.groups import grouping_of
from regionsep.io.write import write_wav
from regionsep.models.checkpoint import save_network
from regionsep.models.steered.offline.network import WienerNet
from regionsep.spatial.calibration import Calibration
from tests.helpers import CHILD, SHORT_RUN, TINY_TASNET, TINY_WIENER, snr, write_sofa

REGIONS = {"ana": (10, 45), "bo-2": (-10, -45)}


@pytest.fixture(scope="module")
def table():
    return example_scene([25.0, -25.0, 75.0], seconds=2.0)


def least_gain_db(scene, stems):
    return min(
        snr(x, y) - snr(x, scene.mixture)
        for x, y in zip(scene.images, stems.values(), strict=False)
    )


@pytest.mark.parametrize("seed", range(10))
def test_each_direction_goes_to_the_region_that_covers_it_or_else_to_rest(seed):
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.choice(np.arange(-90, 91, 30), 5, replace=False))
    regions = {f"r{i}": rng.permutation(edges[i : i + 2]) for i in rng.permutation(4)[:3]}
    layout = grouping_of(regions).layout
    for angle in rng.uniform(-90, 90, 50):
        inside = [name for name, pair in regions.items() if min(pair) < angle < max(pair)]
        assert layout.names[layout.index(angle)] == (inside or ["rest"])[0]
    assert grouping_of({"a": (0, 90), "b": (-90, 0)}).names == ("a", "b")


@pytest.mark.parametrize(("model", "least_db"), [("general", 15), ("streaming", 11)])
def test_regions_part_talkers_who_share_the_center(table, model, least_db):
    stems = regionsep.separate(table.mixture, 16_000, model, regions=REGIONS)
    assert list(stems) == ["ana", "bo-2", "rest", "ambient"]
    assert least_gain_db(table, stems) > least_db
    assert snr(table.mixture, sum(stems.values())) > 80


def test_a_classical_method_takes_regions_too(table):
    stems = regionsep.separate(table.mixture, 16_000, "duet", regions=REGIONS)
    assert least_gain_db(table, stems) > 5


@pytest.mark.parametrize("flags", [["--regions", "a=10:45"], ["--focus", "20"]])
def test_a_personal_model_and_a_measured_head_still_count(cli, flags):
    scene, device = example_scene([25.0, -10.0], 2.0, head=CHILD), Calibration((4,) * 6, 3e-4)
    images = device.as_recorded(torch.from_numpy(scene.images), 16_000).numpy()
    model = regionsep.load("general")
    model.calibrate(device)
    save_network(model, "mine.ckpt")
    write_wav("odd.wav", images.sum(0), 16_000)
    cli(
        "separate",
        "odd.wav",
        "--out=out",
        "--model=mine.ckpt",
        "--hrtf",
        write_sofa(head=CHILD),
        *flags,
    )
    (first,) = [x for x in Path("out/odd").glob("*.wav") if x.stem not in ("rest", "ambient")]
    assert snr(images[0], soundfile.read(first)[0].T) > 15


def test_a_second_run_clears_its_own_stems_but_not_one_that_the_user_renamed(cli, clip):
    cli(
        "separate",
        clip,
        "--out=out",
        "--regions",
        "Zoë=10:40",
        "b-1=-40:-10",
        "c=50:90",
        "--report",
    )
    facts = Path("out/clip/report.html").read_text().split('class="facts">')[1].split("</")[0]
    assert json.loads(facts)["spans"][:2] == [[[40, 10]], [[-10, -40]]]
    Path("out/clip/c.wav").rename("out/clip/keep.wav")
    assert cli("separate", clip, "--out=out", "--focus=0")[0] == 0
    assert {x.stem for x in Path("out/clip").glob("*.wav")} == {"focus", "rest", "ambient", "keep"}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--regions a=0:30 b=20:50", "overlap"),
        ("--regions a=10:10", "empty"),
        ("--regions a=12:18", "narrower"),
        ("--regions a=66:79", "narrower"),
        ("--regions a=60:120", "past 90"),
        ("--regions a=nan:10", "past 90"),
        ("--regions a=0:30 A=40:70", "twice"),
        ("--regions Ambient=0:30", "reserved"),
        ("--regions rest=0:30", "reserved"),
        ("--regions ../a=0:30", "cannot name"),
        ("--regions nul=0:30", "cannot name"),
        ("--regions a=30", "NAME=FROM:TO"),
        ("--regions a=0:30 --focus 0", "do not go together"),
        ("--focus 120", "mirror image"),
        ("--focus 0 --width 5", "10 to 180"),
        ("--width 20", "Add --focus"),
        ("--focus 0 --model tasnet", "no direction slots"),
        ("--regions a=0:30 --model tasnet", "no direction slots"),
        ("--focus 0 --model duet", "no direction slots"),
    ],
)
def test_a_bad_grouping_gets_one_line(cli, clip, flags, words):
    code, _, errors = cli("separate", clip, "--out", "out", *flags.split())
    assert code == 1 and len(errors) == 1 and words in errors[0] and not Path("out").exists()


def test_a_live_export_takes_any_grouping_as_an_input(cli, table):
    assert cli("export", "--out", "m.onnx", "--regions", "ana=10:45", "bo-2=-10:-45")[0] == 0
    for grouping in ({}, {"focus_deg": -15}):
        stream = regionsep.Stream("m.onnx", **grouping)
        found = np.concatenate([stream.process(table.mixture), stream.flush()], -1)
        wanted = regionsep.separate(
            table.mixture, 16_000, "streaming", **grouping or {"regions": REGIONS}
        )
        assert stream.stems == tuple(wanted)
        np.testing.assert_allclose(found, list(wanted.values()), atol=1e-4)


def test_an_offline_export_has_its_grouping_as_the_default_and_gives_the_activity():
    network, scene = WienerNet(rounds=1, channels=8, blocks=1), example_scene([25.0, -25.0], 8.192)
    regionsep.export(network, "m.onnx", regions={"a": (0, 90)})
    session, inputs = onnxruntime.InferenceSession("m.onnx"), {"mixture": scene.mixture}
    stems, activity = session.run(None, inputs)
    assert snr(scene.images, stems) > 8 and {*activity.sum(0).argsort()[-2:]} == {5, 10}
    swapped = session.run(["stems"], inputs | {"owners": np.eye(2, dtype="f")[::-1].repeat(8, 1)})
    assert snr(stems[::-1], swapped[0]) > 60


@pytest.mark.parametrize("model", [TINY_WIENER, TINY_TASNET])
def test_other_boundaries_are_trained_remembered_and_scored(cli, model):
    edges = "data.boundaries_deg=[30,0,-30]"
    assert cli("train", "--out", "run", edges, *model, *SHORT_RUN)[0] == 0
    network = regionsep.load("run")
    assert network.layout.edges_deg == (30, 0, -30) and network.stems[3] == "region_4"
    scores = regionsep.evaluate("run", "scores", [edges, "data.test_scenes=3", "stoi=false"])
    assert "run" in scores and "region_4_snri_db" in Path("scores/scenes.csv").read_text()


def test_a_shipped_model_is_regrouped_for_scenes_with_other_boundaries():
    settings = ["data.boundaries_deg=[20,-20]", "data.talkers=[3]", "data.one_per_region=true"]
    regionsep.evaluate("anechoic", "scores", [*settings, "data.test_scenes=4", "stoi=false"])
    rows = [x.split(",") for x in Path("scores/scenes.csv").read_text().splitlines()]
    column = rows[0].index("snri_db")
    assert np.median([float(x[column]) for x in rows if x[0] == "anechoic (regrouped)"]) > 12
