"""A two-ear recording on disk: checked once, then read in blocks as often as needed."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, repeat, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from regionsep.dsp.ears import Faults, check_ears
from regionsep.dsp.pieces import regroup
from regionsep.dsp.resample import fit_length, resampled_blocks
from regionsep.dsp.samples import GlitchFilter, as_ears, check_rate, ears_first
from regionsep.errors import InputError, warn_of_each
from regionsep.io.decoders import BLOCK_FRAMES, Track
from regionsep.io.metadata import Metadata, read_metadata
from regionsep.io.read import AudioFile
from regionsep.system.files import PathLike

_LEAST_KILOBITS = 56.0
"""Per second. Below this, joint stereo keeps only the ears' levels and not their phase."""
_PAIR_SLACK_SECONDS = 0.05
"""Two mono files that differ more in length are not taken for one take."""
_ARRAY = "The audio"


@dataclass(frozen=True)
class Reading:
    """Where in a file the ears are, and whether to correct them."""

    channels: Sequence[int] | None = None
    """The left and right ears' positions, from zero."""
    tracks: Sequence[int] | None = None
    """One sound track, or a track for each ear, from one."""
    fix_ears: bool | None = None
    """None corrects only what is sure, True all that is found, and False nothing."""
    right: Path | None = None
    """The right ear's mono file, if the recording itself is only the left ear's."""
    following: Sequence[tuple[Path, "Reading"]] = ()
    """The files in which the same take goes on."""
    microphones: int = 2
    """How many channels the model hears. With more than two, it hears all that the file has."""
    leaves_polarity: bool = False
    """Whether an inverted ear is left to a calibration, unless `fix_ears` is True."""

    def for_microphones(self, count: int, ears: Sequence[int]) -> "Reading":
        """For a model that takes so many, and has its `ears` at these positions among them.

        With more than two, no ear is corrected, since it would no longer fit its neighbours.
        """
        if count == 2:
            return self
        following = [(path, own.for_microphones(count, ears)) for path, own in self.following]
        return replace(
            self,
            channels=self.channels or ears,
            fix_ears=False,
            following=following,
            microphones=count,
        )


@dataclass(frozen=True)
class Recording:
    """Where a checked recording's two ears are, and how they are corrected. It holds no sound."""

    path: Path
    sample_rate: int
    frames: int
    ears: tuple[int, int]
    """Positions among the channels of all the `tracks`."""
    tracks: tuple[int, ...]
    corrections: Faults = Faults()
    right: Path | None = None
    others: tuple[int, ...] = ()
    """The positions of further microphones, for a model that takes them."""

    @property
    def paths(self) -> list[Path]:
        return [self.path, *([self.right] if self.right else [])]

    @property
    def name(self) -> str:
        """For messages."""
        return str(self.path) if self.paths else _ARRAY

    @cached_property
    def checksum(self) -> str:
        """Of the sound, whatever file holds it."""
        digest = hashlib.sha256(str(self.sample_rate).encode())
        for block in self.blocks():
            digest.update(block.T.tobytes())
        return digest.hexdigest()[:32]

    @property
    def reading(self) -> str:
        """Which of the file's channels it is, and how they are corrected."""
        corrected = "; ".join(self.corrections.causes()) or "nothing"
        return f"tracks {list(self.tracks)}, channels {list(self.ears)}, corrected: {corrected}"

    def metadata(self) -> Metadata:
        return read_metadata(self.path) if self.paths else Metadata()

    @property
    def seconds(self) -> float:
        return self.frames / self.sample_rate

    def blocks(self, problems: list[str] | None = None) -> Iterator[np.ndarray]:
        """(2, time) blocks, left ear first. What was wrong with the file is added to `problems`."""
        return self.corrections.undone(self.recorded_blocks(problems), self.sample_rate)

    def recorded_blocks(self, problems: list[str] | None = None) -> Iterator[np.ndarray]:
        """The same, before the ears are corrected."""
        return (block[:2] for block in self.microphone_blocks(problems))

    def microphone_blocks(self, problems: list[str] | None = None) -> Iterator[np.ndarray]:
        """As they were recorded: the ears, and then any `others`."""
        with ExitStack() as stack:
            files = [
                stack.enter_context(AudioFile(path, i, warn=False))
                for path in self.paths
                for i in self.tracks
            ]
            glitches = GlitchFilter(self.sample_rate)
            yield from (
                glitches(block[[*self.ears, *self.others]]) for block in side_by_side(files)
            )
            if problems is not None:
                problems += [line for file in files for line in file.problems]
                problems += glitches.warnings(self.path)


