"""From talkers' tracks to what each of them said, in the order of the conversation."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from tqdm import tqdm

from regionsep.diarization.result import Talker
from regionsep.dsp.turns import LONGEST_PAUSE_SECONDS, Turn
from regionsep.transcription.clips import LONGEST_SECONDS, Clip, Tracks, plan_clips
from regionsep.transcription.recognizer import SAMPLE_RATE, Whisper
from regionsep.transcription.words import SENTENCE_END, Line, Transcript, Word

LEAST_OWN_SHARE = 0.05
"""A word with less is another talker's leakage. `benchmarks/transcripts.py` fits it."""
JUDGED_SECONDS = 0.3
"""A shorter word is judged with the sound around it."""
_NEW_LANGUAGE_ODDS = 0.02
"""The prior for a language that nobody else at the table speaks."""
_SWITCH_ODDS = 0.002
"""The prior for a talker's change of language."""
_SWITCH_SECONDS = 2.0
"""A shorter clip cannot show such a change."""
_SHORTEST_HALVED_SECONDS = 3.0
"""A clip on which Whisper gets stuck is read in halves, down to this length."""
_SHORTEST_WORD_SECONDS = 0.04
"""Two of Whisper's frames."""


def transcribe_tracks(whisper: Whisper, talkers: Sequence[Talker], tracks: Tracks) -> Transcript:
    """Who said what, with a time for each word. `tracks` has one for each of the talkers."""
    clips = [
        x for x in plan_clips([x.turns for x in talkers], tracks) if tracks.louder_ear(x).any()
    ]
    languages = _languages(whisper, clips, tracks)
    lines = []
    for clip in tqdm(
        sorted(clips, key=lambda x: x.start), "transcribing", disable=None, leave=False
    ):
        talker = talkers[clip.talker]
        words, language = _read(whisper, clip, tracks, languages[clip.talker])
        words = [_within_turns(word, talker.turns, clip) for word in words]
        if words := _without_leakage(words, clip, tracks):
            lines.append(Line(talker.name, words, language))
    seconds = Counter[str | None]()
    for line in lines:
        seconds[line.language] += round(1000 * (line.end - line.start))
    return Transcript(in_order(lines), max(seconds, key=seconds.__getitem__, default=None))


def _languages(whisper: Whisper, clips: Sequence[Clip], tracks: Tracks) -> dict[int, int]:
    """Each talker's, as a position in Whisper's list. Whoever says little goes with the table."""
    odds = {}
    seconds = {}
    for talker in {clip.talker for clip in clips}:
        own = sorted((x for x in clips if x.talker == talker), key=lambda x: x.start - x.end)
        lengths = np.cumsum([x.end - x.start for x in own])
        longest = own[: np.searchsorted(lengths, LONGEST_SECONDS) + 1]
        audio = np.concatenate([*map(tracks.louder_ear, longest)])
        audio = audio[: round(LONGEST_SECONDS * SAMPLE_RATE)]
        is_open = len(whisper.languages) > 1
        odds[talker] = whisper.language_odds(whisper.hear(audio)) if is_open else np.ones(1)
        seconds[talker] = lengths[-1]
    table = sum(odds[k] * seconds[k] for k in odds) / (sum(seconds.values()) or 1)
    return {k: int((own * (table + _NEW_LANGUAGE_ODDS)).argmax()) for k, own in odds.items()}


def _read(whisper: Whisper, clip: Clip, tracks: Tracks, usual: int) -> tuple[list[Word], str]:
    heard = whisper.hear(tracks.louder_ear(clip))
    seconds = clip.end - clip.start
    if seconds >= _SWITCH_SECONDS:
        odds = whisper.language_odds(heard)
        usual = int(odds.argmax()) if _SWITCH_ODDS * odds.max() > odds[usual] else usual
    words, is_whole = whisper.words(heard, language := whisper.languages[usual])
    if is_whole or seconds < _SHORTEST_HALVED_SECONDS:
        return [Word(x.text, clip.start + x.start, clip.start + x.end) for x in words], language
    # The words did not fit into the decoder, or it got stuck on some of them.
    halves = tracks.halves(clip, clip.start + seconds / 3, clip.end - seconds / 3)
    return [word for half in halves for word in _read(whisper, half, tracks, usual)[0]], language


def _within_turns(word: Word, turns: Sequence[Turn], clip: Clip) -> Word:
    """Whisper adds a pause to the word beside it. The turns say where the sound really is."""
    start, end = max(
        (
            (max(a, clip.start), min(b, clip.end))
            for a, b in turns
            if a < clip.end and b > clip.start
        ),
        key=lambda turn: min(turn[1], word.end) - max(turn[0], word.start),
        default=clip[1:],
    )
    first = max(min(word.start, end - _SHORTEST_WORD_SECONDS), start)
    last = min(max(word.end, first + _SHORTEST_WORD_SECONDS), end)
    return Word(word.text, round(first, 3), round(last, 3))


def _without_leakage(words: list[Word], clip: Clip, tracks: Tracks) -> list[Word]:
    margins = [max(JUDGED_SECONDS - (x.end - x.start), 0) / 2 for x in words]
    spans = [(x.start - more, x.end + more) for x, more in zip(words, margins, strict=True)]
    shares = tracks.own_shares(clip, spans) if words else []
    return [word for word, share in zip(words, shares, strict=True) if share >= LEAST_OWN_SHARE]


def in_order(lines: Sequence[Line]) -> list[Line]:
    """A line that another's interrupts is broken at the end of that sentence, or at a pause."""
    starts = np.sort([line.start for line in lines])

    def parts(line: Line) -> Iterator[Line]:
        first = 0
        for i, (word, following) in enumerate(pairwise(line.words), 1):
            is_stop = following.start - word.end >= LONGEST_PAUSE_SECONDS
            before = np.searchsorted(starts, [line.words[first].start, following.start], "right")
            if (is_stop or SENTENCE_END.search(word.text)) and before[1] > before[0]:
                yield replace(line, words=line.words[first:i])
                first = i
        yield replace(line, words=line.words[first:])

    return sorted((part for line in lines for part in parts(line)), key=lambda line: line.start)
