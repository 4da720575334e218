"""A checkpoint in the Hugging Face layout: its weights as safetensors, and the rest as JSON."""

import json
from pathlib import Path, PureWindowsPath
from typing import Any

import safetensors.torch
from safetensors import SafetensorError

from regionsep.errors import InputError, first_line
from regionsep.system.files import require_file
from regionsep.system.hub import is_hub_address
from regionsep.system.text import stored_json

FORMAT_VERSION = 1
CONFIG = "config.json"
WEIGHTS = "model.safetensors"
LIBRARY = "regionsep"

_PART = "/"
"""Between a companion's name and that of its weight. The separator's own have no prefix."""


def published_files(content: dict[str, Any]) -> dict[str, bytes]:
    """By name, from what `checkpoint.pack` gives."""
    tensors = dict(content["weights"])
    for part, weights in content["talker_weights"].items():
        tensors |= {f"{part}{_PART}{name}": value for name, value in weights.items()}
    # safetensors refuses views, and weights that are tied.
    tensors = {name: value.contiguous().clone() for name, value in tensors.items()}
    checkpoint = {key: x for key, x in content.items() if key not in ("weights", "talker_weights")}
    config = {"library_name": LIBRARY, "format_version": FORMAT_VERSION, "checkpoint": checkpoint}
    return {
        CONFIG: (json.dumps(config, indent=1) + "\n").encode(),
        WEIGHTS: safetensors.torch.save(tensors, {"library_name": LIBRARY}),
    }


def read_published(weights: Path) -> dict[str, Any]:
    """The inverse, from the file of weights and the config beside it."""
    config = require_file(weights.with_name(CONFIG), "the config of a published model")
    fix = "Use a folder from `regionsep export --hub`."
    with stored_json(config, None, fix) as stored:
        if stored.get("library_name") != LIBRARY:
            raise InputError(f"{config}: is not that of a regionsep model. {fix}")
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{config}: was written by a later regionsep. Upgrade regionsep.")
        content = {**stored["checkpoint"], "weights": {}, "talker_weights": {}}
    try:
        tensors = safetensors.torch.load(weights.read_bytes())
    except SafetensorError as error:
        raise InputError(
            f"{weights}: is damaged ({first_line(error)}). Copy or download it again."
        ) from error
    for key, value in tensors.items():
        part, _, name = key.rpartition(_PART)
        group = content["talker_weights"].setdefault(part, {}) if part else content["weights"]
        group[name] = value
    return content


def without_folders(value: Any) -> Any:
    """Plain data, with each path in it cut down to its last name."""
    if isinstance(value, dict):
        return {key: without_folders(one) for key, one in value.items()}
    if isinstance(value, list):
        return [without_folders(one) for one in value]
    if isinstance(value, str) and {"/", "\\"} & set(value) and not is_hub_address(value):
        return PureWindowsPath(value).name  # it splits at either slash
    return value
