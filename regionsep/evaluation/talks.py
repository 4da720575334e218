"""Conversations to score: simulated, exported earlier, or real recordings with their turns."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.data.conversation_data import ConversationData
from regionsep.data.conversations import Conversations
from regionsep.data.head_motion import STEP_SECONDS
from regionsep.dsp.turns import Turn
from regionsep.evaluation.exported import read_truth, refuse_taken, write_truth
from regionsep.evaluation.word_errors import Words, read_words
from regionsep.io.recording import ArrayRecording, Reading, Recording, open_recording
from regionsep.io.rttm import read_rttm, rttm_text
from regionsep.system.files import require_file, write_text
from regionsep.system.text import Row, read_table, stored_json, write_table

FORMAT_VERSION = 1
INDEX = "conversations.json"
SAMPLE_RATE = ConversationData.sample_rate


@dataclass(frozen=True, eq=False)
class Talk:
    """A recording, and as much of the truth as is known."""

    id: str
    recording: Recording
    turns: list[list[Turn]]
    images: np.ndarray | None = None
    """(talker, 2, time)"""
    words: Words | None = None
    seats_deg: list[float] | None = None
    has_wearer: bool | None = None
    """If so, the first talker is the wearer."""
    room: str = "unknown"

    @property
    def mixture(self) -> np.ndarray:
        return np.concatenate([*self.recording.blocks()], -1)


@dataclass(frozen=True)
class TalkSet:
    talk: Callable[[int], Talk]
    count: int
    ids: Mapping[str, str]
    """For talks on disk: each name that a file may go by, and the talk that it stands for."""
    has_images: bool = True
    has_words: bool = False
    source: Conversations | None = None
    """For simulated talks, which can be exported."""


def simulated(source: Conversations, count: int) -> TalkSet:
    """The first `count` of a source's conversations, each made when it is asked for."""

    def talk(number: int) -> Talk:
        one = source.scene(number)
        recording = ArrayRecording.of(one.mixture, SAMPLE_RATE)
        return Talk(
            id=f"{number:05}",
            recording=recording,
            turns=one.turns,
            images=one.images,
            seats_deg=one.azimuth_deg.tolist(),
            has_wearer=one.has_wearer,
            room=one.room,
        )

    return TalkSet(talk, count, ids={}, source=source)


def export_talks(source: Conversations, count: int, settings: Any, folder: Path) -> None:
    """docs/formats.md describes the folder. The index comes last, so one that has it is whole."""
    refuse_taken(folder, INDEX)
    entries = []
    for number in range(count):
        talk = source.scene(number)
        name = f"{number:05}"
        write_truth(folder, name, talk.mixture, talk.images, talk.noise, SAMPLE_RATE)
        turns = {f"talker_{i + 1}": own for i, own in enumerate(talk.turns)}
        write_text(folder / "truth" / name / "turns.rttm", rttm_text(name, turns))
        yaws = enumerate(talk.yaw_deg.tolist())
        rows = ({"seconds": STEP_SECONDS * i, "yaw_deg": yaw} for i, yaw in yaws)
        write_table(folder / "truth" / name / "yaw.csv", ["seconds", "yaw_deg"], rows)
        seats = talk.azimuth_deg.tolist()
        entries.append({"seats_deg": seats, "has_wearer": talk.has_wearer, "room": talk.room})
    index = {"format_version": FORMAT_VERSION, "sample_rate": SAMPLE_RATE, "config": settings}
    write_text(folder / INDEX, json.dumps(index | {"conversations": entries}, indent=1))


def exported(folder: Path) -> TalkSet:
    """The conversations that `export_talks` wrote into a folder."""
    with stored_json(folder / INDEX, FORMAT_VERSION, "Export the conversations again.") as index:
        rate = int(index["sample_rate"])
        _ = index["conversations"][0]
        entries: list[dict[str, Any]] = [
            {
                "seats_deg": [float(seat) for seat in x["seats_deg"]],
                "has_wearer": bool(x["has_wearer"]),
                "room": str(x["room"]),
            }
            for x in index["conversations"]
        ]

    def talk(number: int) -> Talk:
        name = f"{number:05}"
        count = len(entries[number]["seats_deg"])
        audio = read_truth(folder, name, count, rate)
        named = read_rttm(folder / "truth" / name / "turns.rttm").get(name, {})
        turns = [named.get(f"talker_{i + 1}", []) for i in range(count)]
        recording = ArrayRecording.of(audio[0], rate)
        return Talk(name, recording, turns, images=audio[1:], **entries[number])

    return TalkSet(talk, len(entries), {f"{i:05}": f"{i:05}" for i in range(len(entries))})


def listed(path: Path) -> TalkSet | None:
    """None unless it is a list with the column `rttm`. Every row is checked before any work."""
    rows = read_table(path, ("id", "mixture")) if path.is_file() else []
    if not (rows and "rttm" in rows[0].cells):
        return None
    ids: dict[str, str] = {}
    truths = []
    for row in rows:
        if (key := row.text("id")) in ids.values():
            raise row.error(f"the id {key!r} is there twice")
        mixture = require_file(_file(row, "mixture"), "a recording")
        ids = {mixture.stem: key} | ids | {key: key}
        recordings = read_rttm(_file(row, "rttm"))
        names = [x for x in recordings if len(recordings) == 1 or x in (key, mixture.stem)]
        if recordings and not names:
            raise row.error(f"its RTTM has several recordings, and none is named {key}")
        words = read_words(_file(row, "transcript")) if row.cells.get("transcript") else None
        truths.append((key, mixture, [*recordings[names[0]].values()] if names else [], words))

    def talk(number: int) -> Talk:
        key, mixture, turns, words = truths[number]
        return Talk(key, open_recording(mixture, Reading(fix_ears=False)), turns, words=words)

    has_words = any(words is not None for *_, words in truths)
    return TalkSet(talk, len(rows), ids, has_images=False, has_words=has_words)


def _file(row: Row, column: str) -> Path:
    return row.path.parent / row.text(column).replace("\\", "/")
