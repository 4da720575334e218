"""Checks of the samples that a caller hands in, and the repair of those that no microphone gave.

Those are NaN, infinity, and bit errors that made a sample huge.
A single huge sample outweighs minutes of sound in every mean. Size alone does not give it away,
since audio may come on the scale of 16-bit or 32-bit integers. But real sound stays large.
"""

from collections.abc import Sequence

import numpy as np

from regionsep.errors import InputError

_HEADROOM = 8.0
"""Times full scale. Float recordings stay below this."""
_ABOVE_LEVEL = 30.0
"""Sound on a larger scale moves the limit to this many times its 90th percentile."""
_INTEGER_SCALE = 2.0**15
"""Full scale for 16-bit integers that were never divided down."""
_LARGEST_SAMPLE = 1e10
"""Above full scale for 32-bit integers, so that nothing larger is sound."""
_LONGEST_GLITCH_SECONDS = 0.005
"""Samples that stay large for longer are sound on another scale."""


class GlitchFilter:
    """Takes the blocks of one recording in order, and gives them with silence for each glitch."""

    def __init__(self, sample_rate: int) -> None:
        self._rate = sample_rate
        self._limit = _HEADROOM
        self._run = 0
        self._done = 0
        self.first_seconds: float | None = None

    def __call__(self, block: np.ndarray) -> np.ndarray:
        sizes = np.abs(block)
        start = self._done
        self._done += block.shape[-1]
        if sizes.max(initial=0) <= self._limit:
            if block.size:
                self._run = 0
            return block
        large = sizes[(sizes > self._limit) & (sizes < _LARGEST_SAMPLE)]
        self._run += len(large)
        if len(large) and self._run > _LONGEST_GLITCH_SECONDS * self._rate * len(block):
            level = max(_ABOVE_LEVEL * float(np.percentile(large, 90)), _HEADROOM * _INTEGER_SCALE)
            self._limit = min(level, _LARGEST_SAMPLE)
            self._run = 0
        is_sound = sizes <= self._limit
        if self.first_seconds is None and not is_sound.all():
            self.first_seconds = (start + int(is_sound.all(0).argmin())) / self._rate
        return np.where(is_sound, block, np.float32(0))

    def warnings(self, name: object) -> list[str]:
        if self.first_seconds is None:
            return []
        return [
            f"{name}: has samples far too large to be sound, first at {self.first_seconds:.2f} s, "
            "and they are taken as silence. Copy or export it again if you can."
        ]


MIN_RATE = 8_000
"""In Hz. Telephone sound is the least in which speech can be separated."""
MAX_RATE = 384_000
"""In Hz. It is the highest that recorders offer."""


def as_ears(audio: object, channels: int = 2) -> np.ndarray:
    array = np.asarray(audio.detach().cpu() if hasattr(audio, "detach") else audio)
    if array.ndim != 2 or array.shape[0] != channels or array.dtype.kind not in "fi":
        raise InputError(
            f"The audio has shape {array.shape} and type {array.dtype}. "
            f"Pass real samples of shape ({channels}, time), left ear first."
        )
    return np.ascontiguousarray(array, dtype=np.float32)


def ears_first(ears: Sequence[int], channels: int) -> list[int]:
    """The order in which a network takes the channels: left ear, right ear, then the others."""
    return [*ears, *(x for x in range(channels) if x not in ears)]


def check_rate(sample_rate: float) -> int:
    if not MIN_RATE <= sample_rate <= MAX_RATE or sample_rate % 1:
        raise InputError(
            f"The sample rate is {sample_rate} Hz. Use whole Hz, {MIN_RATE} to {MAX_RATE}."
        )
    return int(sample_rate)
