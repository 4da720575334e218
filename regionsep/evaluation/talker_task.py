"""Scoring by talker: who speaks when, what they say, and each one's track."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.dsp.turns import total_seconds
from regionsep.errors import InputError
from regionsep.evaluation.scoring import Case, Systems, Task
from regionsep.evaluation.snr import CAP_DB
from regionsep.evaluation.summary import Row, Summary, differences, statistic
from regionsep.evaluation.tables import Table, percent_with_interval, with_interval
from regionsep.evaluation.talker_scores import diarization_errors, is_count_right, track_scores
from regionsep.evaluation.talker_systems import (
    Found,
    TalkerSystem,
    as_talker_system,
    folder_system,
    oracle_mask,
)
from regionsep.evaluation.talks import Talk, TalkSet, export_talks
from regionsep.evaluation.word_errors import cp_word_error
from regionsep.pipelines.transcribe import Transcriber
from regionsep.separator import Separator

_LONGEST_COLLAR_SECONDS = 5
"""The field uses 0.25 s, and a much longer collar would leave little to score."""
CAPTION = "A track per talker: means with 95% intervals; a failure counts as the worst score"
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
_YES_OR_NO = ("count_right", "wearer_right")
"""The scores that are one or zero for each scene."""
_AT_MOST_ONE = ("speech_kept", "wearer_f1", "missed", "confused")
"""The other shares that cannot pass 100%. False speech and wrong words can."""


class TalkerTask(Task[Talk, Found]):
    def __init__(
        self,
        talks: TalkSet,
        settings: dict[str, Any],
        transcriber: Transcriber,
        collar_seconds: float = 0,
    ) -> None:
        """`transcriber` writes down a model's tracks, where the talks have their true words."""
        is_number = isinstance(collar_seconds, int | float)
        if not (is_number and 0 <= collar_seconds <= _LONGEST_COLLAR_SECONDS):
            raise InputError(
                f"collar_seconds is {collar_seconds}. Use 0 to {_LONGEST_COLLAR_SECONDS}."
            )
        self._talks = talks
        self._transcriber = transcriber
        self._collar_seconds = collar_seconds
        self.count = talks.count
        self.settings = settings

    def case(self, number: int) -> Case[Talk]:
        talk = self._talks.talk(number)
        facts = {"talkers": len(talk.turns), "room": talk.room, "id": talk.id}
        return Case(talk, facts, talk.recording.seconds)

    def model_system(self, name: str, model: Separator) -> tuple[str, TalkerSystem]:
        if self._talks.has_words:
            _ = self._transcriber.whisper  # a missing one is the user's to mend, and no failure
        options = self._transcriber.options.talkers
        return as_talker_system(name, model, self._talks, self._transcriber, options)

    def folder_system(self, name: str, folder: Path) -> tuple[str, TalkerSystem]:
        return name, folder_system(folder, self._talks)

    def references(self) -> Systems[Talk, Found]:
        return {"oracle mask": oracle_mask} if self._talks.has_images else {}

    def flaw(self, output: Found) -> str | None:
        is_finite = all(np.isfinite(track).all() for track in output.tracks or ())
        return None if is_finite else "its output is not finite."

    def scores(self, output: Found | None, truth: Talk) -> Row:
        if output is None:
            return _worst_scores(truth)
        return talker_scores(output, truth, self._collar_seconds)

    def summarize(self, rows: Sequence[Row], compared: Sequence[str]) -> Summary:
        return _summarize(rows, compared)

    def tables(self, summary: Summary) -> dict[str, Table]:
        return _tables(summary)

    def export(self, folder: Path) -> None:
        assert self._talks.source, "talks from disk are refused before they get here"
        export_talks(self._talks.source, self.count, self.settings, folder)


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
    scores = talker_scores(Found(tracks=[], turns=[], count=-1, wearer=[], words=[]), talk) | {
        "der": 1.0
    }
    worst = {"snri_db": -CAP_DB, "wearer_right": 0.0}
    return {key: x if math.isnan(x) else worst.get(key, x) for key, x in scores.items()}


def _summarize(rows: Sequence[Row], compared: Sequence[str]) -> Summary:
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


def _tables(summary: Summary) -> dict[str, Table]:
    scored = [key for key in _COLUMNS if any(one["overall"][key] for one in summary.values())]
    headings = [_COLUMNS[key] for key in scored]

    def cells(scores: Mapping[str, Any], are_differences: bool = False) -> list[str]:
        return [_cell(key, scores[key], are_differences) for key in scored]

    def split(key: str, heading: str) -> Table:
        rows = [
            [name, part, *cells(x, are_differences=key == "minus")]
            for name, one in summary.items()
            for part, x in one[key].items()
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


def _cell(score: str, cell: dict[str, Any] | None, is_difference: bool) -> str:
    if score == "snri_db":
        return with_interval(cell)
    if is_difference:
        return with_interval(cell, unit=100)
    most = 1 if score in _AT_MOST_ONE else math.inf
    return percent_with_interval(cell, score in _YES_OR_NO, most)
