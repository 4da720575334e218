"""A user's YAML files, read alike however an editor saved them."""

import io
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, ListConfig, OmegaConf

from regionsep.config.composition import CONF_DIR
from regionsep.errors import InputError, first_line
from regionsep.system.text import MOST_NESTING, read_text

_LIKE_A_NUMBER = re.compile(r"\s*[-+\N{MINUS SIGN}]?[\d.,' ]*\d[\d.,]*([eE][-+]?\d+)?\s*%?\s*")
_MOST_VALUES = 50_000
"""In one file. That is hundreds of times what our largest has."""
_TAKES_TEXT = {"devices"}
"""Keys whose default is a number, but for which text such as "0,1" has a meaning too."""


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


def with_numbers(value: Any, path: Path, key: str = "") -> Any:
    """The same, with numbers and truth values in place of their text, where the key needs one."""
    if isinstance(value, dict):
        return {name: with_numbers(one, path, f"{key}.{name}") for name, one in value.items()}
    if isinstance(value, list):
        return [with_numbers(one, path, key) for one in value]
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
