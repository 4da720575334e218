import codecs
from pathlib import Path

import pytest
import yaml

import regionsep
from regionsep.config.composition import compose
from regionsep.registry import SHIPPED

PLAIN = "# @package _global_\n# Café\ndefaults:\n  - override /model: tasnet_small\nseed: 3\n"
ALIASES = "a0: &a0 [x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 10)
)


@pytest.fixture
def configured(cli):
    def run(content):
        Path("conf/experiment").mkdir(parents=True, exist_ok=True)
        Path("conf/experiment/mine.yaml").write_bytes(content)
        code, out, errors = cli("train", "experiment=mine", "--config-dir", "conf", "--cfg", "job")
        return errors if code else yaml.safe_load(out)

    return run


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        codecs.BOM_UTF8 + PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        f"---\n{PLAIN}".encode(),
        f"%YAML 1.1\n---\n# Mine\n\n{PLAIN}...\n".encode(),
        PLAIN.replace(" 3", ' "3"\t').replace("  -", "\xa0\xa0-").encode(),
    ],
)
def test_yaml_reads_the_same_however_it_was_saved(configured, content):
    config = configured(content)
    assert (config["seed"], config["model"]["filters"]) == (3, 128)


def test_quoted_values_become_what_their_key_needs(configured):
    config = configured(b'# @package _global_\ndata: {listener: "003", lone_center: "false"}\n')
    assert (config["data"]["listener"], config["data"]["lone_center"]) == ("003", False)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("optimizer:\n  lr: 0,002", ": optimizer.lr is '0,002'"),
        ("data:\n\tseed: 1", ", line 3: "),
        ("a: " + "[" * 5000, ": has over 50,000 values"),
        (ALIASES, ": has over 50,000 values"),
    ],
    ids=["comma", "tab", "deep", "aliases"],
)
def test_a_mistake_names_the_file_and_the_place(configured, content, cause):
    (line,) = configured(f"# @package _global_\n{content}\n".encode())
    assert line.startswith(f"{Path('conf/experiment/mine.yaml').absolute()}{cause}")


@pytest.mark.parametrize("name", ["lr=0.1/epoch=3.ckpt", "a,b.ckpt", "Café [2].ckpt", "it's.ckpt"])
def test_a_path_is_taken_as_it_is_written(name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(SHIPPED["streaming"].read_bytes())
    assert regionsep.load(compose("train", [f"init={name}"]).init).is_causal


def test_a_missing_path_with_an_equals_sign_is_named(cli):
    code, _, lines = cli("train", "init=runs/lr=1/model.ckpt")
    assert code == 1 and lines[-1].startswith("runs/lr=1/model.ckpt: is neither a file")
