"""Every score of every system on the same conversations, and their tables."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from regionsep.dsp.turns import total_seconds
from regionsep.errors import first_line, warn_of_each
from regionsep.evaluation.scoring import Row
from regionsep.evaluation.snr import CAP_DB
from regionsep.evaluation.summary import Summary, differences, statistic
from regionsep.evaluation.tables import Table, with_interval
from regionsep.evaluation.talker_scores import diarization_errors, is_count_right, track_scores
from regionsep.evaluation.talker_systems import Found, TalkerSystem
from regionsep.evaluation.talks import Talk, TalkSet
from regionsep.evaluation.word_errors import cp_word_error

CAPTION = "A track per talker: mean +- 95% interval; a failure counts as the worst score"
_COLUMNS = {
    "count_right": "counts right, %",
    "speech_kept": "speech kept, %",
    "snri_db": "SNRi dB",
    "der": "DER, %",
    "missed": "missed",
    "false": "false",
    "confused": "confused",
    "cpwer": "cpWER, %",
    "wearer_right": "wearer found or rightly not, %",
    "wearer_f1": "wearer's turns, F1 %",
}


def score_conversations(
    systems: Mapping[str, TalkerSystem], talks: TalkSet, collar_seconds: float = 0
) -> Iterator[Row]:
    for number in tqdm(range(talks.count), desc="Conversations", disable=None, leave=False):
        talk = talks.talk(number)
        facts = {"scene": number, "talkers": len(talk.turns), "room": talk.room, "id": talk.id}
        for name, system in systems.items():
            started = time.process_time()
            try:
                found = system(talk)
                if not all(np.isfinite(track).all() for track in found.tracks or ()):
                    raise ValueError("its output is not finite")
            except (ArithmeticError, ValueError, RuntimeError) as error:
                cause = first_line(error)
                found = None
                warn_of_each([f"{name} fails on scene {number}, and scores the worst: {cause}."])
            cost = (time.process_time() - started) / talk.recording.seconds
            scores = talker_scores(found, talk, collar_seconds) if found else _worst_scores(talk)
            outcome = {"failed": int(not found), "cpu_seconds_per_second": cost}
            yield {"system": name, **facts, **outcome, **scores}


def talker_scores(found: Found, talk: Talk, collar_seconds: float = 0) -> dict[str, float]:
    """NaN where a score does not apply. Each talker counts by how long they speak."""
    errors = diarization_errors(talk.turns, found.turns, collar_seconds)
    scores = dict.fromkeys(_COLUMNS, math.nan) | errors._asdict() | {"der": sum(errors)}
    if found.tracks is not None and talk.images is not None:
        seconds = [total_seconds(turns) + 1e-9 for turns in talk.turns]
        each = track_scores(found.tracks, talk.images, talk.mixture, talk.recording.sample_rate)
        scores["snri_db"], scores["speech_kept"] = np.average(each, 1, seconds).tolist()
    if found.count is not None:
        scores["count_right"] = float(is_count_right(talk.turns, found.count))
    if found.words is not None and talk.words is not None:
        scores["cpwer"] = cp_word_error(talk.words, found.words)
    if found.wearer is not None and talk.has_wearer is not None:
        scores["wearer_right"] = float(bool(found.wearer) == talk.has_wearer)
    if found.wearer is not None and talk.has_wearer:
        missed, false, _ = diarization_errors(talk.turns[:1], [found.wearer])
        scores["wearer_f1"] = 2 * (1 - missed) / (2 - missed + false)
    return scores


def _worst_scores(talk: Talk) -> dict[str, float]:
    scores = talker_scores(Found([], [], -1, [], []), talk) | {"der": 1.0}
    worst = {"snri_db": -CAP_DB, "wearer_right": 0.0}
    return {key: x if math.isnan(x) else worst.get(key, x) for key, x in scores.items()}


def summarize_conversations(rows: Sequence[Row], compared: Sequence[str] = ()) -> Summary:
    """Under `minus`, each system has its differences from those before it in `compared`."""

    def means(chosen: Sequence[Row]) -> dict[str, Any]:
        return {score: statistic(row[score] for row in chosen) for score in _COLUMNS}

    def split(own: Sequence[Row], key: str) -> dict[str, Any]:
        values = sorted({row[key] for row in own})
        return {str(x): means([row for row in own if row[key] == x]) for x in values}

    by_system = {row["system"]: [x for x in rows if x["system"] == row["system"]] for row in rows}
    return {
        system: {
            "overall": means(own),
            "by_talkers": split(own, "talkers"),
            "by_room": split(own, "room"),
            "failures": sum(row["failed"] for row in own),
            "minus": differences(system, by_system, compared, [*_COLUMNS]),
        }
        for system, own in by_system.items()
    }


def conversation_tables(summary: Summary) -> dict[str, Table]:
    scored = [key for key in _COLUMNS if any(one["overall"][key] for one in summary.values())]
    headings = [_COLUMNS[key] for key in scored]

    def cells(scores: Mapping[str, Any]) -> list[str]:
        return [with_interval(scores[key], unit=1 if key == "snri_db" else 100) for key in scored]

    def split(key: str, heading: str) -> Table:
        rows = [
            [name, part, *cells(x)] for name, one in summary.items() for part, x in one[key].items()
        ]
        return ["system", heading, *headings], rows

    overall = [[name, *cells(x["overall"]), str(x["failures"])] for name, x in summary.items()]
    tables = {
        CAPTION: (["system", *headings, "failures"], overall),
        "Paired differences: mean +- 95% interval": split("minus", "minus"),
        "By number of talkers": split("by_talkers", "K"),
        "By room": split("by_room", "room"),
    }
    return {caption: table for caption, table in tables.items() if table[1]}
