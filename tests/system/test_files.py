import csv

import pytest
from omegaconf import OmegaConf

from regionsep.config.composition import compose, quoted
from regionsep.errors import InputError
from regionsep.system.files import atomic, refuse_overwrite
from regionsep.system.text import read_table, write_table

TABLE = "name,gain\ncafé,0.5\nb,-1250.25\n"


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(RuntimeError), atomic(path) as draft:
        draft.write_text("new")
        raise RuntimeError
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_an_input_is_protected_under_another_name(tmp_path):
    (tmp_path / "in.wav").touch()
    (tmp_path / "link.wav").symlink_to("in.wav")
    with pytest.raises(InputError, match="replace an input"):
        refuse_overwrite(tmp_path / "in.wav", [tmp_path / "link.wav"])


@pytest.mark.parametrize(
    "raw",
    [
        *(TABLE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        TABLE.replace("\n", "\r\n").encode(),
        "sep=;\nName;Gain\ncafé;0,5\n;\n\nb;-1.250,25\n".encode(),
        'My list\n\n name \t gain\ncafé\t"0,5"\nb\t-1,250.25\t\n'.encode("utf-16"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, raw):
    (tmp_path / "t.csv").write_bytes(raw)
    rows = read_table(tmp_path / "t.csv", ("name", "gain"))
    assert [(r.text("name"), r.number("gain")) for r in rows] == [("café", 0.5), ("b", -1250.25)]


def test_a_bad_cell_is_named_with_its_line(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE + "c,loud\n")
    with pytest.raises(InputError, match="line 4: gain is 'loud'"):
        read_table(tmp_path / "t.csv", ("name", "gain"))[2].number("gain")


def test_text_in_a_table_stays_text(tmp_path):
    names = ["=cmd()", "-x", "'quoted", 'a,"b"']
    write_table(tmp_path / "t.csv", ["name", "x"], [{"name": name, "x": -1.5} for name in names])
    with (tmp_path / "t.csv").open() as file:
        assert list(csv.reader(file))[1] == ["'=cmd()", "-1.5"]
    assert [row.text("name") for row in read_table(tmp_path / "t.csv", ["name"])] == names


@pytest.mark.parametrize("name", ["a=b, [c]", "it's", "back\\", "a\\'b", "${oc.env:HOME}", "é (1)"])
def test_any_path_survives_as_an_override(name):
    config = compose("train", [f"init={quoted(name)}"])
    assert OmegaConf.to_container(config, resolve=True)["init"] == name
