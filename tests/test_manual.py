"""The manual's quick commands and snippets, page by page."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from regionsep.models import architectures

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"<!-- tested(?:: (\S+))? -->\n```(\w+)\n(.*?)```", re.S)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda x: x.stem
)
def test_a_page_runs_from_top_to_bottom(page, cli, clip, dinner, monkeypatch):
    shutil.copy(dinner, "week1.wav")
    shutil.copy(dinner, "week2.wav")
    clip.rename("talk.wav")
    monkeypatch.setattr(architectures, "_registered", {})
    monkeypatch.setattr(sys, "path", [*sys.path])
    for name, language, code in BLOCK.findall(page.read_text("utf-8")):
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(code, "utf-8")
        elif language == "python":
            exec(code, {})
        else:
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                status, _, errors = cli(*arguments)
                assert (program, status) == ("regionsep", 0), (line, errors)
