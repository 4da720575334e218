"""A transcript as text, JSON and two kinds of subtitles, and a user's corrections to it."""

import json
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import islice
from pathlib import Path

from regionsep.errors import InputError
from regionsep.migrations.output_folders import upgraded_transcript
from regionsep.system.text import read_text, seconds_of, stored_json
from regionsep.transcription.subtitles import as_srt, as_vtt, clock, cues_of
from regionsep.transcription.words import Line, Transcript, Word, split_words, spread

FORMAT_VERSION = 2
INDEX, TEXT = "transcript.json", "transcript.txt"
NAMES = (INDEX, TEXT, "transcript.srt", "transcript.vtt")
_STAMP = re.compile(r"\[\s*(\d+):(\d\d):(\d\d)\s*\]\s*")
_SECONDS_PER_LETTER = 0.07


def transcript_files(transcript: Transcript) -> dict[str, str]:
    segments = [
        {
            "speaker": line.speaker,
            "start": line.start,
            "end": line.end,
            "text": line.text,
            "language": line.language,
            "words": [{"word": x.text, "start": x.start, "end": x.end} for x in line.words],
        }
        for line in transcript.lines
    ]
    index = {
        "format_version": FORMAT_VERSION,
        "language": transcript.language,
        "segments": segments,
    }
    cues, text = cues_of(transcript.lines), "".join(f"{_as_text(x)}\n" for x in transcript.lines)
    texts = json.dumps(index, indent=1, ensure_ascii=False), text, as_srt(cues), as_vtt(cues)
    return dict(zip(NAMES, texts, strict=True))


def read_transcript(folder: Path, text_is_corrected: bool = False) -> Transcript:
    """With the user's corrections, whether to the text file or to the JSON's `text` or `words`."""
    text = read_text(folder / TEXT) if (folder / TEXT).is_file() else ""
    with stored_json(folder / INDEX, FORMAT_VERSION, "Correct it, or delete it.") as index:
        lines = []
        for segment in upgraded_transcript(index)["segments"]:
            words = [
                word
                for x in segment["words"]
                for word in spread(split_words(x["word"]), *seconds_of(x["start"], x["end"]))
            ]
            line = Line(_tidied(segment["speaker"]), words, segment.get("language"))
            # Where `text` and `words` differ, the one that the text file lacks is the correction.
            if segment["text"] == line.text or f": {segment['text']}\n" in text:
                lines += [line] if words else []
            else:
                start, _ = seconds_of(segment["start"], segment["end"])
                lines += _retimed([line], [(line.speaker, start, _tidied(segment["text"]))])
        transcript = Transcript(lines, index["language"])
    if text_is_corrected:
        return replace(transcript, lines=_with_corrections(lines, text, folder / TEXT))
    return transcript


def _as_text(line: Line) -> str:
    return f"[{clock(line.start)[:-4]}] {line.speaker}: {line.text}"


def _tidied(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(text.split()))


def _with_corrections(lines: Sequence[Line], text: str, path: Path) -> list[Line]:
    """A row with no time goes on from the one before it, and any before the first is a title."""
    rows: list[str] = []
    numbers = []
    for number, row in enumerate(map(_tidied, text.split("\n")), 1):
        if _STAMP.match(row):
            rows.append(row)
            numbers.append(number)
        elif rows and row:
            rows[-1] += f" {row}"
    speakers = sorted({line.speaker for line in lines}, key=len, reverse=True)
    pattern = re.compile(
        rf"{_STAMP.pattern}({'|'.join([*map(re.escape, speakers), '.+?'])}) ?:(.*)"
    )
    said = []
    for number, row in zip(numbers or [1], rows or [""], strict=True):
        if not (match := pattern.fullmatch(row)):
            raise InputError(
                f"{path}, line {number}: cannot be read. Write it as [00:01:30] Name: the words."
            )
        seconds = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3])
        said.append((match[4], float(seconds), match[5].strip()))
    result: list[Line] = []
    changes = SequenceMatcher(
        None, [_tidied(_as_text(x)) for x in lines], rows, autojunk=False
    ).get_opcodes()
    for change, first, after, start, stop in changes:
        old = lines[first:after]
        result += old if change == "equal" else _retimed(old, said[start:stop])
    return result


def _retimed(old: Sequence[Line], said: Sequence[tuple[str, float, str]]) -> list[Line]:
    """`said` has each line's speaker, rough start and text. Words take the times they replace."""
    before = [word for line in old for word in line.words]
    rows = [split_words(f" {text}") for *_, text in said]
    texts = [text for row in rows for text in row]
    timed: list[Word | None] = []
    for change, first, after, start, stop in SequenceMatcher(
        None, [x.text.strip() for x in before], [x.strip() for x in texts], autojunk=False
    ).get_opcodes():
        gone, new = before[first:after], texts[start:stop]
        if len(gone) == len(new):
            timed += [replace(word, text=text) for word, text in zip(gone, new, strict=True)]
        elif change == "replace":
            timed += spread(new, gone[0].start, max(word.end for word in gone))
        else:
            timed += [None] * len(new)
    lines, remaining = [], iter(timed)
    languages = {line.speaker: line.language for line in old}
    for (speaker, now, text), row in zip(said, rows, strict=True):
        found = [*islice(remaining, len(row))]
        words = spread(row, now, now + _SECONDS_PER_LETTER * len(text))
        if known := [word for word in found if word]:
            now, words = known[0].start, []
            for word, own in zip(found, row, strict=True):
                words.append(word or Word(own, now, now))
                now = words[-1].end
        lines += [Line(speaker, words, languages.get(speaker))] if words else []
    return lines
