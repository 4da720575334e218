"""File access that loses nothing: checked inputs and atomic outputs."""

import errno
import hashlib
import os
import re
import secrets
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from regionsep.errors import InputError, first_line, warn_of_each
from regionsep.system.interrupts import interrupts_held

PathLike = str | os.PathLike[str]
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DRAFT = re.compile(r"\.[0-9a-f]{12}\.part(\.[^.]+)?")
_ABANDONED_SECONDS = 3600
"""Where nothing can lock, a draft that is untouched for this long is a dead run's."""
OWNER_ONLY_FILE = 0o600
"""The permissions of a file that could identify a person."""
OWNER_ONLY_FOLDER = 0o700
"""And those of its folder."""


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


def cache_folder() -> Path:
    """For what can be made again. It may not exist yet."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "regionsep")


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
def scratch_beside(path: Path, suffix: str | None = None) -> Iterator[Path]:
    """Yield a hidden file in the same folder, by default with the same suffix, then remove it."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give a file name.")
    _clear_abandoned_drafts(make_folder(path.parent))
    draft = path.parent / f".{secrets.token_hex(6)}.part{suffix or path.suffix}"
    try:
        draft.touch()
    except OSError as error:
        raise InputError(
            f"{path}: cannot write here ({first_line(error)}). Choose another place."
        ) from error
    try:
        with _claimed(draft):
            yield draft
    except InputError as error:  # users know the file by their own name for it
        error.args = (str(error).replace(str(draft), str(path)).replace(draft.name, path.name),)
        raise
    except OSError as error:
        if error.errno not in _NO_ROOM and draft.name not in str(error):
            raise
        raise _write_failure(path, error) from error
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` once the block has succeeded."""
    if _DRAFT.fullmatch(Path(path).name):  # already one, whose claim would go with its replacement
        yield Path(path)
        return
    with scratch_beside(Path(path)) as draft:
        yield draft
        draft.replace(path)


def replace_together(drafts: Mapping[Path, Path], removed: Iterable[Path] = ()) -> None:
    """Put each path's draft in its place and delete the `removed` files: all of that, or none.

    Windows refuses to move a file that another program has open. So the old files are first moved
    aside, and they are moved back if any step fails.
    """
    old = [path for path in dict.fromkeys([*drafts, *removed]) if os.path.lexists(path)]
    aside = {path: path.with_name(f".{secrets.token_hex(6)}.old{path.suffix}") for path in old}
    with interrupts_held(), ExitStack() as undo:
        try:
            for path in old:
                if os.path.lexists(path):  # a disk that ignores case has one file for two names
                    path.replace(aside[path])
                    undo.callback(aside[path].replace, path)
            for path, draft in drafts.items():
                draft.replace(path)
                undo.callback(path.replace, draft)
        except OSError as error:
            raise InputError(
                f"{path}: cannot be replaced ({first_line(error)}), so nothing was changed. "
                "Close any program that has it open, and try again."
            ) from error
        undo.pop_all()
        for path in aside.values():
            with suppress(OSError):
                path.unlink()


@contextmanager
def _claimed(draft: Path) -> Iterator[bool | None]:
    """Lock a draft until this process ends, however it does. Yields None where nothing can lock."""
    if sys.platform == "win32":
        yield None
        return
    import fcntl

    with draft.open("r+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_ours: bool | None = True
        except OSError as error:
            is_ours = False if isinstance(error, BlockingIOError) else None
        yield is_ours


def _clear_abandoned_drafts(folder: Path) -> None:
    """Those of a process that was killed. Where there are no locks, only their age can tell."""
    with suppress(OSError):
        for draft in [folder / x for x in os.listdir(folder) if _DRAFT.fullmatch(x)]:
            with suppress(OSError), _claimed(draft) as is_free:
                if is_free is None:
                    is_free = time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS
                if is_free:
                    draft.unlink()


@contextmanager
def locked(folder: Path, out: Path) -> Iterator[None]:
    """Keep other runs out of `folder`, which the user knows as `out`. A kill frees it too."""
    from filelock import FileLock, Timeout

    path = make_folder(folder) / ".regionsep.lock"
    lock = FileLock(path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{out}: another run is working on it. Wait for that one, or choose another --out."
        ) from None
    except NotImplementedError:
        warn_of_each([f"{out}: this disk has no locks. Start only one run there at a time."])
    try:
        yield
    finally:
        with suppress(OSError):  # Windows removes it on release
            path.unlink()
        lock.release()


@contextmanager
def naming_full_disk(path: Path) -> Iterator[None]:
    """For other libraries' writes, whose errors name no file."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise _write_failure(path, error) from error


def _write_failure(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: writing failed ({first_line(error)}). Check the free disk space, "
        "and that no other program has the file open."
    )


def starts_with(path: Path, pattern: bytes) -> bool:
    with path.open("rb") as file:
        return bool(re.match(pattern, file.read(1 << 16), re.S))


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic(path) as draft:
        draft.write_bytes(content)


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


def files_facts(paths: Iterable[Path]) -> dict[str, int | str]:
    """Their count, bytes, and a checksum of their names and sizes that is the same on any disk."""
    sizes = sorted((path.name, path.stat().st_size) for path in paths if path.exists())
    checksum = hashlib.sha256(ascii(sizes).encode()).hexdigest()[:16]
    return {"files": len(sizes), "bytes": sum(size for _, size in sizes), "checksum": checksum}
