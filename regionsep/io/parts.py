"""A file as the parts that a decoder can read whole.

Decoders trust a header, and stop at the end of the first stream. But a recorder that lost power
leaves a header that is too short, and `cat` leaves several streams. So each stream is found here,
and gets a header with its true size. The file itself is never changed.
"""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, Literal

_WRAP = 1 << 32
"""The sizes in a WAV header have 32 bits, and wrap around here."""
# Programs that write to a pipe cannot know the length, and declare about 2 or 4 GB.
_PLACEHOLDER_MARGIN = 1 << 24
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEGIN")
_CHUNK_NAME = re.compile(rb"[\w][\w .-]{3}")
_FLAC_START = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")
_XING_TAG = re.compile(rb"\xff.{12,37}(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", re.S)
_ID3V1_BYTES = 128
"""The fixed size of the tag at an MP3's end."""
_SCAN_BYTES = 1 << 20
"""Read at a time while a file is searched."""
_MOST_HEADER_BYTES = 1 << 26
"""Sound that has not begun by here is taken to be missing."""
_OGG_HEADER_BYTES = 27
"""The fixed part of an Ogg page's header (RFC 3533)."""
_OGG_FIRST_PAGE = 2
"""The flag in that header that marks the start of a stream."""
Order = Literal["little", "big"]


@dataclass(frozen=True)
class Part:
    start: int
    stop: int
    header: bytes = b""
    """To be read before the bytes from `start` to `stop`."""
    held_share: float | None = 1.0
    """How much of its declared sound is there; None if it is cut off by an unknown amount."""


class PartReader(io.RawIOBase):
    """A part as a file. It has no name, so no decoder goes by the suffix."""

    def __init__(self, file: BinaryIO, part: Part) -> None:
        self._file = file
        self._part = part
        self._place = 0
        self._size = len(part.header) + part.stop - part.start

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = max((0, self._place, self._size)[whence] + offset, 0)
        return self._place

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        header = self._part.header
        count = max(min(len(buffer), self._size - self._place), 0)
        data = header[self._place : self._place + count]
        if len(data) < count:
            place = self._part.start + max(self._place - len(header), 0)
            data += _read(self._file, place, count - len(data))
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)


def find_parts(file: BinaryIO) -> list[Part]:
    """One for each recording that the file holds, in order. Most files have one."""
    size = file.seek(0, io.SEEK_END)
    start = _after_id3(file, 0)
    magic = _read(file, start, 4)
    if _is_chunked(file, start):
        return list(_chunked_parts(file, start, size)) or [Part(start, size)]
    if magic == b"OggS":
        return list(_ogg_parts(file, start, size))
    if magic == b"fLaC":
        starts = sorted({start, *_flac_starts(file, start, size)})
        return [Part(*ends) for ends in zip(starts, [*starts[1:], size], strict=True)]
    return list(_mp3_parts(file, size)) if _xing_bytes(file, start) else [Part(0, size)]


def _after_id3(file: BinaryIO, place: int) -> int:
    while len(tag := _read(file, place, 10)) == 10 and tag.startswith(b"ID3"):
        footer = 10 if tag[5] & 0x10 else 0
        place += 10 + footer + sum(byte << 7 * i for i, byte in enumerate(reversed(tag[6:])))
    return place


def is_padding(data: bytes) -> bool:
    """Whether bytes between or after sound are a tag or filler, and so no loss."""
    return data.startswith(_TAGS) or not data[:32].strip(b"\0") or not data.strip(b"\xff")


def _read(file: BinaryIO, place: int, count: int) -> bytes:
    file.seek(place)
    return file.read(count)


def _is_chunked(file: BinaryIO, place: int) -> bool:
    head = _read(file, place, 12)
    return head[:4] + head[8:] in (b"RIFFWAVE", b"RF64WAVE", b"BW64WAVE", b"FORMAIFF", b"FORMAIFC")


def _chunked_parts(file: BinaryIO, start: int, size: int) -> Iterator[Part]:
    """WAV and AIFF."""
    while start < size:
        order: Order = "big" if _read(file, start, 4) == b"FORM" else "little"
        chunks = {}
        place = start + 12
        while (name := _read(file, place, 4)) not in (b"data", b"SSND"):
            length = int.from_bytes(file.read(4), order)
            if len(name) < 4 or place + length - start > _MOST_HEADER_BYTES:
                return
            chunks[name] = file.read(length)
            place += 8 + length + length % 2
        declared = int.from_bytes(file.read(4), order)
        first = place + 8
        if b"ds64" in chunks and declared == _WRAP - 1:
            declared = int.from_bytes(chunks[b"ds64"][8:16], "little")
        if not chunks.keys() & {b"fmt ", b"COMM"}:  # the format follows the sound
            yield Part(start, size)
            return
        stop, following = _sound_end(file, first, declared, size, order)
        # Some writers count their header as sound.
        is_whole = declared <= stop - start or _is_placeholder(declared)
        header = _header(_read(file, start + 8, 4), chunks, stop - first)
        yield Part(first, stop, header, 1.0 if is_whole else (stop - first) / declared)
        start = following


