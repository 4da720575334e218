"""Times for corrected text. Whisper is not asked again, so words take the times they replace."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import islice
from typing import NamedTuple

from regionsep.transcription.words import Line, Word, split_words, spread

_SECONDS_PER_LETTER = 0.07
"""A usual pace of speech, for words that replace none."""


class Said(NamedTuple):
    """A line as a user has written it."""

    speaker: str
    start: float
    """In seconds. The text file rounds it down to a whole second."""
    text: str


class _Timed(NamedTuple):
    word: Word
    line: Line
    """The old line whose time it has."""


def corrected_lines(old: Sequence[Line], said: Sequence[Said]) -> list[Line]:
    """The lines that a user has written, with the words' times from the old lines."""
    as_written = [Said(x.speaker, whole_second(x.start), x.text) for x in old]
    by_row = dict(zip(as_written, old, strict=True))
    lines: list[Line] = []
    changes = SequenceMatcher(None, as_written, said, autojunk=False).get_opcodes()
    for change, first, after, start, stop in changes:
        rows = said[start:stop]
        if change == "equal":
            lines += old[first:after]
        elif all(row in by_row for row in rows):  # they were moved here
            lines += [by_row[row] for row in rows]
        else:
            lines += retimed(old[first:after], rows)
    return lines


def retimed(old: Sequence[Line], said: Sequence[Said]) -> list[Line]:
    """The lines that take the place of `old`. One whose start was edited is moved there."""
    rows = [split_words(f" {one.text}") for one in said]
    timed = iter(_matched(old, [text for row in rows for text in row]))
    lines = []
    for one, row in zip(said, rows, strict=True):
        found = list(islice(timed, len(row)))
        if first := next(filter(None, found), None):
            line = Line(one.speaker, _filled(row, found, first.word.start), first.line.language)
            # The two halves of a line that was split may both carry its time.
            known_starts = (whole_second(line.start), whole_second(first.line.start))
            if one.start not in (*known_starts, first.line.start):
                line = stretched(line, one.start, one.start + line.end - line.start)
            lines.append(line)
        elif row:
            end = one.start + _SECONDS_PER_LETTER * len(one.text)
            lines.append(Line(one.speaker, spread(row, one.start, end)))
    return lines


def stretched(line: Line, start: float, end: float) -> Line:
    """The line from `start` to `end`, with its words in the same proportions."""
    scale = (end - start) / ((line.end - line.start) or 1)

    def moved(time: float) -> float:
        return max(round(start + scale * (time - line.start), 3), 0)

    return replace(line, words=[Word(x.text, moved(x.start), moved(x.end)) for x in line.words])


def whole_second(seconds: float) -> int:
    """As the text file shows it."""
    return round(1000 * seconds) // 1000


def _matched(old: Sequence[Line], texts: Sequence[str]) -> list[_Timed | None]:
    """A time for each of the new words, or None for one that was inserted."""
    before = [_Timed(word, line) for line in old for word in line.words]
    matcher = SequenceMatcher(
        None, [x.word.text.strip() for x in before], [x.strip() for x in texts], autojunk=False
    )
    timed: list[_Timed | None] = []
    for change, first, after, start, stop in matcher.get_opcodes():
        gone = before[first:after]
        new = texts[start:stop]
        if len(gone) == len(new):
            for (word, line), text in zip(gone, new, strict=True):
                timed.append(_Timed(replace(word, text=text), line))
        elif change == "replace":
            end = max(x.word.end for x in gone)
            timed += [_Timed(x, gone[0].line) for x in spread(new, gone[0].word.start, end)]
        else:
            timed += [None] * len(new)
    return timed


def _filled(texts: Sequence[str], found: Sequence[_Timed | None], start: float) -> list[Word]:
    """An inserted word takes no time, and stands where the word before it ends."""
    words: list[Word] = []
    for text, timed in zip(texts, found, strict=True):
        now = words[-1].end if words else start
        words.append(timed.word if timed else Word(text, now, now))
    return words
