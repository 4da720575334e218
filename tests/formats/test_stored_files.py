"""Files as releases stored them. Add to these folders, and never regenerate them."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import regionsep
from regionsep.data.clips import ClipCache
from regionsep.io.write import write_wav
from regionsep.personal.bank import Bank
from regionsep.spatial.calibration import Calibration
from regionsep.system.files import write_bytes
from tests.helpers import snr

HERE = Path(__file__).parent
ONNX = HERE / "onnx-1/causal_wiener.onnx"
GROUPED_ONNX = HERE / "onnx-2/live.onnx"


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("checkpoint-*/*.ckpt")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_checkpoint_gives_what_it_gave_when_it_was_saved(path):
    stored = np.load(path.parent / "outputs.npz")
    with torch.no_grad():
        stems = regionsep.load(path)(torch.from_numpy(stored["mixture"])[None])[0]
    assert snr(stored[path.stem], stems) > 60


def test_a_version_1_published_model_gives_what_its_checkpoint_gave():
    stored = np.load(HERE / "checkpoint-5/outputs.npz")
    with torch.no_grad():
        stems = regionsep.load(HERE / "published-1")(torch.from_numpy(stored["mixture"])[None])[0]
    assert snr(stored["live"], stems) > 60


def test_a_version_1_prepared_clip_is_taken_as_it_is():
    write_wav(path := Path("voice.wav"), np.full((1, 8000), 0.05, "f"), 16_000)
    cache = ClipCache(16_000)
    write_bytes(cache._facts_file(path), (HERE / "clips-1/facts.json").read_bytes())
    np.testing.assert_allclose(cache.excerpt(path, 10, 20), [0.5] * 10)


def test_a_version_1_bank_opens_whole():
    bank = Bank(Path(shutil.copytree(HERE / "bank-1", "bank")))
    assert [entry.region for entry in bank.entries] == ["left", "center", "right"]
    assert np.sign([entry.itd_us for entry in bank.entries]).tolist() == [1, 1, -1]
    assert all(bank.audio(entry).shape == (2, 16_000) for entry in bank.entries)


def test_a_version_2_bank_opens_whole():
    bank = Bank(Path(shutil.copytree(HERE / "bank-2", "bank")))
    assert bank.calibration == Calibration((3.0,) * 6, 1e-4)
    assert [entry.heard_as for entry in bank.entries] == ["left", "center", "right"]
    assert [entry.wide_itd_us for entry in bank.entries] == [718.6, 117.7, -705.8]
    assert all(bank.audio(entry).shape == (2, 19_200) for entry in bank.entries)


def test_version_1_scenes_score_as_they_did():
    overrides = [f"scenes={HERE / 'scenes-1'}", "stoi=false", "tolerance_deg=null"]
    regionsep.evaluate("duet", "scores", overrides)
    with Path("scores/scenes.csv").open() as file:
        scores = {row["system"]: float(row["snri_db"]) for row in csv.DictReader(file)}
    assert scores["oracle mask"] == pytest.approx(14.7, abs=0.06)


def test_a_version_1_onnx_file_gives_what_its_checkpoint_gave():
    stored, stream = np.load(HERE / "checkpoint-1/outputs.npz"), regionsep.Stream(ONNX)
    stems = np.concatenate([stream.process(stored["mixture"]), stream.flush()], axis=-1)
    assert snr(stored["causal_wiener"], stems) > 50


def test_a_version_1_onnx_file_outlives_digital_silence():
    stored, stream = np.load(HERE / "checkpoint-1/outputs.npz"), regionsep.Stream(ONNX)
    assert not stream.process(np.zeros((2, 1024))).any()
    stems = np.concatenate([stream.process(stored["mixture"]), stream.flush()], axis=-1)
    assert snr(stored["causal_wiener"], stems[..., -stored["mixture"].shape[1] :]) > 20


def test_a_version_1_run_resumes_elsewhere_and_keeps_its_best_checkpoint(cli):
    """It is a tiny `experiment=general`, a name that no recipe has today."""
    run = Path(shutil.copytree(HERE / "run-1", "moved"))
    best = (run / "checkpoints/best.ckpt").read_bytes()
    for steps, first_words in ((4, ["experiment=general"]), (6, [])):
        # At this rate, training can only do harm.
        settings = [*first_words, f"trainer.max_steps={steps}", "optimizer.lr=3"]
        code, out, errors = cli("train", "--out", run, *settings)
        assert code == 0 and "Resuming" in out, errors
        assert regionsep.load(run / "checkpoints/last.ckpt").provenance["steps"] == steps
    assert (run / "checkpoints/best.ckpt").read_bytes() == best
    assert regionsep.load(run).provenance["steps"] == 2


def test_a_version_2_run_resumes_elsewhere(cli):
    run = Path(shutil.copytree(HERE / "run-2", "moved"))
    code, out, errors = cli("train", "--out", run, "trainer.max_steps=4")
    assert code == 0 and "Resuming" in out, errors
    network = regionsep.load(run / "checkpoints/last.ckpt")
    assert (network.provenance["steps"], network.arguments["filters"]) == (4, 8)


def test_a_version_2_onnx_file_gives_what_its_checkpoint_gave():
    mixture, stream = (
        np.load(HERE / "checkpoint-3/outputs.npz")["mixture"],
        regionsep.Stream(GROUPED_ONNX),
    )
    stems = np.concatenate([stream.process(mixture), stream.flush()], axis=-1)
    assert stream.stems == ("a", "rest", "ambient")
    assert snr(np.load(HERE / "onnx-2/outputs.npz")["stems"], stems) > 60


def test_a_version_3_onnx_file_gives_its_checkpoints_regions_or_any_others():
    stored, path = np.load(HERE / "checkpoint-4/outputs.npz"), HERE / "onnx-3/live.onnx"
    stream, mixture = regionsep.Stream(path), stored["mixture"]
    assert snr(stored["live"], np.concatenate([stream.process(mixture), stream.flush()], -1)) > 60
    assert regionsep.Stream(path, focus_deg=0).process(mixture).shape[0] == 3


def test_a_version_4_checkpoint_keeps_its_talker_weights():
    weights = regionsep.load(HERE / "checkpoint-4/live.ckpt").talker_weights
    assert weights["detector"]["outputs.bias"].tolist() == [0.25, -0.5]


def test_a_version_5_checkpoint_keeps_its_voice_encoders_cohort():
    weights = regionsep.load(HERE / "checkpoint-5/live.ckpt").talker_weights
    assert weights["voice-encoder"]["cohort"].tolist() == [[0.5, -1.0]]


def test_version_2_scenes_keep_their_boundaries():
    scores = regionsep.evaluate("duet", "scores", [f"scenes={HERE / 'scenes-2'}", "stoi=false"])
    assert "duet (regrouped)" in scores and "center" not in Path("scores/scenes.csv").read_text()
