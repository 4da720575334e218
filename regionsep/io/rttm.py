"""RTTM, the field's format for who speaks when."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from regionsep.dsp.turns import Turn, joined_turns
from regionsep.errors import InputError
from regionsep.system.text import read_text

_FIELDS = 8
"""Up to the speaker's name. Many tools leave out the two fields that follow it."""
_AFTER_NAME = re.compile(r"<NA>|NA|-?[\d.]+", re.I)
_OTHER_TYPES = (
    "SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH",
    "FILLER", "EDIT", "IP", "SU", "CB", "A/P",
)  # fmt: skip


def rttm_text(recording: str, speakers: Mapping[str, Sequence[Turn]]) -> str:
    """No name may hold a space."""
    turns = sorted((*turn, name) for name, own in speakers.items() for turn in own)
    return "".join(
        f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {name} <NA> <NA>\n"
        for start, end, name in turns
    )


class RttmRow(NamedTuple):
    line: int
    recording: str
    speaker: str
    turn: Turn


def rttm_rows(path: Path) -> Iterator[RttmRow]:
    """An empty file says that nobody speaks."""
    text = "" if path.is_file() and not path.stat().st_size else read_text(path)
    lines = [(number, line.split()) for number, line in enumerate(text.split("\n"), 1)]
    for number, fields in lines:
        if not fields or fields[0][0] in ";#" or fields[0].upper() in _OTHER_TYPES:
            continue
        try:
            start, length = (float(x.replace(",", ".")) for x in fields[3:5])
        except ValueError:
            start = length = math.nan
        is_timed = 0 <= start < math.inf and 0 <= length < math.inf
        if fields[0].upper() != "SPEAKER" or len(fields) < _FIELDS or not is_timed:
            raise InputError(
                f"{path}, line {number}: is not a turn. Write SPEAKER, the recording, 1, the start "
                "and the length in seconds, <NA> twice, and the speaker."
            )
        # A name that was typed with a space runs on until the next empty field.
        more = takewhile(lambda x: not _AFTER_NAME.fullmatch(x), fields[_FIELDS:])
        name = " ".join([fields[_FIELDS - 1], *more])
        yield RttmRow(number, fields[1], name, (start, round(start + length, 6)))


def read_rttm(path: Path) -> dict[str, dict[str, list[Turn]]]:
    """Each speaker's turns in order, by recording."""
    found: dict[str, dict[str, list[Turn]]] = defaultdict(lambda: defaultdict(list))
    for row in rttm_rows(path):
        found[row.recording][row.speaker].append(row.turn)
    return {
        recording: {name: joined_turns(turns, 0) for name, turns in speakers.items()}
        for recording, speakers in found.items()
    }
