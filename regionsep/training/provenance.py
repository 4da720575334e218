"""What a checkpoint says of the code that trained it. It holds no local path."""

import json
import subprocess
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

_CHECKOUT = Path(__file__).parents[2]
"""The repository's root, if the package runs from one."""


def code_origin() -> dict[str, str | None]:
    return {"version": import_module("regionsep").__version__, "commit": _commit()}


@cache
def _commit() -> str | None:
    """Of a checkout, with `-dirty` for uncommitted changes, or of an install from a Git address."""
    if (_CHECKOUT / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with suppress(OSError, subprocess.CalledProcessError):
            run = subprocess.run(command, cwd=_CHECKOUT, capture_output=True, text=True, check=True)
            return run.stdout.strip()
    with suppress(metadata.PackageNotFoundError):
        source = json.loads(metadata.distribution("regionsep").read_text("direct_url.json") or "{}")
        commit: str | None = source.get("vcs_info", {}).get("commit_id")
        return commit
    return None
