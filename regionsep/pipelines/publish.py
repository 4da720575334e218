"""`export --hub`: a model as a folder for the Hugging Face hub, with its card. Nothing is sent."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath
from typing import Any

import yaml
from torch.utils._pytree import tree_leaves

from regionsep import registry
from regionsep.errors import InputError
from regionsep.models.architectures import BUILT_IN
from regionsep.models.checkpoint import pack
from regionsep.models.network import Network
from regionsep.models.published import CONFIG, LIBRARY, WEIGHTS, published_files, without_folders
from regionsep.models.shipped import LIVE_MODEL, SHIPPED
from regionsep.system.files import refuse_foreign, replace_together, scratch_beside, starts_with

CARD = "README.md"
_OUR_LICENSE = "mit"
"""That of the shipped models."""

_SCORES = {
    "snri_db": "SNRi, dB",
    "s_snr_db": "S-SNR, dB",
    "leakage_db": "leakage, dB",
    "loss": "loss",
}
_SEAL = re.compile(rb"(.*)<!-- regionsep ([0-9a-f]{16}) -->\s*", re.S)
"""A card ends with a checksum of itself, since it travels without a list of contents."""


def publish(model: registry.Model | None, out: Path, license: str | None = None) -> None:
    """The model is by default the live one. `license` is the hub's name, such as `apache-2.0`."""
    model = LIVE_MODEL if model is None else model
    network = registry.placed(model, "cpu")
    if not isinstance(network, Network):
        raise InputError(f"{model}: is a classical method, and has no weights. Name a network.")
    if license is not None and not re.fullmatch(r"[a-z0-9][a-z0-9.+-]*", license):
        raise InputError(f"{license!r} is not a licence's name. Write it as in apache-2.0.")
    is_shipped = isinstance(model, str) and model in SHIPPED
    content = pack(network)
    _refuse_paths(content["arguments"])
    content["training"] = without_folders(content["training"])
    parameters = sum(one.numel() for one in network.parameters())
    card = _card(content, parameters, license or (_OUR_LICENSE if is_shipped else "unknown"))
    files = published_files(content) | {CARD: _sealed(card.encode())}
    refuse_foreign(out / CARD, _is_unedited_card)
    for name in (CONFIG, WEIGHTS):
        refuse_foreign(out / name, lambda x: starts_with(x, rb'.*"library_name": ?"regionsep"'))
    with ExitStack() as stack:
        drafts = {out / name: stack.enter_context(scratch_beside(out / name)) for name in files}
        for path, draft in drafts.items():
            draft.write_bytes(files[path.name])
        replace_together(drafts)


def _refuse_paths(arguments: dict[str, Any]) -> None:
    for value in tree_leaves(arguments):
        if isinstance(value, str) and (PureWindowsPath(value).anchor or value.startswith("~")):
            raise InputError(
                f"{value}: is an argument of this network, and others do not have that path. "
                "Keep what it holds among the weights, and train again."
            )


def _sealed(card: bytes) -> bytes:
    return card + f"<!-- regionsep {hashlib.sha256(card).hexdigest()[:16]} -->\n".encode()


def _is_unedited_card(path: Path) -> bool:
    match = _SEAL.fullmatch(card := path.read_bytes())
    return match is not None and _sealed(match[1]) == card


def _card(content: Mapping[str, Any], parameters: int, license: str) -> str:
    training = content["training"]
    header = {
        "library_name": LIBRARY,
        "pipeline_tag": "audio-to-audio",
        "tags": ["binaural", "speech-separation"],
        "license": license,
    }
    facts = {key: content[key] for key in ("architecture", "arguments", "sample_rate", "stems")}
    origin = {key: training[key] for key in ("version", "commit", "steps") if key in training}
    paragraphs = [
        f"---\n{yaml.safe_dump(header, sort_keys=False)}---",
        "# A binaural voice separator",
        f"This model has {parameters:,} parameters, and runs in regionsep.",
        _block(facts),
        "## Use",
        *_use(content),
        "## Scores",
        *_scores(training.get("scores") or {}),
        "## Data",
        "The recipe's `data` says how its scenes were made. The corpora keep their own terms.",
        _block(training["data"]) if training.get("data") else "Its files were not recorded.",
        "## Recipe",
        "Paths are cut down to their last names. `config.json` also has any earlier stages.",
        _block(origin | {"config": training.get("config")}),
        "## Licence",
        "None was given." if license == "unknown" else f"The weights are under `{license}`.",
    ]
    return "\n\n".join(paragraphs) + "\n\n"


def _use(content: Mapping[str, Any]) -> Iterator[str]:
    command = "regionsep separate talk.wav --model hf://OWNER/NAME --out out"
    if content["architecture"] in BUILT_IN:
        yield f"```sh\n{command}\n```"
    elif content["package"]:
        yield "First install the package that `config.json` names, which has the network's class."
        yield f"```sh\n{command}\n```"
    else:
        yield (
            "A model holds no code, so you also need its author's file with the network's class, "
            "and the folder of configs that names it."
        )
        yield f"```sh\n{command} --config-dir conf\n```"


def _scores(by_split: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
    if not by_split:
        yield "Its training recorded none."
        return
    yield "These are means over the held-out scenes of the recipe's data."
    names = [name for name in _SCORES if any(name in own for own in by_split.values())]
    lines = [["split", *(_SCORES[name] for name in names)], ["---"] * (len(names) + 1)]
    for split in ("validation", "test"):
        if own := by_split.get(split):
            lines.append([split, *(f"{own[x]:.2f}" if x in own else "" for x in names)])
    yield "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _block(value: Any) -> str:
    """As indented code, in which no name can become a link or end the block."""
    lines = yaml.safe_dump(value, sort_keys=False, default_flow_style=None).splitlines()
    return "\n".join(f"    {line}" for line in lines)
