"""Who speaks when, as a user or another diarizer has it: RTTM, Audacity labels or talkers.json."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from regionsep.diarization.files import FORMAT_VERSION
from regionsep.diarization.result import MOST_TALKERS, NamedTurns, check_names, tidy_name
from regionsep.dsp.turns import Turn, joined_turns
from regionsep.errors import InputError
from regionsep.io.rttm import recording_id, rttm_rows
from regionsep.spatial.regions import AMBIENT
from regionsep.system.names import safe_name
from regionsep.system.text import read_text, seconds_of, stored_json

_SLACK_SECONDS = 0.5
"""A turn may run this far past the recording's end."""
_TIME = r"((?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?)"
_LABEL = re.compile(rf'"?{_TIME}"?[\s;]+"?{_TIME}"?(?:[\s;]+(.*))?')
_NO_NAMES = ("", "NA", "waveform")
"""What diarizers write for a recording that they were given as samples."""
_Row = tuple[str, str, Turn]
"""Its place in the file, the speaker and the turn."""


def read_turns(path: Path, recording: str | None, seconds: float) -> NamedTurns:
    """What the file holds decides how it is read. Names that differ only in case are one person.

    `recording` is its file's name less the suffix, or None for samples. The turns of a recording
    with another name are refused.
    """
    text = read_text(path)
    if text.lstrip().startswith(("{", "[")):
        rows = _json_rows(path, recording)
    elif re.search(r"^\s*SPEAKER\s", text, re.I | re.M):
        rows = _rttm_rows(path, recording)
    else:
        rows = [*_label_rows(path, text)]
    spellings = {AMBIENT: AMBIENT}
    turns = defaultdict(list)
    for place, name, (start, end) in rows:
        if start >= seconds or end > seconds + _SLACK_SECONDS:
            raise InputError(
                f"{path}, {place}: ends at {end:g} s, and the recording at {seconds:.2f} s. "
                "Correct that turn, or give this recording's turns."
            )
        try:
            check_names([name] if name.casefold() != AMBIENT else [])
        except InputError as error:
            raise InputError(f"{path}, {place}: {error}") from None
        if end > start:
            turns[spellings.setdefault(name.casefold(), name)].append((start, min(end, seconds)))
    if not 0 < len(turns) <= MOST_TALKERS + (AMBIENT in turns):
        raise InputError(f"{path}: has turns of {len(turns)} people. Give 1 to {MOST_TALKERS}.")
    return {name: joined_turns(own, 1e-3) for name, own in turns.items()}


def _json_rows(path: Path, recording: str | None) -> list[_Row]:
    with stored_json(path, FORMAT_VERSION, "Correct it, or give an RTTM or label file.") as index:
        _require_recording(path, [str(index.get("recording") or "")], recording)
        ambient = {"name": AMBIENT, "turns": index.get("ambient_turns", [])}
        return [
            (f"turn {number} of {name}", name, seconds_of(turn["start"], turn["end"]))
            for one in (*index["talkers"], ambient)
            for name in [tidy_name(str(one["name"] or ""))]
            for number, turn in enumerate(one["turns"], 1)
        ]


def _rttm_rows(path: Path, recording: str | None) -> list[_Row]:
    rows = rttm_rows(path)
    own = _require_recording(path, [*dict.fromkeys(row.recording for row in rows)], recording)
    return [(f"line {x.line}", tidy_name(x.speaker), x.turn) for x in rows if x.recording in own]


def _require_recording(path: Path, names: Sequence[str], recording: str | None) -> list[str]:
    """Those of the file's names for recordings that stand for this one."""
    if len(names) == 1 and (recording is None or names[0].strip("<>") in _NO_NAMES):
        return list(names)
    if recording is None:
        raise InputError(f"{path}: holds several recordings. Keep only the rows of this one.")
    # Tools differ in whether they keep the folder and the suffix, and in what stands for a space.
    wanted = safe_name(recording).casefold()
    own = [name for name in names if name == recording] or [
        name
        for name in names
        if wanted in (safe_name(x).casefold() for x in (name, Path(name).name, Path(name).stem))
    ]
    if not own:
        others = names[0] if len(names) == 1 else f"{len(names)} recordings"
        raise InputError(
            f"{path}: has the turns of {others}, and none of {recording}. Give this recording's "
            f"turns. If these are its turns, write {recording_id(recording)} as their recording."
        )
    return own


def _label_rows(path: Path, text: str) -> Iterator[_Row]:
    """Audacity puts a label's frequencies on a line of its own, which starts with a backslash."""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line.strip(";") or line.startswith(("\\", "# ")):
            continue
        match = _LABEL.fullmatch(line)
        start, end = (float(x.replace(",", ".")) for x in match.groups()[:2]) if match else (1, 0)
        if not match or end < start:
            raise InputError(
                f"{path}, line {number}: is not a turn. Write its start and end in seconds and "
                "then the name, with tabs between them."
            )
        if end > start:  # a point label marks a moment, and is no turn
            yield (
                f"line {number}",
                tidy_name(re.sub(r'^"(.*)"$', r"\1", match[3] or "")),
                (start, end),
            )
