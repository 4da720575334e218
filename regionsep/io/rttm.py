"""RTTM, the field's format for who speaks when."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from regionsep.dsp.turns import Turn, joined_turns
from regionsep.errors import InputError
from regionsep.system.text import read_text

_EMPTY = re.compile(r"<?NA>?", re.I)
_FRACTION = re.compile(r"-[\d.]+|\d*\.\d+(e-?\d+)?", re.I)
"""A confidence or a lookahead time that cannot be the end of a name, as the 1 of `Guest 1` can."""
_WHOLE_CONFIDENCES = ("0", "1")
_OTHER_TYPES = (
    "SPKR-INFO",
    "SEGMENT",
    "NOSCORE",
    "NO_RT_METADATA",
    "LEXEME",
    "NON-LEX",
    "NON-SPEECH",
    "FILLER",
    "EDIT",
    "IP",
    "SU",
    "CB",
    "A/P",
)


def recording_id(name: str) -> str:
    """RTTM splits its fields at spaces, and a semicolon starts a comment."""
    return re.sub(r"[\s;]+", "_", name)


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


def rttm_rows(path: Path) -> list[RttmRow]:
    """The file's turns. An empty file says that nobody speaks.

    A row is `SPEAKER recording channel start length <NA> <NA> speaker confidence lookahead`. Many
    tools leave out the last two fields, and people type spaces into both names.
    """
    text = "" if path.is_file() and not path.stat().st_size else read_text(path)
    rows = []
    unsure = []
    has_confidences = True
    for number, line in enumerate(text.split("\n"), 1):
        fields = line.split()
        if not fields or fields[0][0] in ";#" or fields[0].upper() in _OTHER_TYPES:
            continue
        at = _place_of_start(fields)
        turn = _turn(fields[at : at + 2])
        name, after = _name_and_rest(fields[at + 4 :])
        if fields[0].upper() != "SPEAKER" or turn is None or not name:
            raise InputError(
                f"{path}, line {number}: is not a turn. Write SPEAKER, the recording, 1, the start "
                "and the length in seconds, <NA> twice, and the speaker."
            )
        rows.append(RttmRow(number, " ".join(fields[1 : at - 1]), " ".join(name), turn))
        # Only the whole file can tell the name `Guest 1` from `Guest` with a confidence of one.
        has_fraction = bool(after and _FRACTION.fullmatch(after[0]))
        may_be_whole = len(after) < 2 and len(name) > 1 and name[-1] in _WHOLE_CONFIDENCES
        has_confidences &= has_fraction or may_be_whole
        if may_be_whole and not has_fraction:
            unsure.append(len(rows) - 1)
    for place in unsure if has_confidences else ():
        rows[place] = rows[place]._replace(speaker=rows[place].speaker.rpartition(" ")[0])
    return rows


def _place_of_start(fields: Sequence[str]) -> int:
    """The start and the length stand before two empty fields, however long the recording's name."""
    for at in range(3, len(fields) - 4):
        if all(map(_EMPTY.fullmatch, fields[at + 2 : at + 4])):
            return at
    return 3


def _turn(fields: Sequence[str]) -> Turn | None:
    try:
        start, length = (float(x.replace(",", ".")) for x in fields)
    except ValueError:
        return None
    if 0 <= start < math.inf and 0 <= length < math.inf:
        return start, round(start + length, 6)
    return None


def _name_and_rest(fields: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """A name runs on until a field that is empty, or is a fraction."""
    for at, field in enumerate(fields[1:], 1):
        if _EMPTY.fullmatch(field) or _FRACTION.fullmatch(field):
            return fields[:at], fields[at:]
    return fields, []


def read_rttm(path: Path) -> dict[str, dict[str, list[Turn]]]:
    """Each speaker's turns in order, by recording."""
    found: dict[str, dict[str, list[Turn]]] = defaultdict(lambda: defaultdict(list))
    for row in rttm_rows(path):
        found[row.recording][row.speaker].append(row.turn)
    return {
        recording: {name: joined_turns(turns, 0) for name, turns in speakers.items()}
        for recording, speakers in found.items()
    }
