"""The checkpoint format: plain data that loads with `weights_only=True` and runs no code."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch

from regionsep.errors import InputError, first_line
from regionsep.files import PathLike, atomic, require_file
from regionsep.models.network import Network
from regionsep.models.tasnet import TasNet
from regionsep.models.wiener.causal import CausalWienerNet
from regionsep.models.wiener.network import WienerNet
from regionsep.spatial.calibration import Calibration

FORMAT_VERSION = 2
MAX_FILE_BYTES = 2 << 30
LIGHTNING_KEY = "regionsep"
"""A run's Lightning checkpoints hold a whole checkpoint of ours under this key."""
ARCHITECTURES: dict[str, type[Network]] = {
    "tasnet": TasNet,
    "wiener": WienerNet,
    "causal_wiener": CausalWienerNet,
}


def pack(network: Network) -> dict[str, Any]:
    names = {kind: name for name, kind in ARCHITECTURES.items()}
    if type(network) not in names:
        raise InputError(
            f"{type(network).__name__} cannot be saved. Add it to ARCHITECTURES in {__name__}."
        )
    return {
        "format_version": FORMAT_VERSION,
        "architecture": names[type(network)],
        "arguments": _plain(network.arguments),
        "sample_rate": network.sample_rate,
        "stems": list(network.stems),
        "weights": {name: value.cpu() for name, value in network.state_dict().items()},
        "calibration": _plain(asdict(network.calibration)),
        "training": _plain(network.provenance),
    }


def save_network(network: Network, path: PathLike) -> None:
    with atomic(path) as draft, draft.open("wb") as file:
        torch.save(pack(network), file)


def load_network(path: PathLike) -> Network:
    """Open one of our checkpoints, or a Lightning checkpoint from one of our runs."""
    path = require_file(path, "a regionsep checkpoint", MAX_FILE_BYTES)
    content = _read(path)
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: has checkpoint format {content['format_version']}, and this regionsep reads "
            f"up to {FORMAT_VERSION}. Upgrade regionsep."
        )
    if str(content.get("architecture")) not in ARCHITECTURES:
        raise InputError(
            f"{path}: its architecture {content.get('architecture')!r} is not one of "
            f"{', '.join(ARCHITECTURES)}. Upgrade regionsep."
        )
    try:
        with torch.random.fork_rng(devices=[]):  # loading leaves the caller's random state alone
            network = ARCHITECTURES[content["architecture"]](
                sample_rate=content["sample_rate"], stems=content["stems"], **content["arguments"]
            )
        network.load_state_dict(content["weights"])
        network.calibrate(Calibration(**content.get("calibration", {})))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path}: its weights and arguments do not fit together ({first_line(error)}). "
            "Use another copy."
        ) from error
    if not all(stem.isidentifier() for stem in map(str, network.stems)):
        raise InputError(f"{path}: its stem names are not plain words. Use another copy.")
    if not all(value.isfinite().all() for value in network.state_dict().values()):
        raise InputError(f"{path}: holds NaN or infinite weights. Use an earlier checkpoint.")
    network.provenance = content.get("training", {})
    return network.eval()


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = torch.load(file, map_location="cpu", weights_only=True)
    except Exception as error:  # the unpickler reports a bad file in many ways
        raise InputError(
            f"{path}: is damaged, or holds more than weights and plain data. "
            "Use a checkpoint from `regionsep train`."
        ) from error
    if isinstance(content, dict):
        content = content.get(LIGHTNING_KEY, content)
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise InputError(f"{path}: is not a regionsep checkpoint. Use one from `regionsep train`.")
    return content


def _plain(value: Any) -> Any:
    """Lists, dicts, numbers and strings only, whatever containers came in."""
    return json.loads(json.dumps(value, default=list))
