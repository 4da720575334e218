"""What a recording says about itself, carried into the files that are made from it."""

import io
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from regionsep.audio.decoders import Undecodable, open_container
from regionsep.audio.parts import Part, PartReader
from regionsep.system.interrupts import interrupts_held

_CHUNKS = (b"bext", b"iXML")
"""Broadcast WAV's timecode and description, and a field recorder's notes."""
_MOST_CHUNK_BYTES = 1 << 24
_BEXT_VERSION, _BEXT_LOUDNESS, _UNKNOWN_LOUDNESS = slice(346, 348), slice(412, 422), b"\xff\x7f" * 5
_OF_THE_FILE = (
    "encoder", "software", "major_brand", "minor_version", "compatible_brands", "duration",
    "handler_name", "vendor_id", "itunsmpb", "itunnorm", "replaygain", "r128_", "time_reference",
    "coding_history", "bps", "number_of_", "_statistics",
)  # fmt: skip
"""Tags that start so describe the encoding or the level, and would be wrong for another file."""
_SNDFILE_TAGS = {
    **{
        name: name for name in ("title", "artist", "album", "date", "comment", "copyright", "genre")
    },
    "track": "tracknumber",
}


@dataclass(frozen=True)
class Metadata:
    tags: dict[str, str] = field(default_factory=dict)
    chunks: dict[bytes, bytes] = field(default_factory=dict)

    def tag(self, sound: Any) -> None:
        """Give a file that libsndfile is about to write those tags that it knows."""
        for name, value in self.tags.items():
            if name.lower() in _SNDFILE_TAGS and value:
                with suppress(RuntimeError, UnicodeError):  # not every format has every tag
                    setattr(sound, _SNDFILE_TAGS[name.lower()], value[:2000])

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


def lasting_tags(tags: Any) -> dict[str, str]:
    return {name: x for name, x in tags.items() if not name.lower().startswith(_OF_THE_FILE)}


def read_metadata(path: Path) -> Metadata:
    """Whatever cannot be read is left out, since the sound matters more."""
    tags: dict[str, str] = {}
    with path.open("rb") as file, interrupts_held():
        with (
            suppress(Undecodable),
            open_container(PartReader(file, Part(0, path.stat().st_size))) as container,
        ):
            is_ogg = container.format.name == "ogg" and container.streams.audio
            tags = lasting_tags((container.streams.audio[0] if is_ogg else container).metadata)
        return Metadata(tags, _wav_chunks(file))


def _wav_chunks(file: io.BufferedReader) -> dict[bytes, bytes]:
    file.seek(0)
    chunks, data_bytes, is_wav = {}, 0, file.read(12)[8:] == b"WAVE"
    while is_wav and len(head := file.read(8)) == 8 and head[:4].strip().isalnum():
        name, size, start = head[:4], struct.unpack("<I", head[4:])[0], file.tell()
        if name == b"ds64":
            data_bytes = int.from_bytes(file.read(16)[8:], "little")
        elif name == b"data" and size == 2**32 - 1:
            size = min(data_bytes, 2**40) or size
        elif name in _CHUNKS and size < _MOST_CHUNK_BYTES:
            chunks[name] = file.read(size)
        file.seek(start + size + size % 2)
    if int.from_bytes((bext := bytearray(chunks.get(b"bext", b"")))[_BEXT_VERSION], "little") >= 2:
        bext[_BEXT_LOUDNESS] = _UNKNOWN_LOUDNESS
        chunks[b"bext"] = bytes(bext)
    return chunks
