"""The speaker-attributed word error, cpWER (Watanabe et al., 2020), and transcripts to score."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from regionsep.errors import InputError
from regionsep.system.text import read_text, stored_json
from regionsep.transcription.words import split_words

SUFFIXES = (".json", ".stm", ".txt")
Words = list[list[str]]
"""Each speaker's, in the order in which they said them."""
_STM = re.compile(r"\S+\s+\S+\s+(?P<who>\S+)\s+(?P<start>[\d.]+)\s+[\d.]+\s*(<\S*>)?(?P<text>.*)")
_TEXT = re.compile(r"(\[[\d:. ]+\])?\s*(?P<who>[^:]+?)\s*:(?P<text>.*)")


def words_by_speaker(lines: Iterable[tuple[str, str]]) -> Words:
    """From speakers and texts. Case and punctuation do not count."""
    said: dict[str, list[str]] = defaultdict(list)
    for speaker, text in lines:
        text = re.sub("['’]", "", unicodedata.normalize("NFKC", text).casefold())
        plain = "".join(x if unicodedata.category(x)[0] in "LMN" else " " for x in text)
        said[speaker] += [word.strip() for word in split_words(plain)]
    return [*said.values()]


def read_words(path: Path) -> Words:
    """From our own JSON or text, from meeteval's SegLST, or from STM."""
    if path.suffix.lower() == ".json":
        with stored_json(path, None, "Give a list of segments, as in SegLST.") as content:
            if isinstance(content, dict):
                return words_by_speaker((x["speaker"], x["text"]) for x in content["segments"])
            segments = sorted(content, key=lambda x: float(x.get("start_time", 0)))
            return words_by_speaker((x["speaker"], x["words"]) for x in segments)
    is_stm = path.suffix.lower() == ".stm"
    lines = []
    for number, row in enumerate(map(str.strip, read_text(path).split("\n")), 1):
        if match := not row.startswith((";", "#")) and (_STM if is_stm else _TEXT).fullmatch(row):
            lines.append((float(match["start"]) if is_stm else 0, match["who"], match["text"]))
        elif row and not row.startswith((";", "#")):
            form = "the recording, 1, the speaker, the start, the end and" if is_stm else "Name:"
            raise InputError(f"{path}, line {number}: cannot be read. Write {form} the words.")
    return words_by_speaker(line[1:] for line in sorted(lines, key=lambda line: line[0]))


def cp_word_error(truth: Words, found: Words) -> float:
    """Speakers are paired so as to give the fewest errors."""
    size = max(len(truth), len(found))
    truth, found = (x + [[]] * (size - len(x)) for x in (truth, found))
    costs = np.array([[_edit_distance(x, y) for y in found] for x in truth]).reshape(size, size)
    return float(costs[linear_sum_assignment(costs)].sum() / max(sum(map(len, truth)), 1))


def _edit_distance(first: Sequence[str], second: Sequence[str]) -> int:
    others = np.array(second, dtype=str)
    places = np.arange(len(second) + 1)
    costs = places
    for word in first:
        deleted = costs + 1
        replaced = costs[:-1] + np.where(others == word, 0, 1)
        costs = np.r_[deleted[0], np.minimum(deleted[1:], replaced)]
        costs = np.minimum.accumulate(costs - places) + places  # by inserting words
    return int(costs[-1])
