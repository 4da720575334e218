"""Stems as files: their file format, their sample format, and one ear or two."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regionsep.errors import InputError, warn_of_each
from regionsep.io.recording import Recording
from regionsep.io.stem_marks import stem_mark
from regionsep.io.write import sound_writer

_HIGHEST_PEAK = 0.999
"""Of stems that were turned down, so that rounding cannot clip them either."""
_SWITCH_DB = 2.0
"""A mono stem changes ears only if the other is this much louder."""
_SWITCH_SECONDS = 0.05
"""The cross-fade from one ear to the other, which is long enough not to click."""
_KEPT_PER_BLOCK = 0.5
"""Of each ear's energy so far, so that the choice of an ear follows the latest few blocks."""


@dataclass(frozen=True)
class StemFormat:
    format: str = "wav"
    bits: int | None = None
    """32 is floating point. By default, that for WAV and 24 for FLAC."""
    mono: bool = False
    report: bool = False
    """Whether a page to listen with goes beside them."""

    def __post_init__(self) -> None:
        if self.format not in ("wav", "flac") or self.bits not in (None, 16, 24, 32):
            raise InputError("Stems are wav or flac, of 16, 24 or 32 bits. Choose among those.")
        if (self.format, self.bits) == ("flac", 32):
            raise InputError("FLAC cannot hold 32-bit floats. Use --bits 24, or --format wav.")

    @property
    def subtype(self) -> str:
        bits = self.bits or (32 if self.format == "wav" else 24)
        return "FLOAT" if bits == 32 else f"PCM_{bits}"


def write_stems(
    paths: Mapping[str, Path],
    blocks: Iterable[np.ndarray],
    again: Callable[[], Iterable[np.ndarray]],
    recording: Recording,
    form: StemFormat,
) -> None:
    """Write (stem, 2, time) blocks to each track's path. If any would clip, all are turned down.

    That is rare, so the stems then come from `again`, and no copy is kept meanwhile.
    """
    peak = _write(paths, blocks, recording, form)
    if form.subtype == "FLOAT" or peak <= 1:
        return
    gain = np.float32(_HIGHEST_PEAK / peak)
    _write(paths, (gain * block for block in again()), recording, form)
    problem = (
        f"all of its stems are turned down by {-20 * math.log10(gain):.1f} dB, so that none "
        "clips. WAV with --bits 32 keeps the level."
    )
    warn_of_each([f"{recording.name}: {problem}"])


def _write(
    paths: Mapping[str, Path], blocks: Iterable[np.ndarray], recording: Recording, form: StemFormat
) -> float:
    """Returns the highest peak."""
    metadata = recording.metadata()
    peak = 0.0
    with ExitStack() as stack:
        writers = []
        for track, path in paths.items():
            writer = sound_writer(
                path,
                recording.sample_rate,
                channels=1 if form.mono else 2,
                frames=recording.frames,
                subtype=form.subtype,
                metadata=metadata,
                software=stem_mark(track),
            )
            writers.append(stack.enter_context(writer))
        for stems in better_ears(blocks, recording.sample_rate) if form.mono else blocks:
            peak = max(peak, float(np.abs(stems).max(initial=0)))
            for write, stem in zip(writers, stems, strict=True):
                write(stem)
    return peak


def better_ears(blocks: Iterable[np.ndarray], sample_rate: int) -> Iterator[np.ndarray]:
    """(stem, 2, time) → (stem, 1, time): the ear at which each stem is louder.

    It changes ears only if the other has become clearly louder, as after a turn of the head.
    """
    energies = np.zeros((1, 2))
    ears = None
    for block in blocks:
        energies = _KEPT_PER_BLOCK * energies + np.square(block, dtype=np.float64).sum(-1)
        louder = energies.argmax(1)
        is_clear = energies.max(1) > energies.min(1) * 10 ** (_SWITCH_DB / 10)
        before = louder if ears is None else ears
        ears = np.where(is_clear, louder, before)
        stems = np.arange(len(block))
        old = block[stems, before]
        new = block[stems, ears]
        fade = np.arange(block.shape[-1], dtype=np.float32) / (_SWITCH_SECONDS * sample_rate)
        yield (old + fade.clip(max=1) * (new - old))[:, None]