@dataclass(frozen=True)
class ArrayRecording(Recording):
    """Samples that a caller has in memory, with a recording's interface."""

    audio: np.ndarray = field(kw_only=True, repr=False, compare=False)

    @classmethod
    def of(cls, audio: np.ndarray, sample_rate: int) -> "ArrayRecording":
        """From (channel, time) float32 with the ears first, as it is."""
        others = tuple(range(2, len(audio)))
        frames = audio.shape[1]
        return cls(Path("audio"), sample_rate, frames, (0, 1), (), others=others, audio=audio)

    @property
    def paths(self) -> list[Path]:
        return []

    def microphone_blocks(self, problems: list[str] | None = None) -> Iterator[np.ndarray]:
        yield self.audio


@dataclass(frozen=True)
class JoinedRecording(Recording):
    """One take, which a recorder has cut into several files. It goes by the first.

    Its ears are checked and corrected as a whole, so that no seam is left between two files.
    """

    parts: Sequence[Recording] = field(kw_only=True)

    @classmethod
    def of(cls, parts: Sequence[Recording]) -> "JoinedRecording":
        first = parts[0]
        for part in parts:
            if part.sample_rate != first.sample_rate:
                raise InputError(
                    f"{part.path}: is at {part.sample_rate} Hz, and {first.path.name} at "
                    f"{first.sample_rate} Hz, so they are not one take. Leave out --join."
                )
        return cls(
            first.path,
            first.sample_rate,
            0,
            first.ears,
            first.tracks,
            others=first.others,
            parts=parts,
        )

    @property
    def paths(self) -> list[Path]:
        return [path for part in self.parts for path in part.paths]

    def microphone_blocks(self, problems: list[str] | None = None) -> Iterator[np.ndarray]:
        return (block for part in self.parts for block in part.microphone_blocks(problems))


Reader = Callable[[Recording, list[str]], Iterator[np.ndarray]]


def open_recording(
    path: PathLike, reading: Reading | None = None, read: Reader = Recording.blocks
) -> Recording:
    """Check the whole file, and warn of what is wrong with it.

    The check gets its blocks through `read`, which lets a caller see them without decoding again.
    """
    reading = reading or Reading()
    with AudioFile(path, reading.tracks[0] if reading.tracks else None) as file:
        path = file.path
        tracks = file.tracks
    if reading.right or reading.tracks or len(tracks) == 1:
        recording, problems, _ = _checked(path, tuple(reading.tracks or [1]), reading, read)
    else:
        recording, problems = _best_track(path, tracks, reading, read)
    warn_of_each(dict.fromkeys(problems))
    return recording


