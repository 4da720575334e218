"""A head in a shoebox room.

Each early reflection is heard through the HRTF of its own direction. Past a few mean free paths
they fade into a diffuse tail, whose level follows from the room's volume.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from regionsep.spatial.diffuse import DiffuseField
from regionsep.spatial.head import Head, unit_vectors
from regionsep.spatial.sphere import SPEED_OF_SOUND, sphere_responses

_MOVED_SECONDS = 0.005
"""`filled_in` moves what arrives within this time of the strongest tap."""
_ORDER = 4
"""The most bounces of an image source. Diffuse noise stands in for later echoes."""
_FADE_FREE_PATHS = (1.0, 3.0)
"""When the image sources give way to the diffuse tail, in mean free paths of the room."""
_WALL_MARGIN_M = 0.2
"""The least distance from a talker to a wall."""
_TREBLE_HZ = 3500.0
"""The crossover between the two bands of the tail, which decay at their own rates."""
_ABSORPTIONS = (0.12, 0.8)
"""The range of a random room's mean absorption. Outside it, the room is drawn again."""
_LOG_60_DB = 6 * np.log(10)
"""The natural logarithm of the fall in energy over one T60."""


class _Lattice(NamedTuple):
    """In any shoebox, an image source lies at offset * size + sign * source."""

    offsets: np.ndarray
    signs: np.ndarray
    bounces: np.ndarray


class _Paths(NamedTuple):
    vectors_m: np.ndarray
    """(image, 3): to the image sources, in the head's frame."""
    distance_m: float
    """To the talker."""
    bounces: np.ndarray


