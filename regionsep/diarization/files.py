"""Who spoke when, on disk: talkers.json, and the same turns as RTTM and as Audacity labels."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from regionsep.diarization.result import Diarization, Talker, tidy_name
from regionsep.dsp.turns import Turn, joined_turns
from regionsep.io.rttm import rttm_text
from regionsep.migrations.output_folders import upgraded_talkers
from regionsep.spatial.regions import AMBIENT
from regionsep.system.text import seconds_of, stored_json

FORMAT_VERSION = 2
INDEX, RTTM, LABELS = NAMES = "talkers.json", "turns.rttm", "turns.txt"


def talker_files(recording: str, diarization: Diarization) -> dict[str, str]:
    recording = re.sub(r"[\s;]+", "_", recording)  # RTTM splits at spaces, and ; starts a comment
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
    return {
        INDEX: json.dumps(index, indent=1, ensure_ascii=False) + "\n",
        RTTM: rttm_text(recording, {track: one.turns for one, track in pairs}),
        LABELS: "".join(f"{start:.3f}\t{end:.3f}\t{name}\n" for start, end, name in turns),
    }


def _spans(turns: Iterable[Turn]) -> list[dict[str, float]]:
    return [{"start": start, "end": end} for start, end in turns]


def read_talkers(folder: Path) -> dict[str, Talker]:
    """By the name of their track's file, less its suffix."""
    fix = "Correct it, or delete it and separate the recording again."
    with stored_json(folder / INDEX, FORMAT_VERSION, fix) as index:
        return {
            str(one["track"]): Talker(
                tidy_name(str(one["name"])),
                joined_turns((seconds_of(turn["start"], turn["end"]) for turn in one["turns"]), 0),
                [(float(x["time"]), float(x["lateral_deg"])) for x in one["directions"]],
                bool(one["is_wearer"]),
            )
            for one in upgraded_talkers(index)["talkers"]
        }
