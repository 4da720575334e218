"""Users' files survive, and damage or a failing disk is named."""

import errno
import io
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import regionsep
from regionsep.cli.main import main
from regionsep.evaluation.tables import markdown
from regionsep.exporters import onnx_file as export
from regionsep.io.encode import check_format, save_unclipped
from regionsep.io.pcm import PipeReader, write_pcm
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.pipelines import separate
from regionsep.registry import SHIPPED
from regionsep.system.files import atomic, locked, write_text
from tests.helpers import SHORT_RUN, TINY_WIENER, snr

TRAIN = ["train", "--out", "proj", *TINY_WIENER, *SHORT_RUN]
EVALUATE = ["evaluate", "--out", "proj", "--model", "duet", "data.test_scenes=1", "stoi=false"]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(
            (TRAIN, x)
            for x in ("model.ckpt", "config.yaml", "overrides.yaml", "checkpoints/best.ckpt")
        ),
        *((EVALUATE, x) for x in ("report.html", "scenes.csv", "summary.json", "tables.md")),
        (["locate", "clip.wav", "--plot", "proj"], "clip.png"),
        (["demo", "--out", "proj"], "mixture.wav"),
    ],
    ids=lambda x: x if isinstance(x, str) else x[0],
)
def test_a_users_file_with_one_of_our_names_is_refused(cli, clip, command, name):
    write_text(Path("proj", name), "mine")
    code, _, (line,) = cli(*command)
    assert code == 1 and f"{name}: is in the way" in line
    assert [x.read_text() for x in Path("proj").rglob("*") if x.is_file()] == ["mine"]


@pytest.mark.parametrize("command", [EVALUATE, ["locate", "clip.wav", "--plot", "proj"]])
def test_our_own_results_are_replaced(cli, clip, command):
    assert cli(*command)[0] == cli(*command)[0] == 0


def test_scores_that_the_user_has_edited_are_kept(cli):
    assert cli(*EVALUATE)[0] == 0
    edited = Path("proj/tables.md").read_text() + "A note of mine.\n"
    write_text("proj/tables.md", edited)
    code, _, (line,) = cli(*EVALUATE)
    assert code == 1 and "tables.md: is in the way, and has your changes" in line
    assert Path("proj/tables.md").read_text() == edited


@pytest.mark.parametrize("command", [EVALUATE, ["locate", "clip.wav", "--plot", "proj"]])
def test_results_from_before_the_manifest_are_known_by_their_marks(cli, clip, command):
    assert cli(*command)[0] == 0
    Path("proj/contents.json").unlink()
    Path("proj/tables.tex").unlink(missing_ok=True)
    assert cli(*command)[0] == 0


def test_jobs_that_share_a_folder_leave_each_others_files(cli, clip):
    shutil.copyfile(clip, "proj.wav")
    for command in (TRAIN, EVALUATE, ["separate", "proj.wav", "--out", ".", "--model", "duet"]) * 2:
        assert cli(*command)[0] == 0
    assert {"model.ckpt", "tables.md", "left.wav"} <= {x.name for x in Path("proj").iterdir()}


@pytest.mark.parametrize(
    ("command", "folder"),
    [(TRAIN, "proj"), (["personalize", "clip.wav", "--out", "me"], "me.work")],
)
def test_a_second_run_into_one_place_is_refused(cli, clip, command, folder):
    with locked(Path(folder), Path(folder)):
        code, _, lines = cli(*command)
        assert code == 1 and "another run is working on it" in lines[-1]
        assert [x.name for x in Path(folder).iterdir()] == [".regionsep.lock"]


@pytest.mark.skipif(sys.platform == "win32", reason="there, drafts go by their age")
def test_a_killed_runs_draft_is_cleared_and_a_living_ones_is_not():
    script = "from regionsep.system.files import atomic\n"
    script += "with atomic('a.wav'): print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=-1, stdout=-1) as writer:
        writer.stdout.readline()
        write_text(".mine.part.wav", "")
        assert len(list(Path().iterdir())) == 2
        writer.kill()
    with atomic("b") as draft:
        write_text("c", "")
        assert {x.name for x in Path().iterdir()} == {".mine.part.wav", draft.name, "c"}


def test_an_interrupted_batch_skips_what_it_finished(cli, scene, monkeypatch):
    for name in "abc":
        write_wav(f"in/{name}.wav", scene.mixture, 16_000)
    command, write, written = (
        ["separate", "in", "--out=out", "--model=duet"],
        separate.separate_into,
        [],
    )

    def write_until_c(recording, *more):
        written.append(recording.path.stem)
        if written == ["a", "b", "c"]:
            raise KeyboardInterrupt
        return write(recording, *more)

    monkeypatch.setattr(separate, "separate_into", write_until_c)
    assert cli(*command)[0] == 130
    Path("out/b/left.wav").unlink()
    assert cli(*command)[0] == 0 and written[3:] == ["b", "c"]
    assert sorted(x.name for x in Path("out").iterdir()) == ["a", "b", "c"]


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_a_wav_on_a_pipe_reads_as_libsndfile_reads_it(container, subtype):
    soundfile.write(
        "a.wav",
        np.random.default_rng(0).uniform(-1, 1, (999, 2)),
        22_050,
        subtype,
        format=container,
    )
    after = b"LIST\4\0\0\0INFO" * (container != "RF64")
    reader = PipeReader(io.BytesIO(Path("a.wav").read_bytes() + after), "s16le", None)
    assert reader.sample_rate == 22_050
    np.testing.assert_allclose(
        np.hstack([*reader.blocks()]).T, soundfile.read("a.wav")[0], atol=1e-7
    )


