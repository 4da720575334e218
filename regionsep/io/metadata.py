"""What a recording says about itself, carried into the files that are made from it.

Only what is listed here is carried. Phones and recorders also write their position and their
serial number, in fields of their own and in free-form ones such as the comment.
"""

import io
import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from regionsep.io.decoders import opened_container

_MOST_CHUNK_BYTES = 1 << 24
"""A larger chunk of notes is taken for damage, and left out."""
_TAGS = (
    "title",
    "artist",
    "album",
    "album_artist",
    "composer",
    "genre",
    "track",
    "disc",
    "copyright",
    "language",
    "date",
    "creation_time",
    "timecode",
    "stereo_mode",
)
_BEXT_BYTES = 602
"""The fixed part of Broadcast WAV's `bext` chunk (EBU Tech 3285)."""
_BEXT_DESCRIPTION = slice(256)
"""Its free text, in which recorders write the slate."""
_BEXT_TIMES = slice(320, 346)
"""Its date, its time of day and its timecode."""
_SLATE = "PROJECT|SCENE|TAKE|TAPE|CIRCLED|NOTE|SPEED|UBITS"
_SLATE_LINE = re.compile(rf"(?m)^[a-z](?:{_SLATE})=[^\r\n\0]*".encode())
_IXML_ELEMENT = re.compile(rf"<({_SLATE}|IXML_VERSION)>(?:(?!<\1>).)*?</\1>".encode(), re.S)
_TIME_ZONE = re.compile(r":[\d.]+ ?(Z|UTC|[+-]\d\d(:?\d\d)?)$")
_POSITION = re.compile(
    r"""\d[.,]\d{4}  # decimal degrees
    | \d\s?°\s?\d  # degrees and minutes
    | \d[.,]\d+\W{0,2}[NS]\W{1,3}\d  # as in NMEA's sentences
    | (?i:\b(gps|lat|lon|lng|latitude|longt?itude))\W{1,4}[NSEW]?\W{0,2}\d""",
    re.VERBOSE,
)
_FEW_DIGITS = 100
"""A track with no more digits than this is too short to be judged by their share."""
_READINGS_DIGITS_PER_LETTER = 1 / 3
"""Speech has hardly any digits, and a drone's readings have about one for two letters."""
_SNDFILE_TAGS = {
    **{name: name for name in ("title", "artist", "album", "date", "copyright", "genre")},
    "track": "tracknumber",
}


@dataclass(frozen=True)
class Metadata:
    tags: dict[str, str] = field(default_factory=dict)
    chunks: dict[bytes, bytes] = field(default_factory=dict)

    def tag(self, sound: Any) -> None:
        """Give a file that libsndfile is about to write those tags that it knows."""
        for name, value in self.tags.items():
            if name == "date" and sound.format in ("WAV", "RF64"):  # its tag has no time of day
                value = re.sub(r"[T ]\d\d:.*", "", value)
            if name in _SNDFILE_TAGS and value:
                with suppress(RuntimeError, UnicodeError):  # not every format has every tag
                    setattr(sound, _SNDFILE_TAGS[name], value[:2000])

    def append_chunks(self, wav: Path) -> None:
        """To a finished WAV or RF64 file, since libsndfile's Python binding cannot write them."""
        with wav.open("r+b") as file:
            is_rf64 = file.read(4) == b"RF64"
            for name, content in self.chunks.items():
                file.write(bytes(file.seek(0, io.SEEK_END) % 2))
                file.write(
                    name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)
                )
            size = file.seek(0, io.SEEK_END) - 8
            file.seek(20 if is_rf64 else 4)
            file.write(struct.pack("<Q" if is_rf64 else "<I", size))


def shareable_tags(tags: Any) -> dict[str, str]:
    """Those of FFmpeg's tags that are in our list, under their plain names."""
    named = {name.lower().removeprefix("com.apple.quicktime."): x for name, x in tags.items()}
    kept = {name: named[name] for name in _TAGS if name in named}
    # A Broadcast WAV has the time of day apart from the date.
    created = kept.pop("creation_time", "")
    day = re.fullmatch(r"(\d{4})\D(\d\d)\D(\d\d)", kept.get("date", ""))
    if re.fullmatch(r"\d\d\D\d\d\D\d\d", created):
        created = f"{'-'.join(day.groups())}T{re.sub('[^0-9]', ':', created)}" if day else ""
    # A container's creation time is UTC, so a time in an unknown zone can only go with the date.
    if _TIME_ZONE.search(created):
        kept["creation_time"] = created
    elif created:
        kept["date"] = created
    return kept


def may_tell_a_position(subtitles: str) -> bool:
    """Whether a track's text has coordinates, or is a device's readings and not speech."""
    digits = sum(map(str.isdigit, subtitles))
    letters = sum(map(str.isalpha, subtitles))
    are_readings = digits > max(_FEW_DIGITS, _READINGS_DIGITS_PER_LETTER * letters)
    return are_readings or bool(_POSITION.search(subtitles))


def read_metadata(path: Path) -> Metadata:
    """Whatever cannot be read is left out, since the sound matters more."""
    tags: dict[str, str] = {}
    with opened_container(path) as container:
        if container:
            is_ogg = container.format.name == "ogg" and container.streams.audio
            tags = shareable_tags((container.streams.audio[0] if is_ogg else container).metadata)
    with path.open("rb") as file:
        return Metadata(tags, _wav_chunks(file))


def _shareable_bext(content: bytes) -> bytes:
    """Of version 0, which has no device's identifier and no loudness."""
    chunk = bytearray(_BEXT_BYTES)
    content = content.ljust(_BEXT_BYTES, b"\0")
    slate = b"\r\n".join(_SLATE_LINE.findall(content[_BEXT_DESCRIPTION]))[_BEXT_DESCRIPTION]
    chunk[: len(slate)] = slate
    chunk[_BEXT_TIMES] = content[_BEXT_TIMES]
    return bytes(chunk)


def _shareable_ixml(content: bytes) -> bytes:
    elements = b"".join(match[0] for match in _IXML_ELEMENT.finditer(content))
    return b'<?xml version="1.0" encoding="UTF-8"?><BWFXML>' + elements + b"</BWFXML>"


_CHUNKS = {b"bext": _shareable_bext, b"iXML": _shareable_ixml}


def _wav_chunks(file: io.BufferedReader) -> dict[bytes, bytes]:
    file.seek(0)
    chunks = {}
    data_bytes = 0
    is_wav = file.read(12)[8:] == b"WAVE"
    while is_wav and len(head := file.read(8)) == 8 and head[:4].strip().isalnum():
        name = head[:4]
        size = struct.unpack("<I", head[4:])[0]
        start = file.tell()
        if name == b"ds64":
            data_bytes = int.from_bytes(file.read(16)[8:], "little")
        elif name == b"data" and size == 2**32 - 1:
            size = min(data_bytes, 2**40) or size
        elif name in _CHUNKS and size < _MOST_CHUNK_BYTES:
            chunks[name] = _CHUNKS[name](file.read(size))
        file.seek(start + size + size % 2)
    return chunks
