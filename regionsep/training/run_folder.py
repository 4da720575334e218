"""The settings that a run keeps in its folder, and how a resumed run gets them back."""

import re
import secrets
from collections.abc import Sequence
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from regionsep.config.yaml_files import read_yaml
from regionsep.errors import InputError, warn_of_each
from regionsep.migrations.manifests import earlier_run
from regionsep.migrations.run_folders import upgraded_overrides
from regionsep.system.files import write_text
from regionsep.system.manifest import Manifest

FORMAT_VERSION = 2

_FILES = (
    "config.yaml",
    "overrides.yaml",
    "checkpoints/last.ckpt",
    "checkpoints/best.ckpt",
    "format.yaml",
    "model.ckpt",
)


def last_checkpoint(folder: Path) -> Path:
    return folder / "checkpoints" / "last.ckpt"


def checkpoint_to_resume(folder: Path) -> Path | None:
    """The last one, or else the best if the last is damaged. None for a new run."""
    from regionsep.models.checkpoint import is_damaged

    last = last_checkpoint(folder)
    if not last.exists() or not is_damaged(last):
        return last if last.exists() else None
    best = last.with_name("best.ckpt")
    if is_damaged(best):
        raise InputError(
            f"{last}: is damaged, and the run has no other checkpoint to go on from. "
            "Restore it, or choose another --out."
        )
    warn_of_each([f"{last}: is damaged, so the run goes on from {best.name}."])
    return best


def refuse_foreign_files(folder: Path) -> None:
    """A run writes files with common names, which a user's own project may have too."""
    Manifest(folder, "run", earlier_run).claim(_FILES)


def run_id(folder: Path) -> str:
    """What a logging service knows the run by. It is new until `write_settings` has stored it."""
    stored = (Manifest(folder, "run").entry or {}).get("id", "")
    return stored if re.fullmatch("[0-9a-f]+", str(stored)) else secrets.token_hex(8)


def write_settings(folder: Path, config: DictConfig, overrides: Sequence[str]) -> None:
    Manifest(folder, "run", earlier_run).reserve(_FILES, id=run_id(folder))
    if not last_checkpoint(folder).exists():
        write_text(folder / "format.yaml", f"format_version: {FORMAT_VERSION}\n")
    write_text(folder / "config.yaml", OmegaConf.to_yaml(config, resolve=True))
    write_text(folder / "overrides.yaml", OmegaConf.to_yaml(list(overrides)))


def with_earlier_overrides(folder: Path, arguments: Sequence[str]) -> list[str]:
    """The overrides of the run in `folder` that `arguments` do not replace, then `arguments`."""
    stored = folder / "overrides.yaml"
    resumes = last_checkpoint(folder).exists()
    # A run that never reached a checkpoint may have failed on these very overrides.
    if not stored.exists() or (arguments and not resumes):
        return list(arguments)

    def key(override: str) -> str:
        return override.partition("=")[0].lstrip("+~")

    earlier = OmegaConf.to_container(read_yaml(stored)[0])
    if not isinstance(earlier, list):
        raise InputError(f"{stored}: is not a list of overrides. Restore or delete it.")
    kept = [str(one) for one in earlier if key(str(one)) not in map(key, arguments)]
    # Repeating the command that began the run resumes it too, though its words have changed.
    repeated = [one for one in arguments if one in earlier]
    stated = [one for one in arguments if one not in earlier]
    upgraded = upgraded_overrides([*kept, *repeated], _format_version(folder), folder)
    return [*(one for one in upgraded if key(one) not in map(key, stated)), *stated]


def _format_version(folder: Path) -> int:
    path = folder / "format.yaml"
    if not path.exists():
        return 1
    version = OmegaConf.select(read_yaml(path)[0], "format_version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: has run format {version}, and this regionsep reads up to {FORMAT_VERSION}. "
            "Upgrade regionsep."
        )
    return int(version)