def open_samples(audio: object, sample_rate: int, reading: Reading | None = None) -> ArrayRecording:
    """The same checks and corrections for a (channel, time) array or tensor in memory."""
    reading = reading or Reading()
    array = as_ears(audio, reading.microphones)
    ears = reading.channels or (0, 1)
    if len(array) > 2:
        array = array[ears_first(ears, len(array))]
    check_rate(sample_rate)
    if array.size == 0:
        raise InputError("The audio is empty. Pass samples of shape (2, time), left ear first.")
    if not np.isfinite(array).all():
        raise InputError("The audio holds NaN or infinite samples. Replace them.")
    glitches = GlitchFilter(sample_rate)
    array = glitches(array)
    warn_of_each(glitches.warnings(_ARRAY))
    _, faults = check_ears(lambda: [array[:2]], sample_rate, _ARRAY)
    corrections = faults.corrections(reading.fix_ears)
    fix = "It was left as it is. To correct it, give a file to `open_recording` with fix_ears."
    warn_of_each(replace(faults, silent=False).warnings(_ARRAY, corrections, fix))
    return replace(ArrayRecording.of(array, int(sample_rate)), corrections=corrections)


class _Checked(NamedTuple):
    recording: Recording
    """With its length and its corrections."""
    warnings: list[str]
    faults: Faults
    """All that were found, whether they are corrected or not."""


def _checked(path: Path, tracks: tuple[int, ...], reading: Reading, read: Reader) -> _Checked:
    recording, is_lossy = _unchecked(path, tracks, reading)
    problems: list[str] = []
    if reading.following:
        later = [_unchecked(Path(x), tracks, own)[0] for x, own in reading.following]
        recording = JoinedRecording.of([recording, *later])
        counts = Counter(one.resolve() for one in recording.paths)
        repeated = (one for one in recording.paths if counts[one.resolve()] > 1)
        problems += [f"{one}: is given twice, so it is heard twice." for one in repeated]
    frames, faults = check_ears(lambda: read(recording, problems), recording.sample_rate, str(path))
    corrections = faults.corrections(reading.fix_ears)
    fix = "It was left as it is. If regions come out wrong, add --fix-ears."
    if reading.leaves_polarity and not reading.fix_ears and corrections.inverted:
        corrections = replace(corrections, inverted=False)
        fix = "That is left to the calibration; if the model has none, add --fix-ears."
    recording = replace(recording, frames=frames, corrections=corrections)
    kilobits = 8e-3 * sum(x.stat().st_size for x in recording.paths) / recording.seconds
    if is_lossy and kilobits < _LEAST_KILOBITS and not faults.flattened:
        problems.append(
            f"{path}: is compressed to {kilobits:.0f} kbit/s, where a codec loses the phase "
            "between the ears, so regions may be wrong. Use the original, or export it at "
            "128 kbit/s or more."
        )
    return _Checked(recording, problems + faults.warnings(str(path), corrections, fix), faults)


def _unchecked(path: Path, tracks: tuple[int, ...], reading: Reading) -> tuple[Recording, bool]:
    """One file, or a pair, by its headers alone. Also returns whether its codec is lossy."""
    rates = set()
    channels = 0
    if reading.right:
        _check_pair(path, reading.right)
        channels = 1
    for track in tracks:
        with AudioFile(path, track) as file:
            rates.add(file.sample_rate)
            channels += file.channels
            is_lossy = file.is_lossy
    if len(rates) > 1:
        raise InputError(f"{path}: those tracks differ in sample rate. Give --track another pair.")
    if reading.microphones not in (2, channels):
        raise InputError(
            f"{path}: has {channels} channels, and the model takes {reading.microphones}. Give a "
            "recording from the device that it trained on, or use another --model."
        )
    ears = _choose_ears(path, channels, reading.channels)
    others = tuple(ears_first(ears, channels)[2:]) if reading.microphones > 2 else ()
    recording = Recording(path, rates.pop(), 0, ears, tracks, right=reading.right, others=others)
    return recording, is_lossy


