"""The mark in a stem's header, which tells it from a recording and survives a change of name."""

import re
import unicodedata
import zlib
from pathlib import Path

MARK = "regionsep stem"
_ANY_MARK = re.compile(rf"{MARK}( [0-9a-f]{{8}})?".encode())
_HEADER_BYTES = 512
"""The mark lies within these, since libsndfile writes its tags before the sound."""
_MARKED_SUFFIXES = (".wav", ".flac")


def stem_mark(name: str) -> str:
    """For the software tag of the file that has this name before its suffix."""
    return f"{MARK} {zlib.crc32(unicodedata.normalize('NFC', name).encode(errors='replace')):08x}"


def is_marked(path: Path, name: str) -> bool:
    return mark_in(path) == stem_mark(name)


def mark_in(path: Path) -> str | None:
    if path.suffix not in _MARKED_SUFFIXES or not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            mark = _ANY_MARK.search(file.read(_HEADER_BYTES))
    except OSError:
        return None
    return mark[0].decode() if mark else None


def mark_again(path: Path, name: str) -> None:
    """Give a stem the mark of a new name. A file with no mark of any name stays as it is."""
    mark = stem_mark(name).encode()
    with path.open("r+b") as file:
        old = _ANY_MARK.search(file.read(_HEADER_BYTES))
        if old and len(old[0]) == len(mark) and path.suffix in _MARKED_SUFFIXES:
            file.seek(old.start())
            file.write(mark)
