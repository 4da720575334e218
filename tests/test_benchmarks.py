"""Each quick benchmark runs at a tiny size, and must print a table with a number in it."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "benchmarks"
TINY = {
    "brief_turns": "--turns 2 --recognizers openai/whisper-tiny --split validation",
    "calibration": "--heads 003 --minutes 1 --cases odd:everyday:left",
    "conversations": "--parts easycom",
    "dry": "--files 1 --split validation",
    "focus": "--models streaming --scenes 2 --parts scores --split validation",
    "harvest": "--clips 2 --split validation",
    "locate": "--scenes 2 --split validation",
    "mirror": "--scenes 2",
    "papers": "--out img --only sir-4",
    "rooms": "--rooms 1",
    "table": "--scenes 1 --split validation",
    "tune_methods": "--scenes 1 --methods duet-plain",
}


@pytest.mark.parametrize("name", TINY)
def test_a_benchmark_runs(name, real, tmp_path, monkeypatch):
    monkeypatch.setenv("REGIONSEP_DATA", str(real()))
    command = [sys.executable, FOLDER / f"{name}.py", *TINY[name].split()]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stderr
    assert re.search(r"^\|.*\| *[-+]?\d", run.stdout, re.MULTILINE)
