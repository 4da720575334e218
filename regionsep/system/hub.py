"""Files on the Hugging Face hub. Only an address that begins with `hf://` reaches the network."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from regionsep.errors import InputError, first_line

SCHEME = "hf://"
_ADDRESS = re.compile(
    rf"{SCHEME}(?P<repository>\w[\w.-]*/\w[\w.-]*)(?P<file>(?:/\w[^/@]*)*)(?:@(?P<revision>\S+))?"
)


def is_hub_address(name: object) -> bool:
    return isinstance(name, str) and name.startswith(SCHEME)


@cache
def downloaded(address: str, names: tuple[str, ...]) -> Path:
    """The folder in the hub's cache that has these files, all from one commit.

    Without a connection, huggingface_hub gives the commit that it fetched last.
    """
    from huggingface_hub import hf_hub_download

    with _reaching(address, has_file=False) as match:
        first = hf_hub_download(match["repository"], names[0], revision=match["revision"])
        folder = Path(first).parent
        for name in names[1:]:
            hf_hub_download(match["repository"], name, revision=folder.name)
    return folder


@cache
def downloaded_file(address: str, suffix: str) -> Path:
    """The file that the address names after the repository, or else its only one of this kind."""
    from huggingface_hub import hf_hub_download

    with _reaching(address, has_file=True) as match:
        names = [match["file"][1:]] if match["file"] else _names_in(match, suffix)
        if len(names) == 1:
            return Path(hf_hub_download(match["repository"], names[0], revision=match["revision"]))
    example = f"{SCHEME}{match['repository']}/{names[0] if names else f'model{suffix}'}"
    raise InputError(f"{address}: has {len(names)} {suffix} files. Name one, as in {example}.")


def _names_in(address: re.Match[str], suffix: str) -> list[str]:
    """Those in the cache serve if there are any, so that no connection is needed again."""
    from huggingface_hub import list_repo_files, snapshot_download

    repository = address["repository"]
    revision = address["revision"]
    with suppress(FileNotFoundError):
        folder = Path(snapshot_download(repository, revision=revision, local_files_only=True))
        if cached := [x.relative_to(folder).as_posix() for x in folder.rglob(f"*{suffix}")]:
            return sorted(cached)
    return sorted(x for x in list_repo_files(repository, revision=revision) if x.endswith(suffix))


@contextmanager
def _reaching(address: str, has_file: bool) -> Iterator[re.Match[str]]:
    """Yields the address's parts. Whatever then fails is one line."""
    match = _ADDRESS.fullmatch(address)
    if not match or (match["file"] and not has_file):
        raise InputError(f"{address}: is no hub address. Write hf://owner/name[@revision].")
    try:
        yield match
    except Exception as error:  # the hub's client has a class for each kind of failure
        raise InputError(
            f"{address}: could not be downloaded ({first_line(error)[:200]}). Check the name and "
            "the network, and log in if the model is private."
        ) from error
