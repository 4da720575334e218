"""Subtitles as broadcasters set them: at most two short lines, broken where the speech breaks."""

import html
import io
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

import regex

from regionsep.system.optional import require
from regionsep.transcription.words import SENTENCE_END, Line, Word

_COLUMNS = 42
"""In a row. With the next two, it is what broadcasters' style guides ask for."""
_LONGEST_SECONDS = 7.0
"""Of a cue."""
_SHORTEST_SECONDS = 5 / 6
"""Of a cue, so that it can be read."""
_LONGEST_PAUSE_SECONDS = 0.8
"""Within a cue, or its later words would show long before they are spoken."""
_BREATH_SECONDS = 0.25
"""A pause this long is as good a place for a break as a comma."""
_CLAUSE_ENDS = (*",;:—、，；：،",)
_SENTENCE_COST = 0
"""Of a break after a sentence. The cues with the lowest sum of costs are taken."""
_CLAUSE_COST = 1
"""Of a break after a clause."""
_SPACE_COST = 5
"""Of a break between any two words."""
_UNSPACED_COST = 7
"""Of a break where there is no space."""

_INSIDE_PHRASE_COST = 30
"""Of a break within a word or a phrase of a script without spaces. Nearly any other is better."""

_PHRASE_MODELS = {
    r"\p{Thai}": "thai",
    r"\p{Hiragana}|\p{Katakana}": "japanese",
    r"\p{Han}": "simplified_chinese",
}
"""BudouX's model for the first of these scripts that a line has."""
_CUE_COST = 2
"""Of one more cue."""
_LOOKALIKES = str.maketrans({"<": "‹", ">": "›", "{": "(", "}": ")", "\\": "∖"})
"""SRT has no way to escape what its players take for markup."""


@dataclass(frozen=True)
class Cue:
    speaker: str
    start: float
    end: float
    rows: list[str]
    """The first starts with the speaker's name, since players do not show WebVTT's voice tag."""


def require_subtitle_writers() -> None:
    for library in ("budoux", "pysubs2", "webvtt"):
        require(library, "Transcribing")


def cues_of(lines: Sequence[Line]) -> list[Cue]:
    """A brief cue stays long enough to be read, unless the next one needs its place."""
    cues = sorted((cue for line in lines for cue in _cues(line)), key=lambda cue: cue.start)
    following = [*(cue.start for cue in cues[1:]), float("inf")]
    return [
        replace(cue, end=max(cue.end, min(cue.start + _SHORTEST_SECONDS, limit)))
        for cue, limit in zip(cues, following, strict=False)
    ]


def _cues(line: Line) -> Iterator[Cue]:
    """The cheapest breaks that fit, by dynamic programming."""
    words = line.words
    label = f"{line.speaker}: "
    edges = [0, *accumulate(_columns(word.text) for word in words)]
    breaks = zip(pairwise(words), _phrase_ends(line), strict=False)
    costs = [0, *(_break_cost(*pair, is_phrase_end) for pair, is_phrase_end in breaks), 0]

    def row_end(first: int, room: int) -> int:
        return bisect_right(edges, edges[first] + room + words[first].text.startswith(" ")) - 1

    best = {0: (0.0, 0)}
    for first in range(len(words)):
        middle = max(row_end(first, _COLUMNS - _columns(label)), first)
        last = row_end(middle, _COLUMNS) if middle < len(words) else middle
        for after in range(first + 1, max(last, first + 1) + 1):
            if after > first + 1 and (
                words[after - 1].start - words[after - 2].end > _LONGEST_PAUSE_SECONDS
                or words[after - 1].end - words[first].start > _LONGEST_SECONDS
            ):
                break
            fullness = (edges[after] - edges[first]) / (2 * _COLUMNS)
            option = best[first][0] + _CUE_COST + costs[after] + fullness**2, first
            best[after] = min(best.get(after, option), option)
    after = len(words)
    while after:
        first = best[after][1]
        rows = _rows(label, words[first:after], costs[first:after])
        yield Cue(line.speaker, words[first].start, words[after - 1].end, rows)
        after = first


def _rows(label: str, words: Sequence[Word], costs: Sequence[int]) -> list[str]:
    def split(at: int) -> list[str]:
        first, second = ("".join(x.text for x in part).strip() for part in (words[:at], words[at:]))
        return [row for row in ((label + first).rstrip(), second) if row]

    def cost(at: int) -> tuple[int, float]:
        widths = [*map(_columns, split(at))]
        unevenness = _SPACE_COST * (max(widths) - min(widths)) / _COLUMNS
        own = -1 if at == len(words) else costs[at] if at else _UNSPACED_COST
        return max(*widths, _COLUMNS), own + unevenness

    return split(min(range(len(words) + 1), key=cost))


def _phrase_ends(line: Line) -> list[bool]:
    """For each word, whether a row may end after it. BudouX knows that for three scripts."""
    text = "".join(word.text for word in line.words)
    models = (name for script, name in _PHRASE_MODELS.items() if regex.search(script, text))
    model = "japanese" if line.language == "ja" else next(models, None)
    if model is None:
        return [True] * len(line.words)
    ends = set(accumulate(map(len, _phrase_parser(model).parse(text))))
    return [end in ends for end in accumulate(len(word.text) for word in line.words)]


@cache
def _phrase_parser(model: str) -> Any:
    return getattr(require("budoux", "Transcribing"), f"load_default_{model}_parser")()


def _break_cost(word: Word, following: Word, is_phrase_end: bool) -> int:
    if SENTENCE_END.search(word.text):
        return _SENTENCE_COST
    if word.text.endswith(_CLAUSE_ENDS) or following.start - word.end > _BREATH_SECONDS:
        return _CLAUSE_COST
    if following.text.startswith(" "):
        return _SPACE_COST
    return _UNSPACED_COST if is_phrase_end else _INSIDE_PHRASE_COST


def _columns(text: str) -> int:
    """A Chinese character takes two, and an accent or a vowel sign none."""
    letters = (x for x in text if unicodedata.category(x) != "Mn")
    return sum(2 if unicodedata.east_asian_width(x) in "WF" else 1 for x in letters)


def as_srt(cues: Sequence[Cue]) -> str:
    library = require("pysubs2", "Transcribing")
    subtitles = library.SSAFile()
    for cue in cues:
        text = r"\N".join(row.translate(_LOOKALIKES) for row in cue.rows)
        subtitles.append(library.SSAEvent(round(1000 * cue.start), round(1000 * cue.end), text))
    return str(subtitles.to_string("srt"))


def as_vtt(cues: Sequence[Cue]) -> str:
    library = require("webvtt", "Transcribing")
    file = io.StringIO()
    captions = []
    for cue in cues:
        rows = html.escape("\n".join(cue.rows), quote=False)
        text = f"<v {html.escape(cue.speaker)}>{rows}</v>"
        captions.append(library.Caption(clock(cue.start), clock(cue.end), text))
    library.WebVTT(captions=captions).write(file)
    return file.getvalue()


def clock(seconds: float) -> str:
    whole, milliseconds = divmod(round(1000 * seconds), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{milliseconds:03}"
