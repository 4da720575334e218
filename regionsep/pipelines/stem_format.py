"""How stems are stored: their file format, their sample format, and one ear or two."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from regionsep.errors import InputError

_SWITCH_DB = 2.0
_SWITCH_SECONDS = 0.05
_KEPT_PER_BLOCK = 0.5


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
        fade = (
            np.arange(block.shape[-1], dtype=np.float32) / (_SWITCH_SECONDS * sample_rate)
        ).clip(max=1)
        yield (block[stems, before] + fade * (block[stems, ears] - block[stems, before]))[:, None]
