#!/usr/bin/env bash
# Make the light install of docs/install.md, and stream through it with a focus.
set -euo pipefail
checkout="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m venv venv
mkdir source
cp -r "$checkout"/{regionsep,conf,pyproject.toml,README.md,LICENSE,NOTICE} source
venv/bin/pip install -q --no-deps ./source
venv/bin/pip install -q --no-warn-conflicts numpy onnxruntime soxr sounddevice

venv/bin/python - << 'PYTHON'
import os
import time
from pathlib import Path
from subprocess import PIPE, Popen, run

import numpy as np

disk_mb = sum(x.lstat().st_size for x in Path("venv").rglob("*")) / 1e6
noise = np.random.default_rng(0).integers(-3000, 3000, (4800, 2), "<i2").tobytes()
arguments = "stream - --out - --rate 48000 --focus 20".split()
started = time.perf_counter()
stream = Popen(["venv/bin/regionsep", *arguments], stdin=PIPE, stdout=PIPE)
stream.stdin.write(noise)
stream.stdin.flush()
first, seconds = stream.stdout.read(4), time.perf_counter() - started
stream.stdin.close()
sound = first + stream.stdout.read()
_, status, usage = os.wait4(stream.pid, 0)
memory_mb = usage.ru_maxrss * 1024 / 1e6
print(f"{disk_mb:.0f} MB of disk, {memory_mb:.0f} MB of memory, sound after {seconds:.2f} s")
assert status == 0 and len(sound) == len(noise) and any(sound)
assert disk_mb < 300 and memory_mb < 150

import regionsep
import regionsep.live.mix  # what a sound device needs

assert regionsep.Stream(regions={"guest": (10, 40)}).process(np.ones((2, 999), "f")).size
refusal = run("venv/bin/regionsep separate a.wav --out b".split(), capture_output=True, text=True)
assert refusal.returncode and refusal.stderr.count("\n") == 1, refusal.stderr
PYTHON
