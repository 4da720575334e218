"""`export --hub`, and loading what it wrote from a folder or from a stand-in for the hub."""

from pathlib import Path

import huggingface_hub
import pytest
import safetensors.torch
import torch

import regionsep
from regionsep.models.checkpoint import pack, save_network
from regionsep.spatial.calibration import Calibration
from regionsep.system import hub
from tests.helpers import SHORT_RUN, TINY_WIENER, logged, weights

EXPORT = ["export", "--hub", "--out", "published", "--model"]


def test_the_card_has_the_recipe_scores_and_licence_and_no_path(cli, tmp_path):
    Path("secret place").mkdir()
    save_network(regionsep.load("anechoic"), "secret place/start.ckpt")
    start = f"warm_start={tmp_path}/secret place/start.ckpt"
    settings = [*SHORT_RUN, *TINY_WIENER, start, "test=true", "data.test_scenes=2"]
    assert cli("train", *settings, "--out", "run")[0] == 0
    assert cli(*EXPORT, "run", "--license", "apache-2.0")[0] == 0
    files = {x.name: x.read_bytes() for x in Path("published").iterdir()}
    assert files.keys() == {"README.md", "config.json", "model.safetensors"}
    assert not any(b"secret" in x or str(tmp_path).encode() in x for x in files.values())
    card = huggingface_hub.ModelCard.load("published/README.md")
    assert (card.data.license, card.data.library_name) == ("apache-2.0", "regionsep")
    for split, key in (("validation", "val"), ("test", "test")):
        assert f"| {split} | {logged('run', f'{key}/snri_db')[-1]:.2f} |" in card.text
    assert "max_steps: 2" in card.text and "speakers:" in card.text
    stored = safetensors.torch.load_file("published/model.safetensors")
    torch.testing.assert_close(stored, dict(weights("run")))


def test_all_of_a_checkpoint_comes_back(cli):
    network = regionsep.load("general")
    network.calibrate(Calibration((1.0,) * 6, 1e-5))
    network.talker_weights["detector"] = {"inputs.bias": torch.ones(3)}
    save_network(network, "mine.ckpt")
    assert cli(*EXPORT, "mine.ckpt")[0] == 0
    before, after = pack(network), pack(regionsep.load("published"))
    for key in ("weights", "talker_weights"):
        torch.testing.assert_close(after.pop(key), before.pop(key))
    assert after | {"training": None} == before | {"training": None}


def test_our_own_files_are_replaced_and_an_edited_card_is_not(cli):
    assert cli(*EXPORT, "anechoic")[0] == cli(*EXPORT, "streaming")[0] == 0
    card = Path("published/README.md")
    card.write_text(card.read_text().replace("A binaural", "My"))
    code, _, (line,) = cli(*EXPORT, "anechoic")
    assert code == 1 and "README.md: is in the way" in line
    assert regionsep.load("published").is_causal


@pytest.mark.parametrize("name", ["config.json", "model.safetensors"])
def test_a_cut_off_file_is_named(cli, name):
    cli(*EXPORT, "anechoic")
    path = Path("published", name)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(regionsep.InputError, match=f"{name}: is damaged"):
        regionsep.load("published")


@pytest.fixture
def server(cli, hub_server):
    cli(*EXPORT, "anechoic")
    return hub_server


def test_a_hub_model_is_fetched_once_and_then_works_offline(server, cli, clip):
    assert cli("separate", clip, "--out", "out", "--model", "hf://me/net@v1")[0] == 0
    assert "/me/net/resolve/v1/config.json" in server.asked
    with pytest.raises(regionsep.InputError, match="hf://me/other: could not be downloaded"):
        regionsep.load("hf://me/other")
    server.shutdown()
    server.server_close()
    hub.downloaded.cache_clear()
    torch.testing.assert_close(weights("hf://me/net@v1"), weights("anechoic"))


@pytest.mark.parametrize("name", ["me/net", "genral", "hf:/me/net", "hf://net", "hf://me/net/x"])
def test_a_mistyped_name_never_reaches_the_network(server, name):
    with pytest.raises(regionsep.InputError):
        regionsep.load(name)
    assert server.asked == []
