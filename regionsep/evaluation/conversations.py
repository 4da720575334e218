"""Scores of a track per talker: the count, the SNRi under one pairing per file, and the DER."""

import copy
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from tqdm import tqdm

from regionsep.classical.directional import DirectionalSeparator
from regionsep.data.conversations import Conversation, Conversations
from regionsep.diarization.first_pass import can_track
from regionsep.dsp.turns import Turn, turns_by_level
from regionsep.errors import first_line, warn_of_each
from regionsep.evaluation.diarization import best_order_snri_db, diarization_error
from regionsep.evaluation.oracles import masked_by_truth
from regionsep.evaluation.scoring import Row
from regionsep.evaluation.snr import CAP_DB
from regionsep.evaluation.summary import Summary, statistic
from regionsep.evaluation.systems import tracked
from regionsep.evaluation.tables import Table
from regionsep.separation.any_rate import separate_array
from regionsep.separator import Separator
from regionsep.spatial.regions import count_voiced

SAMPLE_RATE = 16_000
CAPTION = "A track per talker: mean +- 95% interval; a failure counts as the worst score"
TURNS_BELOW_DB = 7.0
"""A system that gives no turns has them where its track is this near to its loud frames."""
_ORACLE_BELOW_DB = 20.0  # its tracks hold no one else, so fainter frames can count
_COLUMNS = {
    "count_right": ("counts right, %", 100),
    "snri_db": ("SNRi dB", 1),
    "der": ("DER, %", 100),
    "wearer_right": ("wearer found or rightly not, %", 100),
    "wearer_f1": ("wearer's turns, F1 %", 100),
}


class Found(NamedTuple):
    tracks: np.ndarray
    turns: list[list[Turn]]
    counts: bool = False
    """Whether the system chose how many tracks to give."""
    wearer: int | None = None


TalkerSystem = Callable[[Conversation], Found]


def by_level(tracks: np.ndarray, below_db: float = TURNS_BELOW_DB) -> Found:
    return Found(tracks, [turns_by_level(track, SAMPLE_RATE, below_db) for track in tracks])


def oracle_mask(talk: Conversation) -> Found:
    return by_level(masked_by_truth(talk.images, talk.noise).numpy(), _ORACLE_BELOW_DB)


def as_talker_system(name: str, model: Separator) -> tuple[str, TalkerSystem]:
    """Under a label that says what it was told, or that its tracks are only regions."""

    def by_talker(talk: Conversation) -> Found:
        split = tracked(model, talk.mixture, SAMPLE_RATE)
        talkers = split.diarization.talkers if split.diarization else []
        wearer = next((i for i, one in enumerate(talkers) if one.is_wearer), None)
        tracks = np.concatenate([*split.blocks()], -1)[:-1]
        return Found(tracks, [one.turns for one in talkers], True, wearer)

    def told(talk: Conversation) -> Found:
        method = copy.copy(model)
        assert isinstance(method, DirectionalSeparator)
        method.aim(talk.seats_deg.tolist())
        return by_level(method.sources(torch.from_numpy(talk.mixture)[None]).audio[0].numpy())

    def regions(talk: Conversation) -> Found:
        return by_level(
            separate_array(model, talk.mixture, SAMPLE_RATE)[: count_voiced(model.stems)]
        )

    if can_track(model):
        return name, by_talker
    return (
        (f"{name} (told the seats)", told)
        if model.uses_directions
        else (f"{name} (its stems)", regions)
    )


def score_conversations(
    systems: Mapping[str, TalkerSystem], source: Conversations, count: int
) -> Iterator[Row]:
    for number in tqdm(range(count), desc="Conversations", disable=None, leave=False):
        talk = source.conversation(number)
        facts = {"scene": number, "talkers": len(talk.images), "room": talk.room}
        for name, system in systems.items():
            started = time.process_time()
            try:
                found = system(talk)
                failure = "" if np.isfinite(found.tracks).all() else "its output is not finite"
            except (ArithmeticError, ValueError, RuntimeError) as error:
                failure = first_line(error)
            cost = (time.process_time() - started) * SAMPLE_RATE / talk.images.shape[-1]
            if failure:
                warn_of_each([f"{name} fails on scene {number}, and scores the worst: {failure}."])
            scores = (
                dict.fromkeys(_COLUMNS, 0.0) | {"snri_db": -CAP_DB, "der": 1.0}
                if failure
                else talker_scores(found, talk)
            )
            yield {
                "system": name,
                **facts,
                "failed": int(bool(failure)),
                "cpu_seconds_per_second": cost,
                **scores,
            }


def talker_scores(found: Found, talk: Conversation) -> dict[str, float]:
    scores = dict.fromkeys(_COLUMNS, math.nan)
    scores["snri_db"] = float(best_order_snri_db(found.tracks, talk.images, talk.mixture).mean())
    scores["der"] = diarization_error(talk.turns, found.turns)
    if found.counts:
        scores["count_right"] = float(len(found.tracks) == len(talk.images))
        scores["wearer_right"] = float((found.wearer is not None) == talk.has_wearer)
    if found.counts and talk.has_wearer:
        true, said = talk.turns[0], [] if found.wearer is None else found.turns[found.wearer]
        both = sum(max(min(a[1], b[1]) - max(a[0], b[0]), 0) for a in true for b in said)
        scores["wearer_f1"] = 2 * both / sum(stop - start for start, stop in [*true, *said])
    return scores


def summarize_conversations(rows: Sequence[Row]) -> Summary:
    def means(chosen: Sequence[Row]) -> dict[str, Any]:
        return {score: statistic(row[score] for row in chosen) for score in _COLUMNS}

    def split(own: Sequence[Row], key: str) -> dict[str, Any]:
        return {
            str(x): means([row for row in own if row[key] == x])
            for x in sorted({row[key] for row in own})
        }

    by_system = {row["system"]: [x for x in rows if x["system"] == row["system"]] for row in rows}
    return {
        system: {
            "overall": means(own),
            "by_talkers": split(own, "talkers"),
            "by_room": split(own, "room"),
            "failures": sum(row["failed"] for row in own),
        }
        for system, own in by_system.items()
    }


def conversation_tables(summary: Summary) -> dict[str, Table]:
    columns = {
        k: x for k, x in _COLUMNS.items() if any(one["overall"][k] for one in summary.values())
    }
    headings = [heading for heading, _ in columns.values()]

    def cells(scores: Mapping[str, Any]) -> list[str]:
        found = ((scores[score], unit) for score, (_, unit) in columns.items())
        return [
            f"{unit * x['mean']:z.1f} +- {unit * (x['ci95'] or 0):.1f}" if x else ""
            for x, unit in found
        ]

    def split(key: str) -> list[list[str]]:
        return [
            [name, part, *cells(x)] for name, one in summary.items() for part, x in one[key].items()
        ]

    overall = [
        [name, *cells(one["overall"]), str(one["failures"])] for name, one in summary.items()
    ]
    return {
        CAPTION: (["system", *headings, "failures"], overall),
        "By number of talkers": (["system", "K", *headings], split("by_talkers")),
        "By room": (["system", "room", *headings], split("by_room")),
    }