def _check_pair(left: Path, right: Path) -> None:
    facts = []
    for path in (left, right):
        with AudioFile(path, warn=False) as file:
            if file.channels != 1:
                raise InputError(
                    f"{path}: has {file.channels} channels, and --pair takes a mono file per "
                    "ear. Leave out --pair."
                )
            facts.append((file.sample_rate, file.frames or sum(x.shape[1] for x in file.blocks())))
    (rate, frames), (right_rate, right_frames) = facts
    if rate != right_rate:
        raise InputError(
            f"{right}: is at {right_rate} Hz, and {left.name} at {rate} Hz. Give two files of "
            "one take."
        )
    if frames != right_frames:
        seconds = (right_frames - frames) / rate
        cause = f"{right}: differs in length from {left.name} by {seconds:+.3f} s"
        if abs(seconds) > _PAIR_SLACK_SECONDS:
            raise InputError(f"{cause}. Give two files of one take, or cut them to one length.")
        warn_of_each(
            [f"{cause}, so the shorter one ends in silence. Check that they start together."]
        )


def _best_track(
    path: Path, tracks: Sequence[Track], reading: Reading, read: Reader
) -> tuple[Recording, list[str]]:
    """The first that passes as a pair of ears, with the file's default track before the others."""
    kinds = {0: "no decoder", 1: "mono", 2: "stereo"}
    listed = ", ".join(
        f"{x.number}: {kinds.get(x.channels, f'{x.channels} channels')}" for x in tracks
    )
    about = f"{path}: has {len(tracks)} sound tracks ({listed})"
    usable = []
    refusals = []
    for track in sorted(tracks, key=lambda one: not one.is_default):
        try:
            if track.channels > 1:
                usable.append(_checked(path, (track.number,), reading, read))
        except InputError as error:
            refusals.append(error)
        if usable and usable[-1].faults == Faults():
            usable.reverse()
            break
    if usable:
        recording, problems, _ = usable[0]
        taken = f"{about}, and track {recording.tracks[0]} was taken. --track N takes another."
        return recording, [taken, *problems]
    if refusals and sum(track.channels == 1 for track in tracks) < 2:
        raise refusals[0]
    raise InputError(
        f"{about}, and none has both ears. Name the left and right ears' tracks: --track 1,2."
    )


def side_by_side(files: Sequence[AudioFile]) -> Iterator[np.ndarray]:
    """All the files' channels in each block. One that ends early goes on as silence."""
    for blocks in zip_longest(*(regroup(file.blocks(), BLOCK_FRAMES) for file in files)):
        filled = [
            np.zeros((file.channels, 0), np.float32) if block is None else block
            for file, block in zip(files, blocks, strict=True)
        ]
        length = max(block.shape[1] for block in filled)
        yield np.concatenate([fit_length(block, length) for block in filled])


def _choose_ears(path: Path, count: int, channels: Sequence[int] | None) -> tuple[int, int]:
    if count == 1:
        raise InputError(
            f"{path}: is mono, so it has no directions. "
            "Record in stereo, with a microphone at each ear, or give a file per ear: LEFT RIGHT "
            "--pair."
        )
    if channels is None:
        if count > 2:
            raise InputError(
                f"{path}: has {count} channels. Name the left and right ears, "
                "counting from zero: --channels 0,1."
            )
        return 0, 1
    if len(channels) != 2 or len(set(channels) & set(range(count))) != 2:
        raise InputError(
            f"{path}: has channels 0 to {count - 1}. "
            "Give --channels two different ones, left ear first."
        )
    return channels[0], channels[1]


def stacked_blocks(paths: Sequence[Path], rate: int, frames: int) -> Iterator[np.ndarray]:
    """(file, 2, time) at this rate and length. A mono file is in both ears."""
    with ExitStack() as stack:
        files = [stack.enter_context(AudioFile(path)) for path in paths]
        sounds = [resampled_blocks(x.blocks(), x.sample_rate, rate, x.channels) for x in files]
        endless = [chain(regroup(x, BLOCK_FRAMES), repeat(np.zeros((2, 0), "f"))) for x in sounds]
        for left in range(frames, 0, -BLOCK_FRAMES):
            parts = (fit_length(next(x), min(left, BLOCK_FRAMES)) for x in endless)
            yield np.stack([np.broadcast_to(x, (2, x.shape[1])) for x in parts])
