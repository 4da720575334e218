"""The one door for audio: any container, decoded block by block and checked on the way.

The format comes from the content, never from the name. What a player would play is read to the
end, and a file that is cut off or damaged gives what it holds, with a warning.
"""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

import numpy as np

from regionsep.dsp.resample import resampled_blocks
from regionsep.dsp.samples import MAX_RATE, MIN_RATE
from regionsep.errors import InputError, warn_of_each
from regionsep.io.decoders import Block, Decoder, Track, open_part
from regionsep.io.parts import Part, find_parts
from regionsep.io.timeline import Undecodable
from regionsep.system.files import PathLike, files_under, require_file, starts_with
from regionsep.system.interrupts import between_interrupts, interrupts_held

AUDIO_SUFFIXES = frozenset(
    ".wav .wave .bwf .w64 .rf64 .flac .ogg .oga .opus .mp3 .m4a .m4b .aac .aif .aiff .aifc .caf "
    ".au .wma .wv .mka .mp4 .m4v .mov .mkv .webm .avi .3gp .mts .m2ts .mpg .mpeg .flv .mxf".split()
)
_LOSSY_SLACK_SECONDS = 0.2
"""A container's stated length can be off by this much with nothing missing."""
_LOSSLESS_SLACK_SECONDS = 0.03
"""The same for a lossless codec, which pads nothing."""


class AudioFile:
    """An open recording. Use it in a `with` block; `blocks` can be consumed once."""

    sample_rate: int
    channels: int
    frames: int | None
    """The length, where the header has one that nothing casts doubt on."""
    tracks: list[Track]
    is_lossy: bool

    def __init__(self, path: PathLike, track: int | None = None, warn: bool = True) -> None:
        """`track` counts from one. Without `warn`, `problems` only lists what was wrong."""
        if Path(path).is_dir():
            raise InputError(f"{path}: a folder with no audio to read here. Name an audio file.")
        self.path = require_file(path, "an audio file")
        self._track = track
        self._warn = warn
        self.problems: list[str] = []
        self._handle: BinaryIO = self.path.open("rb")
        self._decoder: Decoder | None = None
        try:
            self._parts = find_parts(self._handle)
            with self._named_errors(), interrupts_held():
                self._decoder = first = open_part(self._handle, self._parts[0], track)
            self.sample_rate = first.sample_rate
            self.channels = first.channels
            self.is_lossy = first.is_lossy
            is_plain = [part.held_share for part in self._parts] == [1] and not first.is_cut_off
            self.frames = first.frames if is_plain else None
            self.tracks = first.tracks
            if not MIN_RATE <= self.sample_rate <= MAX_RATE:
                raise InputError(
                    f"{self.path}: its sample rate of {self.sample_rate} Hz is outside "
                    f"{MIN_RATE} to {MAX_RATE} Hz. Resample it."
                )
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> "AudioFile":
        return self

    def __exit__(self, *_: object) -> None:
        if self._decoder is not None:
            self._decoder.close()
        self._handle.close()

    def blocks(self) -> Iterator[np.ndarray]:
        """Finite float32 blocks of shape (channels, time), at the rate of the file's start."""
        done = 0
        with self._named_errors(), closing(self._decoded()) as decoded:
            for block in self._uniform(between_interrupts(decoded)):
                finite = np.isfinite(block).all(axis=0)
                if not finite.all():
                    seconds = (done + int(finite.argmin())) / self.sample_rate
                    raise InputError(
                        f"{self.path}: holds NaN or infinite samples, first at {seconds:.2f} s. "
                        "Export it again from its source."
                    )
                done += block.shape[1]
                if block.size:
                    yield block
        if done == 0:
            cause = "is cut off before any sound" if self.problems else "is empty"
            raise InputError(f"{self.path}: the recording {cause}. Record or export it again.")
        if self._warn:
            warn_of_each(self.problems)

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except Undecodable as error:
            raise InputError(f"{self.path}: {error}") from error

    def _decoded(self) -> Generator[Block, None, None]:
        before = 0.0
        for number, part in enumerate(self._parts):
            assert self._decoder is not None
            if number:
                self._decoder.close()
                try:
                    self._decoder = open_part(self._handle, part, self._track)
                except Undecodable:
                    self._note_cut(before, None)
                    continue
            seconds = 0.0
            for block in self._decoder.blocks():
                seconds += block.samples.shape[1] / block.sample_rate
                yield block
            self._note_losses(self._decoder, part, before, seconds)
            before += seconds

    def _note_losses(self, decoder: Decoder, part: Part, before: float, seconds: float) -> None:
        slack = _LOSSY_SLACK_SECONDS if decoder.is_lossy else _LOSSLESS_SLACK_SECONDS
        declared = (
            decoder.frames / decoder.sample_rate + decoder.lead_seconds if decoder.frames else 0
        )
        if decoder.gaps:
            (start, length), *others = decoder.gaps
            more = f", and {len(others)} more" if others else ""
            self.problems.append(
                f"{self.path}: has a gap of {length:.2f} s at {before + start:.2f} s{more}, where "
                "its sound is missing. Silence keeps the time."
            )
        if decoder.damaged_seconds is not None:
            self.problems.append(
                f"{self.path}: is damaged, first at {before + decoder.damaged_seconds:.2f} s, and "
                "what does not decode is taken as silence. Copy it again if you can."
            )
        if part.held_share and part.held_share < 1:
            self._note_cut(before + seconds, before + seconds / part.held_share)
        elif seconds < declared - slack:
            self._note_cut(before + seconds, before + declared)
        elif part.held_share != 1 or decoder.is_cut_off:
            self._note_cut(before + seconds, None)

    def _note_cut(self, seconds: float, declared: float | None) -> None:
        whole = "" if declared is None else f" of its {declared:.2f} s"
        self.problems.append(
            f"{self.path}: is cut off or has gaps, and only {seconds:.2f} s{whole} could be read. "
            "Copy it again if you need the rest."
        )

    def _uniform(self, blocks: Iterable[Block]) -> Iterator[np.ndarray]:
        """Joined files can differ in rate and channels."""
        for (rate, channels), run in groupby(blocks, lambda x: (x.sample_rate, len(x.samples))):
            arrays = resampled_blocks((x.samples for x in run), rate, self.sample_rate, channels)
            if channels == 1 < self.channels:
                self.problems.append(
                    f"{self.path}: a segment of it is mono, and will be heard as straight ahead. "
                    "Cut that out, or export it again in stereo."
                )
                arrays = (np.repeat(one, self.channels, axis=0) for one in arrays)
            elif channels != self.channels:
                raise InputError(
                    f"{self.path}: changes from {self.channels} to {channels} channels on the way. "
                    "Split it there."
                )
            yield from arrays


def read_audio(path: PathLike) -> tuple[np.ndarray, int]:
    """A whole file as (channels, time) float32, and its sample rate."""
    with AudioFile(path) as file:
        return np.concatenate(list(file.blocks()), axis=1), file.sample_rate


def _is_audio(path: Path) -> bool:
    """By its name. TypeScript shares .ts with MPEG, whose 188-byte packets start with G."""
    suffix = path.suffix.lower()
    return suffix in AUDIO_SUFFIXES or (
        suffix == ".ts" and path.is_file() and starts_with(path, b"(G.{187}){4}")
    )


def audio_files_under(folder: Path) -> list[Path]:
    return [path for path in files_under(folder) if _is_audio(path)]
