"""The mark in a stem's header, which tells it from a recording and survives a change of name."""

import re
import unicodedata
import zlib
from pathlib import Path

MARK = "regionsep stem"
_ANY_MARK = re.compile(rf"{MARK}( [0-9a-f]{{8}})?".encode())
_HEADER_BYTES = 512


def stem_mark(name: str) -> str:
    """For the software tag of the file that has this name before its suffix."""
    return f"{MARK} {zlib.crc32(unicodedata.normalize('NFC', name).encode(errors='replace')):08x}"


def is_marked(path: Path, name: str) -> bool:
    return mark_in(path) == stem_mark(name)


def mark_in(path: Path) -> str | None:
    if path.suffix not in (".wav", ".flac") or not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            mark = _ANY_MARK.search(file.read(_HEADER_BYTES))
    except OSError:
        return None
    return mark[0].decode() if mark else None
