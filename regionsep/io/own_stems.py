"""Telling the stems that `separate` wrote from a user's own files."""

import re
import unicodedata
import zlib
from collections.abc import Sequence
from pathlib import Path

import soundfile

_MARK = "regionsep stem"
_ANY_MARK = re.compile(rf"{_MARK}( [0-9a-f]{{8}})?".encode())
_HEADER_BYTES = 512
_REGIONS = ("left", "center", "right")
_NAMES = (*_REGIONS, "far_left", "far_right", "ambient")


def stem_mark(name: str) -> str:
    """For the software tag of a stem's file. A stem that the user has renamed becomes theirs."""
    return f"{_MARK} {zlib.crc32(unicodedata.normalize('NFC', name).encode(errors='replace')):08x}"


def is_own_stem(path: Path) -> bool:
    """For a file in a folder of stems."""
    return _is_marked(path) or _is_one_of_a_set(path)


def own_stems_in(folder: Path) -> list[Path]:
    return sorted(filter(is_own_stem, folder.glob("*")))


def without_own_stems(paths: Sequence[Path]) -> list[Path]:
    """An unmarked set counts as ours only in a folder that is named after another of the files."""
    names = {path.stem for path in paths}
    return [
        path
        for path in paths
        if not (is_own_stem(path) if path.parent.name in names else _is_marked(path))
    ]


def _is_marked(path: Path) -> bool:
    if path.suffix not in (".wav", ".flac") or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            mark = _ANY_MARK.search(file.read(_HEADER_BYTES))
    except OSError:
        return False
    if mark and not mark[1]:  # version 0.2 marked its stems without their names
        return path.stem in _NAMES or bool(re.fullmatch(r"talker_\d+", path.stem))
    return bool(mark and mark[0].decode() == stem_mark(path.stem))


def _is_one_of_a_set(path: Path) -> bool:
    """Version 0.1 marked nothing. Its stems are float WAVs of one length, one for every region."""
    if path.suffix != ".wav" or path.stem not in _NAMES:
        return False
    try:
        infos = [soundfile.info(path.with_stem(name)) for name in (path.stem, *_REGIONS)]
    except soundfile.SoundFileError:
        return False
    forms = {(one.subtype, one.channels, one.samplerate, one.frames) for one in infos}
    return len(forms) == 1 and forms.pop()[:2] == ("FLOAT", 2)
