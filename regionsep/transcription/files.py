"""A transcript's four files, and the transcript as a user's corrections to them leave it."""

import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from regionsep.migrations.output_folders import upgraded_transcript
from regionsep.system.text import read_text, seconds_of, stored_json
from regionsep.transcription.retiming import Said, retimed, stretched
from regionsep.transcription.subtitles import as_srt, as_vtt, cues_of
from regionsep.transcription.text_file import as_text, tidied, with_corrections
from regionsep.transcription.words import Line, Origin, Transcript, split_words, spread

FORMAT_VERSION = 3
INDEX = "transcript.json"
TEXT = "transcript.txt"
NAMES = (INDEX, TEXT, "transcript.srt", "transcript.vtt")
_KEYS = {"format_version", "title", "language", "origin", "segments"}
_SEGMENT_KEYS = {"speaker", "start", "end", "text", "language", "words", "checksums"}
_WORD_KEYS = {"word", "start", "end"}


def transcript_files(transcript: Transcript) -> dict[str, str]:
    """The text of each file, by its name."""
    index = {
        "format_version": FORMAT_VERSION,
        "title": transcript.title,
        "language": transcript.language,
        "origin": asdict(transcript.origin),
        "segments": [_segment(line) for line in transcript.lines],
    }
    cues = cues_of(transcript.lines)
    json_text = json.dumps(index, indent=1, ensure_ascii=False)
    texts = (json_text, as_text(transcript), as_srt(cues), as_vtt(cues))
    return dict(zip(NAMES, texts, strict=True))


def read_transcript(
    folder: Path, text_is_corrected: bool = False, seconds: float = math.inf
) -> Transcript:
    """With the user's corrections, whether to the text file or to the JSON.

    `seconds` is the length of the recording, past which no row of the text file may start.
    """
    if not text_is_corrected:
        return _read_index(folder)
    stored = _read_index(folder) if (folder / INDEX).exists() else Transcript([], None)
    return with_corrections(stored, folder / TEXT, seconds)


def _segment(line: Line) -> dict[str, Any]:
    return {
        "speaker": line.speaker,
        "start": line.start,
        "end": line.end,
        "text": line.text,
        "language": line.language,
        "words": [{"word": x.text, "start": x.start, "end": x.end} for x in line.words],
        "checksums": {"text": _checksum(line.text), "span": _checksum((line.start, line.end))},
    }


def _checksum(value: str | tuple[float, float]) -> str:
    text = value if isinstance(value, str) else f"{value[0]:.3f} {value[1]:.3f}"
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _read_index(folder: Path) -> Transcript:
    with stored_json(folder / INDEX, FORMAT_VERSION, "Correct it, or delete it.") as stored:
        index = upgraded_transcript(stored)
        _refuse_other_keys(index, _KEYS, "it")
        lines = []
        for number, segment in enumerate(index["segments"], 1):
            place = f"segment {number}"
            _refuse_other_keys(segment, _SEGMENT_KEYS, place)
            lines += _corrected_line(segment, place, folder / TEXT)
        origin = Origin(**index.get("origin", {}))
        return Transcript(lines, index["language"], str(index.get("title") or ""), origin)


def _refuse_other_keys(content: Mapping[str, Any], known: set[str], place: str) -> None:
    """The file is about to be written again, which would lose them."""
    if others := sorted(content.keys() - known):
        raise ValueError(f"{place} has the key {others[0]!r}, and only `title` can hold a note")


def _corrected_line(segment: Mapping[str, Any], place: str, text_file: Path) -> list[Line]:
    """A segment has its text and its span twice: for the whole, and in its words.

    Where the two differ, the one that no longer has its checksum is the user's correction.
    """
    words = []
    for word in segment.get("words", []):
        _refuse_other_keys(word, _WORD_KEYS, f"a word of {place}")
        words += spread(split_words(word["word"]), *seconds_of(word["start"], word["end"]))
    line = Line(tidied(segment["speaker"]), words, segment.get("language"))
    text = tidied(segment["text"])
    span = seconds_of(segment["start"], segment["end"])
    checksums = segment.get("checksums", {})
    if not words:
        words = spread(split_words(f" {text}"), *span)
        return [Line(line.speaker, words, line.language)] if words else []

    def is_corrected(whole: Any, of_words: Any, checksum: str | None, what: str) -> bool:
        if _checksum(whole) in (_checksum(of_words), checksum):
            return False
        if _checksum(of_words) != checksum:
            raise ValueError(f"the {what} of {place} and its words differ, and both may be yours")
        return True

    is_moved = is_corrected(span, (line.start, line.end), checksums.get("span"), "times")
    lines = [line]
    if text != tidied(line.text):
        written = checksums.get("text") or _checksum_by_text_file(line, text, text_file)
        if is_corrected(segment["text"], line.text, written, "text"):
            lines = retimed(lines, [Said(line.speaker, line.start, text)])
    return [stretched(one, *span) for one in lines] if is_moved else lines


def _checksum_by_text_file(line: Line, text: str, path: Path) -> str | None:
    """For a segment with no checksums, the text file may still show what was written."""
    rows = read_text(path) if path.is_file() else ""
    written = [x for x in (text, line.text) if f": {x}\n" in rows]
    return _checksum(written[0]) if len(written) == 1 else None
