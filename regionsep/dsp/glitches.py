"""Samples that no microphone gave: NaN, infinity, or a bit error that made one huge.

A single huge sample outweighs minutes of sound in every mean. Size alone does not give it away,
since audio may come on the scale of 16-bit or 32-bit integers. But real sound stays large.
"""

import numpy as np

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
