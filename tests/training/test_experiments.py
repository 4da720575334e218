"""Every recipe runs, and what trains beside the separator is trained as the separator is."""

import runpy
import shutil
from pathlib import Path

import pytest
import torch

import regionsep
from regionsep.config.composition import CONF_DIR, build, compose
from regionsep.data.catalog import EMBEDDED_VOICES
from regionsep.diarization.networks import KINDS
from regionsep.dry.network import Dereverberator
from regionsep.models.checkpoint import save_network
from regionsep.models.companions import companion
from regionsep.training import talker_examples
from tests.helpers import SHORT_RUN, TINY_TASNET, TINY_WIENER, logged, weights

RECIPES = [
    path.relative_to(CONF_DIR / "experiment").with_suffix("").as_posix()
    for path in sorted(CONF_DIR.glob("experiment/**/*.yaml"))
]
FEW_EXAMPLES = ["data.examples=2", "data.validation_scenes=1", "data.folder=examples"]


def tiny(experiment, bank):
    config = compose("train", [f"experiment={experiment}"])
    extra = TINY_TASNET if "tasnet" in config.model._target_ else TINY_WIENER
    extra = ["model.rounds=2", "model.channels=8"] if "live" in config.model._target_ else extra
    extra = [*SHORT_RUN, *extra, "data.validation_scenes=1", "data.test_scenes=1"]
    extra += ["logger=csv", "callbacks=none", "++trainer.check_val_every_n_epoch=1"]
    if "listener" in config.data:
        extra += ["data.listener=null"]
    if config.task:
        extra += [*FEW_EXAMPLES, "from_scratch=true"]
    if "minutes" in config.data:
        minutes = 24 if experiment == "paper/self" else 4  # Algorithm 1 splits few of the pairs
        extra += [f"data.minutes={minutes}", "data.folder=wearer"]
    if "bank" in config.data:
        extra += [f"data.bank={bank}"]
    for key in ("init", "warm_start"):  # the shipped model stands in for the stage before
        if (stage := str(config[key])).startswith("runs/"):
            extra += [f"{key}={stage[5:].rpartition('_')[0].replace('_', '-')}"]
    return ["train", f"experiment={experiment}", *extra]


def trained(run):
    network = regionsep.load(f"{run}/checkpoints/last.ckpt")
    return next(iter(network.talker_weights.values()), network.state_dict())


@pytest.mark.parametrize("experiment", RECIPES)
def test_an_experiment_runs_by_two_seeds_in_bf16_and_resumes_and_is_tested(cli, experiment, bank):
    command = [*tiny(experiment, bank), "trainer.precision=bf16-mixed", "trainer.max_steps=1"]
    for seed in "01":
        code, _, errors = cli(*command, f"seed={seed}", "--out", seed)
        assert code == 0, errors
    first, second = trained("0"), trained("1")
    assert any(not torch.equal(first[key], second[key]) for key in first)
    code, _, errors = cli("train", "trainer.max_steps=2", "test=true", "--out", "0")
    assert code == 0, errors
    assert len(logged("0", "test/loss")) == 1
    provenance = regionsep.load("0/checkpoints/last.ckpt").provenance
    assert (provenance["steps"], provenance["version"]) == (2, regionsep.__version__)
    assert len(provenance["data"]) > 1 and "commit" in provenance
    if provenance["config"]["task"]:  # the model brings its own companion, and the same separator
        ((name, own),) = regionsep.load("0").talker_weights.items()
        kind = KINDS.get(name, Dereverberator)
        used, shipped = (companion(regionsep.load(x), name, kind) for x in ("0", "general"))
        torch.testing.assert_close(dict(used.state_dict()), own)
        pair = [torch.nn.utils.parameters_to_vector(x.parameters()) for x in (used, shipped)]
        assert torch.cosine_similarity(*pair, dim=0) < 0.8
        torch.testing.assert_close(weights("0/model.ckpt"), weights("general"))


def test_one_command_trains_each_stage_from_the_one_before():
    stages = runpy.run_path(str(CONF_DIR.parent / "scripts/train_shipped.py"))["stages"]
    folders = [stage[-1] for stage in stages("general")]
    assert folders == [
        f"runs/{x}" for x in ("anechoic", "general_rooms", "general_everyday", "general")
    ]
    assert "warm_start=runs/anechoic" in stages("general")[1]
    for recipe in (x.removeprefix("shipped/") for x in RECIPES if x.startswith("shipped/")):
        config = compose("train", stages(recipe)[0][:-2])
        assert config.from_scratch or not (config.init or config.warm_start)


def talker_data(*overrides):
    return build(
        compose("train", ["experiment=shipped/detector", *FEW_EXAMPLES, *overrides]), "data"
    )


def test_stored_examples_serve_only_their_own_corpus_settings_and_analyser():
    shutil.copytree(EMBEDDED_VOICES / "train", "voices")
    own = ["data.speech.train=voices", f"data.speech.validation={EMBEDDED_VOICES / 'validation'}"]

    def folder(*overrides):
        return talker_data(*own, *overrides)._paths("train")[1].parent

    usual = folder()
    assert folder("seed=5", "data.batch_size=3") == usual
    assert folder("data.world.sound_share=0.1") != usual
    network = regionsep.load("general")
    next(network.parameters()).data += 0.01
    save_network(network, "other.ckpt")
    assert folder("init=other.ckpt") != usual
    next(Path("voices").iterdir()).unlink()
    assert folder() != usual


def test_validation_examples_have_no_training_head(monkeypatch):
    data = talker_data()
    sources = []
    make = talker_examples.training_conversation
    monkeypatch.setattr(
        talker_examples,
        "training_conversation",
        lambda x, *rest: sources.append(x) or make(x, *rest),
    )
    data.prepare_data()
    held_out, *training = ([head.hrirs.tobytes() for head in x.heads] for x in sources)
    assert not set(held_out) & set(training[0])


def test_no_batch_repeats_under_accumulation_and_a_resumed_run_goes_on():
    data = talker_data("data.batch_size=1", "data.scenes_per_epoch=4")
    data.training_batch = lambda: float(torch.rand(()))
    data.trainer = type("Trainer", (), {"accumulate_grad_batches": 2, "world_size": 1})()
    data.trainer.global_rank = data.trainer.global_step = 0
    whole = list(data.train_dataloader())
    data.trainer.global_step = 1
    assert len(set(whole)) == 4 and list(data.train_dataloader())[:2] == whole[2:]