@dataclass(frozen=True)
class Room:
    t60_seconds: float
    size_m: tuple[float, float, float] = (6.2, 5.1, 2.9)
    listener_m: tuple[float, float, float] = (2.9, 2.75, 1.3)
    facing_deg: float = 0.0
    directivity_db: float = 0.0
    """How much less a source gives the room than the listener at 1 kHz; it grows with frequency."""
    treble_decay: float = 1.0
    """The T60 well above 3.5 kHz, as a share of `t60_seconds`."""

    @property
    def free_path_m(self) -> float:
        return float(2 / (1 / np.array(self.size_m)).sum())

    @property
    def absorption(self) -> float:
        """By Eyring's formula."""
        return float(1 - np.exp(-_LOG_60_DB * self.free_path_m / SPEED_OF_SOUND / self.t60_seconds))

    def responses(
        self,
        head: Head,
        field: DiffuseField,
        directions: np.ndarray,
        distance_m: float,
        rng: np.random.Generator,
        turns_deg: ArrayLike = 0.0,
    ) -> np.ndarray:
        """(direction, 2, tap) responses of one source, with its direct sound at unit gain.

        `directions` index `head`, which has turned left by `turns_deg` at each. They share a tail.
        A source that would be outside the room comes closer.
        """
        rate = head.sample_rate
        taps = head.hrirs.shape[-1]
        fade = np.array(_FADE_FREE_PATHS) * self.free_path_m / SPEED_OF_SOUND
        early_taps = int(fade[1] * rate) + 1 + taps
        length = fft.next_fast_len(
            max(round(0.8 * self.t60_seconds * rate), early_taps + taps), True
        )
        tail = self._tail(field, length, rate, fade, rng)
        onset = int(np.abs(head.hrirs[directions[0]]).sum(0).argmax())
        result = np.zeros((len(directions), 2, length), dtype=np.float32)
        for row, direction, turn in zip(result, *np.broadcast_arrays(directions, turns_deg)):  # noqa: B905
            paths, reach_m, bounces = self._paths(head, direction, distance_m, turn)
            lengths = np.linalg.norm(paths, axis=1)
            seconds = (lengths - reach_m) / SPEED_OF_SOUND
            heard = (seconds < fade[1]) & (bounces > 0)
            gains = (1 - self.absorption) ** (bounces / 2) * reach_m / lengths
            gains *= np.sqrt(np.interp(seconds, fade, [1, 0]))
            echoes = gains[heard, None, None] * head.hrirs[head.nearest_on_cone(paths[heard])]
            places = (np.rint(seconds[heard] * rate).astype(int)[:, None] + np.arange(taps)).ravel()
            for ear in (0, 1):
                row[ear] = np.bincount(places, echoes[:, ear].ravel(), length)
            row[:, :early_taps] = self._directed(row[:, :early_taps], rate)
            level = reach_m * np.exp(-_LOG_60_DB / 2 * reach_m / SPEED_OF_SOUND / self.t60_seconds)
            row[:, onset:] += level * tail[:, : length - onset]
            row[:, :taps] += head.hrirs[direction]
        return result

    def _paths(self, head: Head, direction: int, distance_m: float, turn_deg: float) -> _Paths:
        """Of a talker in one of the head's directions, who comes nearer if a wall is in the way."""
        size = np.array(self.size_m)
        listener = np.array(self.listener_m)
        facing = self.facing_deg + turn_deg
        toward = unit_vectors(head.azimuth_deg[direction] + facing, head.elevation_deg[direction])
        clearance = np.where(toward > 0, size - listener, listener) - _WALL_MARGIN_M
        reach_m = min(distance_m, float((clearance / (np.abs(toward) + 1e-9)).min()))
        offsets, signs, bounces = _image_lattice()
        paths = offsets * size + signs * (listener + reach_m * toward) - listener
        axes = np.array([*unit_vectors([facing, facing + 90], 0.0), [0, 0, 1]])
        return _Paths(paths @ axes.T, reach_m, bounces)

    def _tail(
        self,
        field: DiffuseField,
        length: int,
        rate: int,
        fade: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """(2, length) for a source at 1 m."""
        spectra = field.spectra(fft.rfft(rng.standard_normal((2, length), dtype=np.float32)))
        weights, envelopes = _tail_bands(self, length, rate, *fade)
        return np.asarray(
            (fft.irfft(spectra * weights[:, None], length) * envelopes[:, None]).sum(0)
        )

    def _room_gain(self, hertz: np.ndarray) -> np.ndarray:
        decibels = -self.directivity_db * np.sqrt(np.sqrt(hertz / 1000))
        return np.asarray(np.exp(np.log(10) / 20 * decibels))

    def _directed(self, echoes: np.ndarray, rate: int) -> np.ndarray:
        size = fft.next_fast_len(echoes.shape[-1] + 128, real=True)
        spectra = fft.rfft(echoes, size) * self._room_gain(fft.rfftfreq(size, 1 / rate))
        return np.asarray(fft.irfft(spectra, size)[:, : echoes.shape[-1]])


@lru_cache(maxsize=4)
def _tail_bands(room: Room, length: int, rate: int, *fade: float) -> tuple[np.ndarray, np.ndarray]:
    """The (2, frequency) gains and (2, length) envelopes of the bass and the treble of a tail.

    They serve every source in the room. Image sources bring 4 pi c / V of energy a second.
    """
    hertz = fft.rfftfreq(length, 1 / rate)
    seconds = np.arange(length, dtype=np.float32) / rate
    treble = 1 / (1 + np.square(np.square(_TREBLE_HZ / np.maximum(hertz, 1))))
    weights = np.stack([1 - treble, treble]) * room._room_gain(hertz)
    t60s = room.t60_seconds * np.array([1, room.treble_decay], dtype=np.float32)
    decays = np.exp(np.float32(-_LOG_60_DB / 2) * seconds / t60s[:, None])
    density = 4 * np.pi * SPEED_OF_SOUND / np.prod(room.size_m) / rate
    envelopes = decays * np.sqrt(density * np.interp(seconds, fade, [0, 1]))
    return weights.astype(np.float32), envelopes.astype(np.float32)


def random_room(rng: np.random.Generator, t60_seconds: float) -> Room:
    """From a booth to a hall, of a size in which ordinary walls give this T60."""
    for _ in range(50):
        width = np.exp(rng.uniform(np.log(2.5), np.log(18)))
        size = np.array([width, width * rng.uniform(1, 1.6), rng.uniform(2.3, 2.6 + width / 6)])
        floor = rng.uniform(0.8, size[:2] - 0.8) / 2 + size[:2] / 4
        room = Room(
            t60_seconds,
            (size[0], size[1], size[2]),
            (floor[0], floor[1], rng.uniform(1.1, 1.75)),
            facing_deg=rng.uniform(0, 360),
            directivity_db=rng.uniform(2, 9),
            treble_decay=rng.uniform(0.5, 1),
        )
        if _ABSORPTIONS[0] < room.absorption < _ABSORPTIONS[1]:
            break
    return room


def head_in_room(
    head: Head, azimuths_deg: ArrayLike, room: Room, distance_m: float = 1.5, seed: int = 0
) -> Head:
    """The head's nearest directions, with the room in their responses."""
    field = DiffuseField(head)
    rng = np.random.default_rng(seed)
    chosen = head.nearest(azimuths_deg)
    hrirs = [room.responses(head, field, one[None], distance_m, rng)[0] for one in chosen]
    return replace(head.select(chosen), hrirs=np.stack(hrirs))


def filled_in(head: Head, step_deg: float) -> Head:
    """A measured room with a direction every `step_deg` over its front half.

    A new direction has the reflections of the nearest measured one. Its direct sound is that one's
    too, moved by the difference that the step makes around a spherical head.
    """
    wanted = np.arange(-90, 90 + step_deg / 2, step_deg)
    rate = head.sample_rate
    nearest = head.select(head.nearest(wanted))
    size = 2 * round(_MOVED_SECONDS * rate)
    hrirs = np.pad(nearest.hrirs, [(0, 0), (0, 0), (size, 0)])
    hertz = fft.rfftfreq(size, 1 / rate)
    window = np.interp(np.arange(size), np.array([1, 2, 6, 7]) * size / 8, [0, 1, 1, 0])
    for ears, new, measured in zip(hrirs, wanted, nearest.azimuth_deg, strict=True):
        around = ears[:, np.abs(ears).sum(0).argmax() - size // 2 :][:, :size]
        change = sphere_responses(hertz, new) / sphere_responses(hertz, measured)
        around += fft.irfft(fft.rfft(around * window) * (change - 1), size)
    return replace(head, hrirs=hrirs, azimuth_deg=wanted % 360, elevation_deg=0 * wanted)


@cache
def _image_lattice() -> _Lattice:
    """One run of the image-source method, in a unit cube, serves every room and every source."""
    import pyroomacoustics

    cube = pyroomacoustics.ShoeBox([1, 1, 1], max_order=_ORDER)
    cube.add_microphone([0.5, 0.5, 0.5]).add_source([0.25, 0.25, 0.25]).image_source_model()
    images = cube.sources[0].images.T.astype(float)
    offsets = 2 * np.rint(images / 2)
    return _Lattice(offsets, np.sign(images - offsets), cube.sources[0].orders)
