"""Files on the Hugging Face hub. Only an address that begins with `hf://` reaches the network."""

import re
from functools import cache
from pathlib import Path

from regionsep.errors import InputError, first_line

SCHEME = "hf://"
_ADDRESS = re.compile(rf"{SCHEME}(?P<repository>\w[\w.-]*/\w[\w.-]*)(?:@(?P<revision>\S+))?")


def is_hub_address(name: object) -> bool:
    return isinstance(name, str) and name.startswith(SCHEME)


@cache
def downloaded(address: str, names: tuple[str, ...]) -> Path:
    """The folder in the hub's cache that has these files, all from one commit.

    Without a connection, huggingface_hub gives the commit that it fetched last.
    """
    from huggingface_hub import hf_hub_download

    match = _ADDRESS.fullmatch(address)
    if not match:
        raise InputError(f"{address}: is no hub address. Write hf://owner/name[@revision].")
    try:
        first = hf_hub_download(match["repository"], names[0], revision=match["revision"])
        folder = Path(first).parent
        for name in names[1:]:
            hf_hub_download(match["repository"], name, revision=folder.name)
    except Exception as error:  # the hub's client has a class for each kind of failure
        raise InputError(
            f"{address}: could not be downloaded ({first_line(error)[:200]}). Check the name and "
            "the network, and log in if the model is private."
        ) from error
    return folder
