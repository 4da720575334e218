"""From talkers' tracks to what each of them said, in flat memory."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from itertools import chain, islice

import numpy as np

from regionsep.dsp.resample import resample
from regionsep.dsp.turns import Talker, Turn
from regionsep.transcription.recognizer import SAMPLE_RATE, Whisper

_LONGEST_SECONDS, _LONGEST_PAUSE_SECONDS, _SHORTEST_SECONDS, _MARGIN_SECONDS = 26.0, 1.5, 0.3, 0.15
_LANGUAGE_UTTERANCES = 8
_SAME_WORDS = 3
_NOT_SPEECH = re.compile(r"\[[^\]]*\]|\([^)]*\)|\*[^*]*\*|[♪♫]+")
"""How Whisper writes what it takes for a sound."""


@dataclass(frozen=True, eq=False)
class Utterance:
    speaker: str
    start: float
    end: float
    text: str = ""
    power: float = 0.0


def plan_utterances(turns: Sequence[Turn]) -> list[Turn]:
    """Turns that follow closely are read together, since Whisper does better with more context."""
    planned: list[Turn] = []
    for start, end in turns:
        if (
            planned
            and start - planned[-1][1] < _LONGEST_PAUSE_SECONDS
            and end - planned[-1][0] <= _LONGEST_SECONDS
        ):
            planned[-1] = planned[-1][0], end
        else:
            edges = (
                np.linspace(start, end, int((end - start) // _LONGEST_SECONDS) + 2)
                .round(3)
                .tolist()
            )
            planned += zip(edges[:-1], edges[1:], strict=True)
    return [(start, end) for start, end in planned if end - start >= _SHORTEST_SECONDS]


def transcribe_tracks(
    whisper: Whisper, talkers: Sequence[Talker], blocks: Iterable[np.ndarray], sample_rate: int
) -> tuple[list[Utterance], str | None]:
    """`blocks` are (stem, 2, time). Also returns the language, which is the same throughout."""
    clips = _clips(talkers, blocks, sample_rate)
    first = list(islice(clips, _LANGUAGE_UTTERANCES))
    if not first:
        return [], whisper.language
    language = whisper.language or whisper.detect_language(
        np.concatenate([audio for _, audio in first])
    )
    heard = [
        replace(utterance, text=" ".join(_NOT_SPEECH.sub(" ", whisper(audio, language)).split()))
        for utterance, audio in chain(first, clips)
    ]
    return without_echoes(heard), language


def _clips(
    talkers: Sequence[Talker], blocks: Iterable[np.ndarray], rate: int
) -> Iterator[tuple[Utterance, np.ndarray]]:
    """Speech alone, at each talker's louder ear: Whisper invents words over silence."""
    waiting = sorted(
        (end, start, i)
        for i, one in enumerate(talkers)
        for start, end in plan_utterances(one.turns)
    )[::-1]
    held, offset = np.zeros((len(talkers), 2, 0), np.float32), 0
    for block in chain(blocks, [None]):
        if block is not None:
            dropped = max(held.shape[-1] - round((_LONGEST_SECONDS + 1) * rate), 0)
            held, offset = (
                np.concatenate([held[..., dropped:], block[: len(talkers)]], -1),
                offset + dropped,
            )
        while waiting and (
            block is None or (waiting[-1][0] + _MARGIN_SECONDS) * rate <= offset + held.shape[-1]
        ):
            end, start, i = waiting.pop()
            first, after = (
                max(round(x * rate) - offset, 0)
                for x in (start - _MARGIN_SECONDS, end + _MARGIN_SECONDS)
            )
            ears = held[i, :, first:after]
            powers = np.square(ears, dtype=np.float64).mean(1)
            if powers.any():
                utterance = Utterance(talkers[i].name, start, end, power=float(powers.max()))
                yield utterance, resample(ears[powers.argmax()], rate, SAMPLE_RATE)


def without_echoes(utterances: Sequence[Utterance]) -> list[Utterance]:
    """In order of time. Words that two tracks have at once stay only with the louder of them."""
    ordered = sorted(utterances, key=lambda one: (one.start, one.end))
    words = [one.text.split() for one in ordered]
    for i, first in enumerate(ordered):
        for j in range(i + 1, len(ordered)):
            if ordered[j].start >= first.end:
                break
            if ordered[j].speaker != first.speaker:
                loud, faint = (i, j) if first.power > ordered[j].power else (j, i)
                words[faint] = _not_in(words[faint], words[loud])
    return [
        replace(one, text=" ".join(own))
        for one, own in zip(ordered, words, strict=True)
        if any(map(_plain, own))
    ]


def _not_in(words: list[str], others: list[str]) -> list[str]:
    """Two people can well say one or two of the same words, but hardly three in a row."""
    matcher = SequenceMatcher(None, [*map(_plain, words)], [*map(_plain, others)], autojunk=False)
    runs = [
        run
        for run in matcher.get_matching_blocks()
        if run.size >= _SAME_WORDS or run.size == len(words) == len(others)
    ]
    return [word for i, word in enumerate(words) if not any(x.a <= i < x.a + x.size for x in runs)]


def _plain(word: str) -> str:
    return re.sub(r"\W", "", word.casefold())
