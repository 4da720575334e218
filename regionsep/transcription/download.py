"""Where a Whisper model's files are: in a folder, in the hub's cache, or still on the hub."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from regionsep.errors import InputError, first_line

_WEIGHTS = "model.safetensors"
_SHARD_INDEX = "model.safetensors.index.json"
_SMALL_FILES = ["*.json", "merges.txt"]
_NEEDED_FILES = ["config.json", "tokenizer.json"]


def model_folder(name: str, say: Callable[[str], object]) -> Path:
    """The folder `name`, or else that of the hub's model, which is downloaded on first use.

    A repository can hold its weights several times, as large-v3 does in 16 and in 32 bits. Only
    the copy that transformers loads is downloaded: one whole file, or else its listed shards.
    """
    if Path(name).is_dir():
        return Path(name)
    import huggingface_hub as hub

    try:
        if folder := _cached_folder(hub, name):
            return folder
        say(f"Downloading {name} from the Hugging Face hub. That happens once.")
        folder = Path(hub.snapshot_download(name, allow_patterns=[*_SMALL_FILES, _WEIGHTS]))
        if not _is_whole(folder):
            hub.snapshot_download(name, allow_patterns=_weight_files(folder))
        return folder
    except Exception as error:  # the hub's client has a class for each kind of failure
        raise InputError(
            f"{name}: is no folder here, and could not be downloaded ({first_line(error)[:200]}). "
            "Check the name and the network, or give --recognizer a folder with the model."
        ) from error


def _cached_folder(hub: Any, name: str) -> Path | None:
    config = hub.try_to_load_from_cache(name, "config.json")
    if isinstance(config, str) and _is_whole(Path(config).parent):
        return Path(config).parent
    return None


def _is_whole(folder: Path) -> bool:
    return all((folder / name).exists() for name in [*_NEEDED_FILES, *_weight_files(folder)])


def _weight_files(folder: Path) -> list[str]:
    if (folder / _WEIGHTS).exists() or not (folder / _SHARD_INDEX).exists():
        return [_WEIGHTS]
    index = json.loads((folder / _SHARD_INDEX).read_bytes())
    return sorted(set(index["weight_map"].values()))
