"""Stems from before they had today's mark."""

import re
from pathlib import Path

import soundfile

from regionsep.io.stem_marks import MARK, is_marked, mark_in

_REGIONS = ("left", "center", "right")
_NAMES = (*_REGIONS, "far_left", "far_right", "ambient")


def is_marked_by_any_release(path: Path) -> bool:
    """Release 0.2 marked its stems without their names."""
    if mark_in(path) == MARK:
        return path.stem in _NAMES or bool(re.fullmatch(r"talker_\d+", path.stem))
    return is_marked(path, path.stem)


def is_stem_of_any_release(path: Path) -> bool:
    """Release 0.1 marked nothing. Its stems are float WAVs of one length, one for every region."""
    if is_marked_by_any_release(path):
        return True
    if path.suffix != ".wav" or path.stem not in _NAMES or mark_in(path.with_stem("left")):
        return False
    try:
        infos = [soundfile.info(path.with_stem(name)) for name in (path.stem, *_REGIONS)]
    except soundfile.SoundFileError:
        return False
    forms = {(one.subtype, one.channels, one.samplerate, one.frames) for one in infos}
    return len(forms) == 1 and forms.pop()[:2] == ("FLOAT", 2)
