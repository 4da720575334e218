"""RTTM, the field's format for who speaks when."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from regionsep.dsp.turns import Turn, joined_turns
from regionsep.errors import InputError
from regionsep.system.text import read_text

_FIELDS = 8
"""Up to the speaker's name. Many tools leave out the two fields that follow it."""


def rttm_text(recording: str, speakers: Mapping[str, Sequence[Turn]]) -> str:
    """No name may hold a space."""
    turns = sorted((*turn, name) for name, own in speakers.items() for turn in own)
    return "".join(
        f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {name} <NA> <NA>\n"
        for start, end, name in turns
    )


def read_rttm(path: Path) -> dict[str, dict[str, list[Turn]]]:
    """Each speaker's turns in order, by recording. An empty file says that nobody speaks."""
    text = "" if path.is_file() and not path.stat().st_size else read_text(path)
    found: dict[str, dict[str, list[Turn]]] = defaultdict(lambda: defaultdict(list))
    lines = [(number, line.split()) for number, line in enumerate(text.split("\n"), 1)]
    for number, fields in lines:
        if not fields or fields[0].upper() != "SPEAKER":
            continue
        try:
            start, length = (float(x.replace(",", ".")) for x in fields[3:5])
        except ValueError:
            start = length = math.nan
        if len(fields) < _FIELDS or not (0 <= start < math.inf and 0 <= length < math.inf):
            raise InputError(
                f"{path}, line {number}: is not a turn. Write SPEAKER, the recording, 1, the start "
                "and the length in seconds, <NA> twice, and the speaker."
            )
        found[fields[1]][fields[_FIELDS - 1]].append((start, round(start + length, 6)))
    if not found and any(fields and fields[0][0] not in ";#" for _, fields in lines):
        raise InputError(f"{path}: has no line that starts with SPEAKER. Give an RTTM file.")
    return {
        recording: {name: joined_turns(turns, 0) for name, turns in speakers.items()}
        for recording, speakers in found.items()
    }
