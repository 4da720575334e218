"""transcript.txt, which users correct: any title, and then `[00:01:30] Name: the words` rows."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from regionsep.errors import InputError
from regionsep.system.text import read_text
from regionsep.transcription.retiming import Said, corrected_lines
from regionsep.transcription.subtitles import clock
from regionsep.transcription.words import Transcript

_TIME = r"(?:(?P<hours>\d+):(?=[0-5]?\d:))?(?P<minutes>\d+):(?P<seconds>[0-5]?\d(?:[.,]\d+)?)"
_COLON = r" ?[:：]"
_LIKE_A_NAME = re.compile(rf"\S+(?: \S+){{0,2}}{_COLON}(?!\d)")
"""Up to three words and a colon, which is how a person's row starts."""
_LIKE_A_TIME = re.compile(r"\[ ?\d+(?:[:.]\d+)*[^\]]{0,20}\].*[:：]|\[ ?\d+:\d")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_FORM = "Write it as [00:01:30] Name: the words."


def as_text(transcript: Transcript) -> str:
    title = f"{transcript.title}\n\n" if transcript.title else ""
    rows = (f"[{clock(x.start)[:-4]}] {x.speaker}: {x.text}\n" for x in transcript.lines)
    return title + "".join(rows)


def tidied(text: str) -> str:
    """On one line, and with no control characters."""
    return unicodedata.normalize("NFC", " ".join(_CONTROL.sub(" ", text).split()))


def with_corrections(transcript: Transcript, path: Path, seconds: float) -> Transcript:
    """The transcript as the text file now has it. The recording lasts for `seconds`.

    All before the first time is the title, and a row right under another goes on from it.
    Any other text has no place, and raises an error with its line's number.
    """
    rows = _Rows({line.speaker for line in transcript.lines})
    title: list[str] = []
    said: list[Said] = []
    is_after_blank = False
    for number, typed in enumerate(read_text(path).split("\n"), 1):
        row = tidied(typed)
        try:
            if one := rows.said(row, seconds):
                said.append(one)
            elif not said:
                title.append(typed.rstrip())
            elif row and (is_after_blank or _LIKE_A_NAME.match(row)):
                raise ValueError(
                    f"has no time, so it has no place. {_FORM} A note can go above the first row."
                )
            elif row:
                said[-1] = said[-1]._replace(text=f"{said[-1].text} {row}".strip())
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        is_after_blank = not row
    if transcript.lines and not said:
        raise InputError(f"{path}, line 1: is followed by no row with a time. {_FORM}")
    lines = corrected_lines(transcript.lines, said)
    languages = {line.speaker: line.language for line in transcript.lines}
    lines = [replace(x, language=x.language or languages.get(x.speaker)) for x in lines]
    return replace(transcript, lines=lines, title="\n".join(title).strip("\n"))


class _Rows:
    """Reads rows. It knows the speakers, since a name may hold a colon."""

    def __init__(self, speakers: Collection[str]) -> None:
        longest_first = sorted(speakers, key=len, reverse=True)
        known = "|".join(map(re.escape, longest_first)) or "(?!)"
        words = rf"{_COLON}(?P<text>.*)"
        self._forms = [
            re.compile(rf"[\[(] ?{_TIME} ?[\])] ?(?P<speaker>{known}|[^:： ].*?){words}"),
            re.compile(rf"{_TIME} (?P<speaker>{known}){words}"),
        ]
        self._known_name = re.compile(rf"[\W\d]*(?:{known}){_COLON}")
        self._another_row = re.compile(rf"\[[\d:]+\] ?(?:{known}){_COLON}")

    def said(self, row: str, seconds: float) -> Said | None:
        """None for plain text. Raises a ValueError for what only looks like a person's row."""
        match = next(filter(None, (form.fullmatch(row) for form in self._forms)), None)
        if match is None:
            if self._known_name.match(row) or _LIKE_A_TIME.search(row):
                raise ValueError(f"cannot be read. {_FORM}")
            return None
        if self._another_row.search(match["text"]):
            raise ValueError("holds two rows. Start each on a line of its own.")
        minutes = 60 * int(match["hours"] or 0) + int(match["minutes"])
        start = 60 * minutes + float(match["seconds"].replace(",", "."))
        if start > seconds:
            raise ValueError(
                f"starts at {start:g} s, and the recording ends at {seconds:.0f} s. Write its "
                "time as [hours:minutes:seconds] from the recording's start."
            )
        return Said(match["speaker"], start, match["text"].strip())
