"""Who spoke when, on disk: talkers.json, and the same turns as RTTM and as Audacity labels."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from regionsep.diarization.result import Diarization, Talker, tidy_name
from regionsep.dsp.turns import Turn, joined_turns
from regionsep.io.rttm import recording_id, rttm_text
from regionsep.migrations.output_folders import upgraded_talkers
from regionsep.spatial.regions import AMBIENT
from regionsep.system.text import seconds_of, stored_json

FORMAT_VERSION = 2
INDEX = "talkers.json"
RTTM = "turns.rttm"
LABELS = "turns.txt"
NAMES = (INDEX, RTTM, LABELS)
_FIX = "Correct it, or delete it and separate the recording again."


def talker_files(recording: str, diarization: Diarization) -> dict[str, str]:
    """The text of each file, by its name. `recording` is its file's name, less the suffix."""
    recording = recording_id(recording)
    pairs = list(zip(diarization.talkers, diarization.tracks, strict=True))
    entries = [
        {
            "name": one.name,
            "track": track,
            "is_wearer": one.is_wearer,
            "speaking_seconds": one.speaking_seconds,
            "turns": _spans(one.turns),
            "directions": [{"time": time, "lateral_deg": angle} for time, angle in one.directions],
        }
        for one, track in pairs
    ]
    index = {"format_version": FORMAT_VERSION, "recording": recording, "talkers": entries}
    if diarization.nobody.turns:
        index["ambient_turns"] = _spans(diarization.nobody.turns)
    named = {one.name: one.turns for one, _ in pairs} | {AMBIENT: diarization.nobody.turns}
    turns = sorted((*turn, name) for name, own in named.items() for turn in own)
    by_track = {track: one.turns for one, track in pairs} | {AMBIENT: diarization.nobody.turns}
    return {
        INDEX: json.dumps(index, indent=1, ensure_ascii=False) + "\n",
        RTTM: rttm_text(recording, by_track),
        LABELS: "".join(f"{start:.3f}\t{end:.3f}\t{name}\n" for start, end, name in turns),
    }


def _spans(turns: Iterable[Turn]) -> list[dict[str, float]]:
    return [{"start": start, "end": end} for start, end in turns]


def read_talkers(folder: Path) -> dict[str, Talker]:
    """By the name of their track's file, less its suffix."""
    with stored_json(folder / INDEX, FORMAT_VERSION, _FIX) as index:
        return {
            str(one["track"]): Talker(
                tidy_name(str(one["name"])),
                _turns(one["turns"]),
                [(float(x["time"]), float(x["lateral_deg"])) for x in one["directions"]],
                bool(one["is_wearer"]),
            )
            for one in upgraded_talkers(index)["talkers"]
        }


def read_nobody(folder: Path) -> Talker:
    """The speech that a user has given to `ambient`."""
    with stored_json(folder / INDEX, FORMAT_VERSION, _FIX) as index:
        return Talker(AMBIENT, _turns(index.get("ambient_turns", [])), [])


def _turns(spans: Iterable[Any]) -> list[Turn]:
    return joined_turns((seconds_of(span["start"], span["end"]) for span in spans), 0)
