"""Hydra's YAML files, read alike however an editor saved them."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, ListConfig, OmegaConf

from regionsep.errors import InputError, first_line
from regionsep.system.text import MOST_NESTING, read_text

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds conf/ inside the package, and a checkout beside it.
CONF_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_LIKE_A_NUMBER = re.compile(r"\s*[-+\N{MINUS SIGN}]?[\d.,' ]*\d[\d.,]*([eE][-+]?\d+)?\s*%?\s*")
_MOST_VALUES = 50_000
_TAKES_TEXT = {"devices"}
"""Keys whose default is a number, but for which text such as "0,1" has a meaning too."""


class Refusal(BaseException):
    """An `InputError` on its way through Hydra, which adds lines of its own to any `Exception`."""


@contextmanager
def forgiving_files() -> Iterator[None]:
    """Within this, Hydra reads its files through `read_yaml`.

    This needs `hydra._internal`, which is why pyproject.toml pins Hydra's minor version. The public
    `ConfigSource` plugins can only add a new scheme, and `--config-dir` always uses `file://`.
    """
    Plugins.instance()  # registers Hydra's own reader, which it would refuse to do after ours
    readers = SourcesRegistry.instance().types
    usual = readers["file"]
    readers["file"] = _ForgivingSource
    try:
        yield
    except Refusal as refusal:
        raise InputError(str(refusal)) from refusal
    finally:
        readers["file"] = usual


def read_yaml(path: Path) -> tuple[DictConfig | ListConfig, str]:
    """The content, and the comments that come before it."""
    text = read_text(path) if path.stat().st_size else ""
    # Word processors and web pages put these in place of spaces.
    text = re.sub("[\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]", " ", text)
    text = re.sub(r"[ \t]+$", "", text, flags=re.M)
    try:
        _check_size(text, path)
        content = OmegaConf.load(io.StringIO(text))
    except (yaml.YAMLError, OSError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or first_line(error)
        raise InputError(
            f"{path}{place}: is not valid YAML ({cause}). Correct it, and indent with spaces."
        ) from error
    opening = re.match(r"(?:(?:[ \t]*#.*|---.*|%.*|)\n)*", text)
    return content, opening[0] if opening else ""


def _check_size(text: str, path: Path) -> None:
    """Before anything is built, since each alias is a copy, and a few lines can make billions."""
    total = 0
    opened = list[tuple[str | None, int]]()
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            sizes[event.anchor] = _MOST_VALUES  # an alias within it would never end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if total > _MOST_VALUES or len(opened) > MOST_NESTING:
            raise InputError(
                f"{path}: has over {_MOST_VALUES:,} values, with its aliases, or is nested more "
                f"than {MOST_NESTING} deep. Make it simpler."
            )


class _ForgivingSource(FileConfigSource):
    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.is_file():
            return super().load_config(config_path)
        try:
            content, opening = read_yaml(path)
            typed = _typed(OmegaConf.to_container(content), path, "")
        except InputError as error:
            raise Refusal(str(error)) from error
        # Hydra's own search for `# @package` ends at a `---` or any other comment.
        package = re.search(r"^(?:---)?[ \t]*#[ \t]*@package[ \t]+(\S+)", opening, re.M)
        header = {"package": package[1] if package else None}
        return ConfigResult(self.provider, f"file://{self.path}", OmegaConf.create(typed), header)


def _typed(value: Any, path: Path, key: str) -> Any:
    """The same, with numbers and truth values in place of their text, where the key needs one."""
    if isinstance(value, dict):
        return {name: _typed(one, path, f"{key}.{name}") for name, one in value.items()}
    if isinstance(value, list):
        return [_typed(one, path, key) for one in value]
    if not isinstance(value, str):
        return value
    is_truth = value.strip().lower() in ("true", "false")
    if not (is_truth or _LIKE_A_NUMBER.fullmatch(value)):
        return value
    if key.rpartition(".")[2] not in _keys_of_numbers():
        return value
    if is_truth:
        return value.strip().lower() == "true"
    plain = value.replace("\N{MINUS SIGN}", "-").strip()
    try:
        return int(plain) if plain.lstrip("+-").isdecimal() else float(plain)
    except ValueError:
        raise InputError(
            f"{path}: {key[1:]} is {value!r}, which is not a number. "
            "Write it with a decimal point and nothing else, as in 0.002 or 20000."
        ) from None


@cache
def _keys_of_numbers() -> set[str]:
    """The last names of the keys to which our own files give numbers or truth values."""

    def walk(value: Any, name: str) -> Iterator[str]:
        if isinstance(value, dict | list):
            items = value.items() if isinstance(value, dict) else ((name, one) for one in value)
            for inner, one in items:
                yield from walk(one, inner)
        elif isinstance(value, int | float):
            yield name

    contents = (OmegaConf.to_container(read_yaml(path)[0]) for path in CONF_DIR.rglob("*.yaml"))
    return {name for content in contents for name in walk(content, "")} - _TAKES_TEXT
