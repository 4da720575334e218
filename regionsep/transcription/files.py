"""A transcript as text, JSON, and two kinds of subtitles."""

import hashlib
import html
import io
import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from regionsep.system.files import refuse_foreign, write_bytes
from regionsep.system.optional import require
from regionsep.transcription.utterances import Utterance

FORMAT_VERSION = 1
_INDEX = "transcript.json"
_NAMES = ("transcript.txt", "transcript.srt", "transcript.vtt")
_CUE_CHARACTERS = 84
"""Two lines of a subtitle."""
_LOOKALIKES = str.maketrans({"<": "‹", ">": "›", "{": "(", "}": ")", "\\": "∖"})
"""SRT has no way to escape what its players take for markup."""


def require_subtitle_writers() -> None:
    for library in ("pysubs2", "webvtt"):
        require(library, "Transcribing")


def refuse_foreign_transcript(folder: Path) -> None:
    """The JSON has each file's checksum, so that one which the user has corrected stays theirs."""
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        checksums = dict(index["checksums"])
        is_ours = checksums["segments"] == _checksum(json.dumps(index["segments"]).encode())
    except (OSError, ValueError, LookupError, TypeError):
        checksums, is_ours = {}, False
    refuse_foreign(folder / _INDEX, lambda _: is_ours)
    for name in _NAMES:
        refuse_foreign(
            folder / name, lambda path: checksums.get(path.name) == _checksum(path.read_bytes())
        )


def write_transcript(folder: Path, utterances: Sequence[Utterance], language: str | None) -> None:
    lines = "".join(f"[{_clock(x.start)[:-4]}] {x.speaker}: {x.text}\n" for x in utterances)
    cues = sorted((cue for one in utterances for cue in _cues(one)), key=lambda cue: cue.start)
    contents = dict(
        zip(_NAMES, (text.encode() for text in (lines, _srt(cues), _vtt(cues))), strict=True)
    )
    segments = [
        {"speaker": x.speaker, "start": x.start, "end": x.end, "text": x.text} for x in utterances
    ]
    checksums = {
        name: _checksum(x)
        for name, x in (contents | {"segments": json.dumps(segments).encode()}).items()
    }
    index = {
        "format_version": FORMAT_VERSION,
        "language": language,
        "segments": segments,
        "checksums": checksums,
    }
    for name, content in (
        {_INDEX: json.dumps(index, indent=1, ensure_ascii=False).encode()} | contents
    ).items():
        write_bytes(folder / name, content)


def _cues(utterance: Utterance) -> Iterator[Utterance]:
    """Parts that are short enough to read, each with its share of the time."""
    even_width = len(utterance.text) // -(-len(utterance.text) // _CUE_CHARACTERS) + 10
    parts, start = (
        textwrap.wrap(utterance.text, even_width, break_on_hyphens=False),
        utterance.start,
    )
    for part in parts:
        end = start + (utterance.end - utterance.start) * len(part) / sum(map(len, parts))
        yield replace(utterance, start=start, end=end, text=part)
        start = end


def _srt(cues: Sequence[Utterance]) -> str:
    library = require("pysubs2", "Transcribing")
    subtitles = library.SSAFile()
    for cue in cues:
        text = f"{cue.speaker}: {cue.text}".translate(_LOOKALIKES)
        subtitles.append(library.SSAEvent(round(1000 * cue.start), round(1000 * cue.end), text))
    return str(subtitles.to_string("srt"))


def _vtt(cues: Sequence[Utterance]) -> str:
    library, file = require("webvtt", "Transcribing"), io.StringIO()
    captions = [
        library.Caption(
            _clock(x.start),
            _clock(x.end),
            f"<v {html.escape(x.speaker)}>{html.escape(x.text, quote=False)}</v>",
        )
        for x in cues
    ]
    library.WebVTT(captions=captions).write(file)
    return file.getvalue()


def _clock(seconds: float) -> str:
    whole, milliseconds = divmod(round(1000 * seconds), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{milliseconds:03}"


def _checksum(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()
