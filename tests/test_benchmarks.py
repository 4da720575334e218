"""Each benchmark runs at a tiny size, on a small part of the data, and must print its figures."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

from regionsep.transcription import recognizer

FOLDER = Path(__file__).parents[1] / "benchmarks"
SHARED = {"common", "first_passes", "moving", "profiles", "wearers"}
WHISPER = "openai/whisper-tiny"
VALIDATION = "--split validation"
TINY = {
    "awkward_days": f"--days 1 --minutes 0.3 --scenes 2 {VALIDATION}",
    "brief_turns": f"--turns 2 --recognizers {WHISPER} {VALIDATION}",
    "browser": "--minutes 1 --live_seconds 1",
    "c_library": "--models streaming --seconds 1 --cflags=-O0 --silent_minutes 0",
    "calibration": "--heads 003 --minutes 1 --cases odd:everyday:left",
    "clustering": "--kinds short --most_files 1 --fit best.yaml",
    "conversations": "--parts easycom",
    "dry": f"--files 1 {VALIDATION}",
    "ears": "--scenes 2",
    "enrolment": "--clips 1",
    "everyday": f"--scenes 2 --only wind {VALIDATION}",
    "fine_tuning": "--steps 1 --pairs 2 --training_pairs 2 --validation_pairs 1",
    "focus": f"--models streaming --scenes 2 --parts scores {VALIDATION}",
    "harvest": f"--clips 2 {VALIDATION}",
    "high_band": f"--scenes 1 {VALIDATION}",
    "keeping": f"--files 1 --ways fixed {VALIDATION} --overrides data.seconds=60 data.talkers=[2]",
    "known_voices": f"--files 1 --seconds 30 --stored 3 --fit 1 {VALIDATION}",
    "live": "--models streaming --seconds 1",
    "locate": f"--scenes 2 {VALIDATION}",
    "long_file": "--minutes 1 --by region --report 0 --model anechoic",
    "methods": "--models duet streaming",
    "mirror": "--scenes 2",
    "mono_diarizer": "--tune talks --scenes talks --segmentation stand-in.onnx",
    "movement": "--models anechoic --scenes 1 --minutes 1",
    "offline": "--model duet --seconds 20 --repeats 1 --inputs short",
    "papers": "--out img --only sir-4",
    "personalization": "--wearers 003:matched --recorded 4 --minutes 0.02 --scenes 2",
    "recognition": f"--scenes 1 --seconds 2 {VALIDATION}",
    "rooms": "--rooms 1",
    "supervision": "--model anechoic --heads 003 --steps 1 --scenes 2 --parts table"
    " --rows personalized",
    "table": f"--scenes 1 {VALIDATION}",
    "training": "--recipes shipped/anechoic --seconds 0.2 --scenes 2 --steps 1"
    " --overrides data.batch_size=1",
    "transcripts": f"--files 1 --recognizer {WHISPER} --reference {WHISPER} {VALIDATION}"
    " --overrides data.seconds=6",
    "tune_methods": "--scenes 1 --methods duet-plain",
    "walkers": "--cases at_once swap --files 1 --seconds 6 --split validation",
}
SMALL_DATA = {
    **{f"cipic/subject_{x}.sofa": 1 for x in "003 012 020 021 061 135 153 165".split()},
    "hutubs/*.sofa": 1,
    "LibriSpeech/train-clean-100/*": 8,
    "LibriSpeech/dev-clean/*": 15,
    "voices/*/*": 3,
    "rooms/*": 99,
    "sounds/*/*": 99,
    "worn/*/s*": 99,
    "turns/*/*": 999,
    "noise/*": 99,
    "easycom/*": 99,
    "walkers/*/0.flac": 3,
}
"""How many of the files or folders that match each pattern are taken."""


FITTED = [(recognizer, "BRIEF_LIMITS")]
"""What a benchmark may change, and the next test must find as it was."""


def save_segmentation(path):
    """With the interface of pyannote's model. Its first speaker always talks."""
    logits = np.log(np.tile(np.float32([0.01, 0.94, *[0.01] * 5]), (1, 589, 1)))
    node = helper.make_node("Constant", [], ["logits"], value=numpy_helper.from_array(logits))
    ends = ([helper.make_tensor_value_info(x, 1, [None] * 3)] for x in ("input_values", "logits"))
    graph = helper.make_graph([node], "segmentation", *ends)
    opset = helper.make_opsetid("", 18)
    onnx.save(helper.make_model(graph, ir_version=10, opset_imports=[opset]), path)


@pytest.fixture
def small_data(real, tmp_path):
    for pattern, count in SMALL_DATA.items():
        for path in sorted(real().glob(pattern))[:count]:
            link = tmp_path / "data" / path.relative_to(real())
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)
    return tmp_path / "data"


def test_no_benchmark_is_left_out():
    assert {path.stem for path in FOLDER.glob("*.py")} == {*TINY, *SHARED}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", TINY)
def test_a_benchmark_runs(name, small_data, cli, monkeypatch, capsys):
    monkeypatch.setenv("REGIONSEP_DATA", str(small_data))
    if name == "mono_diarizer":
        talks = ["data=conversations", "split=validation", "data.validation_scenes=1"]
        cli("evaluate", "--out", "talks", "export=true", *talks, "data.seconds=12")
        save_segmentation("stand-in.onnx")
    if name == "ears":  # which goes through every room that there is
        for room in ("BBC", "IEM_taped", "Room_C"):
            (small_data / "rooms" / room).unlink()
    if name == "browser" and not (FOLDER.parent / "site/index.html").exists():
        pytest.skip("needs `make site`")
    if name == "high_band" and not Path("/usr/share/sounds/alsa").is_dir():
        pytest.skip("needs the clips of alsa-utils")
    for module, constant in FITTED:
        monkeypatch.setattr(module, constant, getattr(module, constant))
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", [name, *TINY[name].split()])
    runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
    figure = r"^\|.*\| *[-+]?\d|\d times real time|a DER of \d"
    assert re.search(figure, capsys.readouterr().out, re.MULTILINE)
