"""Selective hearing: a gain, and perhaps a new direction, for each stem."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch

from regionsep.dsp.pieces import cross_faded, cut
from regionsep.dsp.stft import Stft
from regionsep.errors import InputError, InputWarning
from regionsep.grouping.gains import require_stems, stem_gains
from regionsep.separation.any_rate import OVERLAP_SECONDS, separate_blocks
from regionsep.separator import Separator
from regionsep.spatial.cues import itd_seconds
from regionsep.spatial.head import Head
from regionsep.spatial.regions import lateral_deg
from regionsep.spatial.sir_theory import required_sir_db, shift_deg
from regionsep.spatial.sphere import low_frequency_lateral_deg, sphere_responses

_AUDIBLE_SHARE = 1e-3
"""Of the mix's power. A quieter stem cannot pull another from its place."""
_FILTER_SECONDS = 0.016
"""The length of the filter that moves a stem, which holds a head's whole response."""


class Remixer:
    """Mixes stems at their gains, and renders some of them at new directions."""

    def __init__(
        self,
        stems: Sequence[str],
        gains_db: Mapping[str, float] | None = None,
        moves_deg: Mapping[str, float] | None = None,
        head: Head | None = None,
        tolerance_deg: float = 10.0,
    ) -> None:
        """Moved stems are rendered through `head`, or the spherical head."""
        self.gains = stem_gains(stems, gains_db or {})
        moves_deg = moves_deg or {}
        require_stems(stems, moves_deg)
        if not all(map(math.isfinite, moves_deg.values())) or not 0 < tolerance_deg < 90:
            raise InputError(
                "Directions must be finite, and the tolerance between 0 and 90 degrees."
            )
        self.stems = stems
        self.head = head
        self.tolerance_deg = tolerance_deg
        self.moves = {stems.index(stem): angle for stem, angle in moves_deg.items()}

    def separated(
        self, separator: Separator, blocks: Iterable[np.ndarray], sample_rate: int
    ) -> Iterator[np.ndarray]:
        """(2, time) blocks in and out."""
        return self._run(partial(separate_blocks, separator, blocks, sample_rate), sample_rate)

    def mixed(self, stems: Iterable[np.ndarray], sample_rate: int) -> Iterator[np.ndarray]:
        """(stem, 2, time) blocks in. A move's filter needs pieces that overlap."""
        overlap = round(OVERLAP_SECONDS * sample_rate)
        pieces = cut(stems, 16 * overlap, overlap)
        return self._run(
            lambda mix: cross_faded((mix(x.sum(0), x) for x in pieces), overlap), sample_rate
        )

    def _run(
        self, apply: Callable[[Any], Iterator[np.ndarray]], sample_rate: int
    ) -> Iterator[np.ndarray]:
        """`apply` runs a mix over each piece. At the end, warns of moves that will not hold."""
        from scipy.signal import oaconvolve

        filters = {i: self._direction_filter(angle, sample_rate) for i, angle in self.moves.items()}
        totals = np.zeros((3, len(self.gains)))

        def mix(mixture: np.ndarray, stems: np.ndarray) -> np.ndarray:
            # What the stems miss of the input follows the quietest one, so 0 dB returns the input.
            gains = self.gains[:, None, None]
            floor = self.gains.min()
            result = floor * mixture + ((gains - floor) * stems).sum(0)
            if filters:
                totals[:] += _blind_statistics(stems, sample_rate)
            for i, taps in filters.items():
                mono = stems[i, np.square(stems[i]).sum(-1).argmax()]
                start = taps.shape[1] // 2
                moved = oaconvolve(mono[None], taps, axes=-1)[:, start : start + len(mono)]
                result += gains[i] * (moved - stems[i])
            return np.asarray(result)

        yield from apply(mix)
        if filters:
            self._warn_of_weak_moves(*totals)

    def _direction_filter(self, azimuth_deg: float, sample_rate: int) -> np.ndarray:
        """(2, tap) centred filters. The near ear hears the stem as it is, the far one shadowed."""
        size = 2 * round(_FILTER_SECONDS * sample_rate / 2)
        frequencies = np.fft.rfftfreq(size, 1 / sample_rate)
        if self.head is None:
            ears = sphere_responses(np.minimum(frequencies, 24_000), azimuth_deg)
        else:
            chosen = self.head.select(self.head.nearest([azimuth_deg]))
            ears = chosen.responses(np.minimum(frequencies, self.head.sample_rate / 2))[0]
        near = int(lateral_deg(azimuth_deg) < 0)
        power = np.abs(ears[near]) ** 2
        relative = ears * ears[near].conj() / (power + 1e-3 * power.mean())
        relative[near] = 1
        taps = np.fft.fftshift(np.fft.irfft(relative), axes=-1) * np.hanning(size + 1)[:-1]
        return np.asarray(taps, dtype=np.float32)

    def _warn_of_weak_moves(self, power: np.ndarray, leak: np.ndarray, itd_sum: np.ndarray) -> None:
        heard = np.flatnonzero(power * self.gains**2 > _AUDIBLE_SHARE * (power @ self.gains**2))
        if len(heard) < 2:
            return
        lateral = low_frequency_lateral_deg(itd_sum[heard] / power[heard])
        for position, stem in enumerate(heard.tolist()):
            if stem in self.moves:
                lateral[position] = lateral_deg(self.moves[stem])
        # Gains scale a stem's own source and its leakage alike, but change which copy is louder.
        gains = self.gains[heard]
        sir_db = 10 * np.log10(power[heard] / (leak[heard] + 1e-30))
        sir_db += 20 * np.log10(gains * (len(heard) - 1) / (gains.sum() - gains))
        needed = required_sir_db(lateral, self.tolerance_deg, power[heard])
        shifts = shift_deg(lateral, sir_db, power[heard])
        for stem, has, needs, shift in zip(heard.tolist(), sir_db, needed, shifts, strict=True):
            if stem in self.moves and has < needs:
                warnings.warn(
                    f"{self.stems[stem]} will not hold at {self.moves[stem]:g} degrees: "
                    f"its SIR is about {has:.0f} dB and needs {needs:.0f} dB, so expect it about "
                    f"{shift:.0f} degrees off. Move it less, or turn the other stems down.",
                    InputWarning,
                    stacklevel=1,
                )


def _blind_statistics(stems: np.ndarray, sample_rate: int) -> np.ndarray:
    """Per stem: its power, the leakage in it, and its ITD times its power.

    With no truth at hand, leakage is what a Wiener mask between the stems would let through.
    """
    size = 2 * round(0.032 * sample_rate)
    power = Stft(size, size // 2)(torch.from_numpy(stems)).abs().double().square().numpy()
    total = power.sum(0) + 1e-60
    own = power.sum((1, 2, 3))
    leak = ((power / total) ** 2 * (total - power)).sum((1, 2, 3))
    return np.stack([own, leak, own * itd_seconds(stems, sample_rate)])
