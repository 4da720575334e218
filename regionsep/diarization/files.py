"""Who spoke when, on disk: talkers.json, and the same turns as RTTM and as Audacity labels."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from regionsep.dsp.turns import Talker
from regionsep.errors import InputError, first_line
from regionsep.system.files import refuse_foreign, write_text
from regionsep.system.text import read_text

FORMAT_VERSION = 1
INDEX, RTTM, LABELS = "talkers.json", "turns.rttm", "turns.txt"


def write_talkers(folder: Path, talkers: Sequence[Talker]) -> None:
    recording = re.sub(r"[\s;]+", "_", folder.name)  # RTTM splits at spaces, and ; starts a comment
    entries = [
        {
            "name": one.name,
            "is_wearer": one.is_wearer,
            "speaking_seconds": one.speaking_seconds,
            "turns": [{"start": start, "end": end} for start, end in one.turns],
            "directions": [{"time": time, "lateral_deg": angle} for time, angle in one.directions],
        }
        for one in talkers
    ]
    remove_talkers(folder)
    index = {"format_version": FORMAT_VERSION, "recording": recording, "talkers": entries}
    write_text(folder / INDEX, json.dumps(index, indent=1) + "\n")
    for name, text in _turn_files(recording, talkers).items():
        write_text(folder / name, text)


def read_talkers(folder: Path) -> tuple[str, list[Talker]]:
    """The recording's name in the RTTM, and its talkers."""
    path = folder / INDEX
    text = read_text(path)
    try:
        index = json.loads(text)
        if index["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: was written by a later regionsep. Upgrade regionsep.")
        return str(index["recording"]), [
            Talker(
                str(one["name"]),
                [(float(turn["start"]), float(turn["end"])) for turn in one["turns"]],
                [(float(x["time"]), float(x["lateral_deg"])) for x in one["directions"]],
                bool(one["is_wearer"]),
            )
            for one in index["talkers"]
        ]
    except InputError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{path}: is damaged ({first_line(error)}). Separate the recording again."
        ) from error


def refuse_foreign_talkers(folder: Path) -> None:
    own = _own_files(folder)
    for name in (INDEX, RTTM, LABELS):
        refuse_foreign(folder / name, own.__contains__)


def remove_talkers(folder: Path) -> None:
    for path in _own_files(folder):
        path.unlink()


def _own_files(folder: Path) -> list[Path]:
    """Turns that no longer match the index have been corrected by the user, and so are theirs."""
    try:
        texts = _turn_files(*read_talkers(folder))
    except InputError:
        return []
    unchanged = [
        folder / name
        for name, text in texts.items()
        if (folder / name).is_file()
        and (folder / name).read_bytes() == text.encode(errors="backslashreplace")
    ]
    return [*unchanged, folder / INDEX]


def _turn_files(recording: str, talkers: Sequence[Talker]) -> dict[str, str]:
    turns = sorted((start, end, one.name) for one in talkers for start, end in one.turns)
    return {
        RTTM: "".join(
            f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {name} <NA> <NA>\n"
            for start, end, name in turns
        ),
        LABELS: "".join(f"{start:.3f}\t{end:.3f}\t{name}\n" for start, end, name in turns),
    }
