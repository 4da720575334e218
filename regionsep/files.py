"""File access that loses nothing: checked inputs and atomic outputs."""

import errno
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from regionsep.errors import InputError, first_line

PathLike = str | os.PathLike[str]
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def require_file(path: PathLike, what: str, max_bytes: int | None = None) -> Path:
    """Return `path` if it is a readable, non-empty file; `what` reads like "a SOFA file"."""
    path = Path(path)
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise InputError(f"{path}: {cause}. Give the path of {what}.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: no permission to read it. Change its permissions.")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path}: the file is empty. Copy or save it again.")
    if max_bytes is not None and size > max_bytes:
        raise InputError(
            f"{path}: {size / 2**20:.0f} MB is over the {max_bytes / 2**20:.0f} MB limit for "
            f"{what}. Check that it is the right file."
        )
    return path


def make_folder(path: PathLike) -> Path:
    path = Path(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot make this folder ({first_line(error)}). Choose another place."
        ) from error
    return path


def is_among(path: Path, files: Iterable[PathLike]) -> bool:
    """Whether `path` is one of `files`, under any of its names."""
    return path.exists() and any(os.path.exists(one) and path.samefile(one) for one in files)


def refuse_overwrite(output: Path, inputs: Iterable[PathLike]) -> None:
    if is_among(output, inputs):
        raise InputError(f"{output}: writing here would replace an input. Choose another --out.")


def refuse_foreign(output: Path, is_ours: Callable[[Path], bool]) -> None:
    """For a file whose name the user did not choose."""
    if output.is_file() and not is_ours(output):
        raise InputError(
            f"{output}: is in the way, and regionsep did not write it. "
            "Move it, or choose another --out."
        )


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """Yield an empty hidden file in the same folder and with the same suffix, then remove it."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give a file name.")
    draft = make_folder(path.parent) / f".{secrets.token_hex(6)}.part{path.suffix}"
    try:
        draft.touch()
    except OSError as error:
        raise InputError(
            f"{path}: cannot write here ({first_line(error)}). Choose another place."
        ) from error
    try:
        yield draft
    except InputError as error:  # users know the file by their own name for it
        error.args = (str(error).replace(str(draft), str(path)).replace(draft.name, path.name),)
        raise
    except OSError as error:
        if error.errno not in _NO_ROOM and draft.name not in str(error):
            raise
        raise InputError(
            f"{path}: writing failed ({first_line(error)}). Check the free disk space, "
            "and that no other program has the file open."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` once the block has succeeded."""
    with scratch_beside(Path(path)) as draft:
        yield draft
        draft.replace(path)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def files_under(folder: Path) -> Iterator[Path]:
    """Every visible file below `folder` in a fixed order, following each linked folder once."""
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))