@pytest.mark.parametrize(("name", "channels"), [("a.flac", 2), ("a.ogg", 2), ("a.wav", 1)])
def test_a_pipe_that_would_play_as_noise_is_refused(name, channels):
    soundfile.write(name, np.zeros((99, channels)), 16_000)
    with pytest.raises(regionsep.InputError, match="Pipe stereo WAV"):
        PipeReader(io.BytesIO(Path(name).read_bytes()), "s16le", 16_000)


def test_a_pipe_that_windows_has_closed_is_a_broken_pipe():
    def write(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    with pytest.raises(BrokenPipeError):
        write_pcm(SimpleNamespace(write=write), "s16le", [np.zeros((2, 9))])


def test_a_checkpoint_with_one_wrong_byte_is_refused():
    content = bytearray(SHIPPED["streaming"].read_bytes())
    largest = max(zipfile.ZipFile(SHIPPED["streaming"]).infolist(), key=lambda x: x.file_size)
    content[largest.header_offset + largest.file_size // 2] ^= 1
    Path("bad.ckpt").write_bytes(content)
    with pytest.raises(regionsep.InputError, match="bad.ckpt: is damaged"):
        regionsep.load("bad.ckpt")


def test_a_damaged_cached_export_is_made_again(monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path.cwd()))
    monkeypatch.setattr(export, "export_onnx", lambda _, path, **__: path.write_text("whole"))
    model, said = regionsep.load("streaming"), []
    export.cached_export(model, said.append)
    export.cached_export(model, said.append).write_text("who")
    assert export.cached_export(model, said.append).read_text() == "whole" and len(said) == 2


def test_a_run_goes_on_from_its_best_checkpoint_if_the_last_is_cut_off(cli):
    assert cli(*TRAIN)[0] == 0
    os.truncate("proj/checkpoints/last.ckpt", 5000)
    code, out, lines = cli("train", "--out", "proj", "trainer.max_steps=3")
    assert code == 0 and "Resuming" in out and any("goes on from best.ckpt" in x for x in lines)
    assert regionsep.load("proj/checkpoints/last.ckpt").provenance["steps"] == 3


def test_training_runs_as_a_module_whatever_launched_the_command(monkeypatch):
    """Lightning starts other ranks as this one was started, which pip's launcher cannot be."""
    commands = []
    monkeypatch.setattr(os, "execv", lambda _, command: commands.append(command))
    main(["train", "seed=1"])
    assert commands == [[sys.executable, "-P", "-m", "regionsep.cli.train_app", "seed=1"]]


@pytest.mark.parametrize(("scale", "size"), [(1, 30), (1, 1e6), (1, 1e30), (2**15, 1e9)])
def test_one_huge_sample_spoils_nothing(scene, scale, size):
    clean = scale * scene.mixture
    spoiled = clean.copy()
    spoiled[0, 9000], clean[0, 9000] = size, 0
    streams = [regionsep.Stream() for _ in range(2)]
    results = [
        np.dstack([*map(x.process, np.split(y, 8, 1))])
        for x, y in zip(streams, (clean, spoiled), strict=True)
    ]
    assert np.array_equal(*results) and snr(clean[:, :-64], results[0].sum(0)) > 60
    with pytest.warns(regionsep.InputWarning, match="first at 0.56 s"):
        assert snr(clean, sum(regionsep.separate(spoiled, 16_000).values())) > 60


def test_a_file_with_a_huge_sample_is_named_for_that(cli, scene):
    write_wav("a.wav", scene.mixture + 1e7 * np.eye(2, 32_000, 31_999, "f"), 16_000)
    code, _, (line,) = cli("separate", "a.wav", "--out", "out", "--model", "duet")
    assert code == 0 and line.startswith("a.wav: warning: has samples far too large")


@pytest.mark.parametrize("rate", [352_800, 384_000])
def test_ogg_takes_the_highest_rates(rate):
    tone = 0.5 * np.sin(2 * np.pi * 500 * np.arange(rate // 2) / rate, dtype="f")
    save_unclipped(Path("a.ogg"), [np.stack([tone, -tone])], rate, len(tone))
    audio, written = read_audio("a.ogg")
    assert snr(0.5 * np.sin(2 * np.pi * 500 * np.arange(written // 2) / written), audio[0]) > 20


def test_an_aiff_that_cannot_hold_its_length_is_refused():
    check_format(Path("a.aiff"), 4 * 3600 * 48_000)
    with pytest.raises(regionsep.InputError, match="4 GB"):
        check_format(Path("a.aiff"), 2**32 // 6)


@pytest.mark.parametrize(
    ("command", "limit", "name"),
    [
        ([*TRAIN, "logger=tensorboard"], 30_000, "proj"),
        (["harvest", "clip.wav", "--out", "bank"], 20_000, "bank"),
        (["remix", "clip.wav", "--model", "duet", "--out", "a.m4a"], 20_000, "a.m4a"),
    ],
    ids=["train", "harvest", "remix"],
)
def test_a_failing_write_is_one_line_that_names_the_file(clip, command, limit, name):
    resource = pytest.importorskip("resource")

    def restrict():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    result = subprocess.run(
        [sys.executable, "-B", "-m", "regionsep", *command],
        preexec_fn=restrict,
        capture_output=True,
        text=True,
    )
    (line,) = [x for x in result.stderr.splitlines() if "synthetic" not in x]
    assert result.returncode == 1 and name in line and "writing failed" in line


def test_a_name_in_a_markdown_table_stays_text():
    from markdown import markdown as render

    page = render(markdown(["system"], [["<img src=x> [a](b) |\n*c*"]]), extensions=["tables"])
    assert "<td>&lt;img src=x&gt; [a](b) | *c*</td>" in page
