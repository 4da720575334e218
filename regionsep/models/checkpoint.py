"""The checkpoint format: plain data that loads with `weights_only=True` and runs no code."""

import io
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch

from regionsep.config.plain_data import plain_data
from regionsep.errors import InputError, first_line
from regionsep.migrations.checkpoints import upgraded_weights
from regionsep.models.architectures import (
    ENTRY_POINTS,
    NAME,
    architecture,
    arguments_of,
    name_of,
    package_of,
)
from regionsep.models.network import Network, restoring
from regionsep.models.plain import Plain, as_network
from regionsep.models.published import read_published
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import Layout
from regionsep.system.files import PathLike, require_file, starts_with, write_bytes

FORMAT_VERSION = 5
MAX_FILE_BYTES = 2 << 30
"""2 GiB. A larger file is refused before it is read."""
LIGHTNING_KEY = "regionsep"
"""A run's Lightning checkpoints hold a whole checkpoint of ours under this key."""


def pack(network: Network) -> dict[str, Any]:
    """As plain data. It refuses a network that could not be rebuilt from that."""
    kind = type(network.core)
    name = name_of(kind)
    if name is None or (isinstance(network, Plain) and arguments_of(network.core) is None):
        raise InputError(
            f"{kind.__name__} cannot be saved, since its arguments are not known. "
            f'Call regionsep.register("NAME", {kind.__name__}) before you make one.'
        )

    def refuse(argument: object) -> None:
        raise InputError(
            f"{kind.__name__} cannot be saved, since one of its arguments is a "
            f"{type(argument).__name__}. Give it numbers, strings, lists and dicts only."
        )

    return {
        "format_version": FORMAT_VERSION,
        "architecture": name,
        "package": package_of(kind),
        "arguments": plain_data(network.arguments, refuse),
        "sample_rate": network.sample_rate,
        "stems": list(network.stems),
        "boundaries_deg": network.layout and list(network.layout.edges_deg),
        "ears": list(network.ears),
        "weights": {name: value.cpu() for name, value in network.core.state_dict().items()},
        "talker_weights": {
            part: {name: value.cpu() for name, value in weights.items()}
            for part, weights in network.talker_weights.items()
        },
        "calibration": plain_data(asdict(network.calibration)),
        "training": plain_data(network.provenance),
    }


def save_network(network: Network, path: PathLike) -> None:
    buffer = io.BytesIO()  # torch would turn a failed write into an error of its own
    torch.save(pack(network), buffer)
    write_bytes(path, buffer.getvalue())


def load_network(path: PathLike) -> Network:
    """Open a checkpoint of ours, a Lightning one from our runs, or a published model's weights."""
    path = require_file(path, "a regionsep checkpoint", MAX_FILE_BYTES)
    content = _read(path)
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: has checkpoint format {content['format_version']}, and this regionsep reads "
            f"up to {FORMAT_VERSION}. Upgrade regionsep."
        )
    kind = architecture(str(content.get("architecture")), _trained_as(content.get("training")))
    if kind is None:
        raise InputError(f"{path}: {_not_installed(content)}")
    try:
        with restoring():
            rate = content["sample_rate"]
            stems = tuple(content["stems"])
            network = as_network(kind(sample_rate=rate, stems=stems, **content["arguments"]))
        network.core.load_state_dict(upgraded_weights(content["weights"], content["architecture"]))
        if boundaries_deg := content.get("boundaries_deg"):
            network.set_layout(Layout.between(boundaries_deg))
        network.set_ears(content.get("ears", network.ears))
        network.calibrate(Calibration(**content.get("calibration", {})))
        network.talker_weights = {k: dict(x) for k, x in content.get("talker_weights", {}).items()}
        parts = network.state_dict(), *network.talker_weights.values()
        is_finite = all(value.isfinite().all() for part in parts for value in part.values())
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path}: its weights and arguments do not fit together ({first_line(error)}). "
            "Use another copy."
        ) from error
    if not all(stem.isidentifier() for stem in map(str, network.stems)):
        raise InputError(f"{path}: its stem names are not plain words. Use another copy.")
    if not is_finite:
        raise InputError(f"{path}: holds NaN or infinite weights. Use an earlier checkpoint.")
    network.provenance = content.get("training", {})
    return network.eval()


def is_damaged(path: Path) -> bool:
    """Whether a file that torch saved is cut off or fails a checksum, which torch never checks."""
    try:
        with zipfile.ZipFile(path) as archive:
            has_checksums = any(member.CRC for member in archive.infolist())
            return has_checksums and archive.testzip() is not None
    except Exception:  # zipfile reports a bad file in many ways
        return True


def _trained_as(training: Any) -> list[str]:
    """The `model._target_` of the stage that made the network, which is the last with no `init`."""
    while isinstance(training, dict) and isinstance(config := training.get("config"), dict):
        if config.get("init") is None and isinstance(config.get("model"), dict):
            return [str(config["model"].get("_target_"))]
        training = training.get("base")
    return []


def _read(path: Path) -> dict[str, Any]:
    content = read_published(path) if path.suffix == ".safetensors" else _unpickled(path)
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise InputError(f"{path}: is not a regionsep checkpoint. Use one from `regionsep train`.")
    return content


def _unpickled(path: Path) -> Any:
    if starts_with(path, b"PK") and is_damaged(path):
        raise InputError(f"{path}: is damaged or cut off. Copy or download it again.")
    try:
        with path.open("rb") as file:
            content = torch.load(file, map_location="cpu", weights_only=True)
    except Exception as error:  # the unpickler reports a bad file in many ways
        raise InputError(
            f"{path}: is damaged, or holds more than weights and plain data. "
            "Use a checkpoint from `regionsep train`."
        ) from error
    return content.get(LIGHTNING_KEY, content) if isinstance(content, dict) else content


def _not_installed(content: dict[str, Any]) -> str:
    name = ascii(content.get("architecture"))[:80]
    package = content.get("package")
    if isinstance(package, str) and NAME.fullmatch(package):
        fix = f"Install the package {package}, which it says provides it."
    else:
        fix = (
            "Give --config-dir the folder whose model config names its class, install a package "
            f"that lists it under the entry points {ENTRY_POINTS}, or call regionsep.register "
            "first. If it is one of regionsep's own, upgrade regionsep."
        )
    return f"its architecture {name} is not installed. {fix}"
