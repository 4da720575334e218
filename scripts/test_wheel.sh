#!/usr/bin/env bash
# Install the wheel as a user would, away from the checkout. Run the audio tests and a separation.
set -euo pipefail
checkout="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m venv venv
venv/bin/python --version
mkdir source
cp -r "$checkout"/{regionsep,conf,pyproject.toml,README.md,LICENSE,NOTICE} source
venv/bin/pip wheel -q --no-deps --wheel-dir dist ./source
rm -r source
venv/bin/python -m zipfile --list dist/*.whl | grep NOTICE
venv/bin/pip install -q --no-compile dist/*.whl pytest

cp -r "$checkout"/{tests,pyproject.toml} .
export OMP_NUM_THREADS=1
venv/bin/pytest -q tests/io
venv/bin/python - << 'PYTHON'
from pathlib import Path

from regionsep.io.encode import encoded_bytes
from regionsep.data.example import example_scene

Path("talk.m4a").write_bytes(encoded_bytes(example_scene().mixture, 16_000, ".m4a", 128_000))
PYTHON
venv/bin/regionsep separate talk.m4a --out out --report
test -s out/talk/left.wav
venv/bin/regionsep separate talk.m4a --out out --by talker
test -s out/talk/turns.rttm
