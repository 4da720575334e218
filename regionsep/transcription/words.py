"""A transcript as plain data: lines of timed words."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import regex

_UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}]"
_WORD = regex.compile(
    rf"\s*(?:[\p{{Ps}}\p{{Pi}}]*{_UNSPACED}[\p{{M}}\p{{Lm}}\p{{Po}}\p{{Pe}}\p{{Pf}}]*"
    rf"|(?:(?![\p{{Ps}}\p{{Pi}}]*{_UNSPACED})\S)+)"
)
SENTENCE_END = re.compile(r"[.?!…。？！؟।॥։။][\"'”’»」』)]*$")


@dataclass(frozen=True)
class Word:
    text: str
    """With the space before it, if there is one. In a script without spaces it is one character."""
    start: float
    end: float


@dataclass(frozen=True)
class Line:
    speaker: str
    words: list[Word]
    language: str | None = None

    @property
    def start(self) -> float:
        return self.words[0].start

    @property
    def end(self) -> float:
        return self.words[-1].end

    @property
    def text(self) -> str:
        return "".join(word.text for word in self.words).strip()


@dataclass(frozen=True)
class Origin:
    """What a transcript was made from. None stands for what is not known, or was not given."""

    turns: Mapping[str, str] | None = None
    """A checksum of each talker's turns, by their name."""
    recognizer: str | None = None
    language: str | None = None


@dataclass(frozen=True)
class Transcript:
    lines: list[Line]
    """In the order of the talk. Each has a `speaker`, `start`, `end`, `text` and `words`."""
    language: str | None
    """The one that is spoken most. Each line has its own too."""
    title: str = ""
    """What a user has written above the first line."""
    origin: Origin = Origin()

    def renamed(self, names: Mapping[str, str]) -> "Transcript":
        lines = [replace(x, speaker=names.get(x.speaker, x.speaker)) for x in self.lines]
        turns = self.origin.turns
        if turns is not None:
            turns = {names.get(name, name): checksum for name, checksum in turns.items()}
        return replace(self, lines=lines, origin=replace(self.origin, turns=turns))


def split_words(text: str) -> list[str]:
    return [str(word) for word in _WORD.findall(text)]


def spread(texts: Sequence[str], start: float, end: float) -> list[Word]:
    """Words that share a span by their lengths."""
    letters = [0, *accumulate(map(len, texts))]
    edges = [round(start + (end - start) * x / (letters[-1] or 1), 3) for x in letters]
    return [Word(text, *span) for text, span in zip(texts, pairwise(edges), strict=True)]