def _is_placeholder(declared: int) -> bool:
    limits = (_WRAP // 2, _WRAP, _WRAP**2 // 2, _WRAP**2)
    return any(abs(declared - limit) <= _PLACEHOLDER_MARGIN for limit in limits)


def _sound_end(
    file: BinaryIO, first: int, declared: int, size: int, order: Order
) -> tuple[int, int]:
    """Where the sound really ends, and where the next joined file starts."""
    for stop in range(first + declared, size + 1, _WRAP):  # a size wraps around past 4 GB
        for place in {stop, stop + declared % 2}:
            if (following := _after_trailer(file, place, size, order)) is not None:
                return stop, following
    return size, size


def _after_trailer(file: BinaryIO, place: int, size: int, order: Order) -> int | None:
    """The end of the chunks and tags that start here, or None if these bytes are sound."""
    chunks = 0
    while place + 8 <= size:
        if _is_chunked(file, joined := _after_id3(file, place)):
            return joined
        head = _read(file, place, 12)
        length = int.from_bytes(head[4:8], order)
        if _CHUNK_NAME.match(head) and place + 8 + length <= size:
            place = place + 8 + length + length % 2
            chunks = chunks + 1
        elif head.startswith((*_TAGS, b"LIST")) or _only_zeros(file, place, size):
            return size
        else:
            # Sound can look like one chunk by chance, and is then followed by much more.
            return size if chunks and size - place < _SCAN_BYTES // 16 else None
    return size


def _only_zeros(file: BinaryIO, start: int, size: int) -> bool:
    places = range(start, size, _SCAN_BYTES)
    return not any(_read(file, place, _SCAN_BYTES).strip(b"\0") for place in places)


def _header(kind: bytes, chunks: dict[bytes, bytes], length: int) -> bytes:
    """The least that comes before `length` bytes of sound."""
    order: Order = "little" if kind == b"WAVE" else "big"

    def chunk(name: bytes, content: bytes, more: int = 0) -> bytes:
        return name + min(len(content) + more, _WRAP - 1).to_bytes(4, order) + content

    name = b"fmt " if kind == b"WAVE" else b"COMM"
    form = chunks.get(name, b"")
    body = chunk(name, form) + bytes(len(form) % 2)
    if kind != b"WAVE":
        return chunk(b"FORM", kind + body + chunk(b"SSND", b"", length), length)
    body += chunk(b"data", b"", length)
    if length < _WRAP - _PLACEHOLDER_MARGIN:
        return chunk(b"RIFF", kind + body, length)
    frames = length // max(int.from_bytes(form[12:14], order), 1)
    sizes = chunk(b"ds64", struct.pack("<3QI", 40 + len(body) + length, length, frames, 0))
    return chunk(b"RF64", kind + sizes + body[:-4] + b"\xff" * 4, _WRAP)


def _ogg_parts(file: BinaryIO, start: int, size: int) -> Iterator[Part]:
    """A new part begins with a stream's first page, unless the page before was one too."""
    place = start
    was_first = True
    is_cut = False
    while place < size:
        head = _read(file, place, _OGG_HEADER_BYTES + 255)
        if not head.startswith(b"OggS"):  # a tag, or damage: look for the next page
            ahead = _read(file, place, _SCAN_BYTES + 3).find(b"OggS", 1)
            place += ahead if ahead > 0 else _SCAN_BYTES
            continue
        head = head.ljust(_OGG_HEADER_BYTES, b"\0")
        is_first = bool(head[5] & _OGG_FIRST_PAGE)
        if is_first and not was_first:
            yield Part(start, place)
            start = place
        lengths = head[_OGG_HEADER_BYTES:][: head[_OGG_HEADER_BYTES - 1]]
        end = place + _OGG_HEADER_BYTES + len(lengths) + sum(lengths)
        is_cut = end > size
        was_first = is_first
        place = end if end >= size or _read(file, end, 4) == b"OggS" else place + 4
    yield Part(start, size, held_share=None if is_cut else 1.0)


def _mp3_parts(file: BinaryIO, size: int) -> Iterator[Part]:
    """FFmpeg trims the codec's padding only where a file is as long as its Xing tag says."""
    start = _after_id3(file, 0)
    while declared := _xing_bytes(file, start):
        if (stop := start + declared) > size:
            yield Part(start, size, held_share=(size - start) / declared)
            return
        has_tag = _read(file, stop, 3) == b"TAG"
        following = _after_id3(file, stop + _ID3V1_BYTES if has_tag else stop)
        if not _xing_bytes(file, following):
            rest = _read(file, following, _SCAN_BYTES)
            only_a_tag = following + len(rest) >= size and rest.startswith(_TAGS)
            if only_a_tag or _only_zeros(file, following, size):
                yield Part(start, stop)
                return
            break
        yield Part(start, stop)
        start = following
    yield Part(start, size)


def _xing_bytes(file: BinaryIO, place: int) -> int:
    tag = _XING_TAG.match(_read(file, place, 64))
    return int.from_bytes(tag[1], "big") if tag else 0


def _flac_starts(file: BinaryIO, start: int, size: int) -> Iterator[int]:
    for place in range(start, size, _SCAN_BYTES):
        matches = _FLAC_START.finditer(_read(file, place, _SCAN_BYTES + 7))
        yield from (place + match.start() for match in matches)
