"""What real life adds to a scene: a room, noise, pauses, movement and unequal microphones."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.signal import fftconvolve

from regionsep.data.noise import Noises
from regionsep.data.torchaudio_ops import spatialize
from regionsep.data.voices import LOUDNESS_RANGE_LUFS, Voices
from regionsep.errors import InputError
from regionsep.spatial.diffuse import DiffuseField
from regionsep.spatial.head import Head
from regionsep.spatial.microphones import with_odd_microphone
from regionsep.spatial.regions import region_index
from regionsep.spatial.room import random_room

_WAYPOINT_SECONDS = 0.2
_RAMP_SECONDS = 0.03
_MOST_LEAD_SECONDS = 0.4


@dataclass(frozen=True)
class World:
    """`conf/data/librispeech.yaml` explains each field. The default is the paper's world."""

    room_share: float = 0.0
    t60_seconds: tuple[float, float] = (0.1, 1.0)
    distance_m: tuple[float, float] = (0.5, 3.0)
    noise_share: float = 0.0
    snr_db: tuple[float, float] = (0.0, 30.0)
    pause_share: float = 0.0
    turn_taking_share: float = 0.0
    walk_share: float = 0.0
    head_turn_share: float = 0.0
    mismatch_share: float = 0.0

    def __post_init__(self) -> None:
        for name in self._shares():
            if not isinstance(value := getattr(self, name), int | float) or not 0 <= value <= 1:
                raise InputError(f"data.world.{name} is {value!r}. Give a share from 0 to 1.")
        limits = {"t60_seconds": (0.05, 5), "distance_m": (0.2, 20), "snr_db": (-30, 100)}
        for name, (low, high) in limits.items():
            pair = getattr(self, name)
            if np.shape(pair) != (2,) or not low <= pair[0] <= pair[1] <= high:
                raise InputError(
                    f"data.world.{name} is {pair}. Give [lowest,highest] within {low} to {high}."
                )

    @property
    def is_plain(self) -> bool:
        return not any(getattr(self, name) for name in self._shares())

    def _shares(self) -> list[str]:
        return [field.name for field in fields(self) if field.name.endswith("_share")]


@dataclass(frozen=True, eq=False)
class Sound:
    images: np.ndarray
    """(image, 2, time): a talker who crosses a boundary has one image in each region."""
    region: np.ndarray
    ambient: np.ndarray | None
    t60_seconds: float | None


def sound_in_world(
    world: World,
    head: Head,
    directions: np.ndarray,
    voices: Voices,
    noises: Noises,
    samples: int,
    regions: int,
    rng: np.random.Generator,
) -> Sound:
    """Talkers who start at `directions` of `head`. A measured room gets no second room."""
    rate = head.sample_rate
    if rng.random() < world.mismatch_share:
        head = with_odd_microphone(head, *rng.normal(0, [0.8, 12e-6, 0.2]))
    in_room = rng.random() < world.room_share and not head.has_room
    noisy = rng.random() < world.noise_share or len(directions) == 0
    room = random_room(rng, rng.uniform(*world.t60_seconds)) if in_room else None
    field = DiffuseField(head) if in_room or noisy else None
    # The scene starts with the room already ringing.
    lead = round(_MOST_LEAD_SECONDS * rate) if in_room or head.has_room else head.hrirs.shape[-1]
    dry = voices.draw(rng, len(directions), lead + samples) if len(directions) else np.zeros((0, 1))
    dry = dry * _activity(world, rng, len(dry), dry.shape[1], rate)
    paths, turns_deg = _routes(world, head, directions, (lead + samples) / rate, rng)
    images, owners = [], []
    for voice, path in zip(dry, paths, strict=True):
        if room and field:
            distance_m = rng.uniform(*world.distance_m)
            hrirs = room.responses(head, field, path, distance_m, rng, turns_deg[: len(path)])
            # A talker is as loud at the ears as without a room.
            hrirs *= np.sqrt(_speech_gain(head.hrirs[path[0]], rate) / _speech_gain(hrirs[0], rate))
        else:
            hrirs = head.hrirs[path]
        owner = region_index(head.lateral_deg[path], regions)
        for index, image in render_route(voice, hrirs, owner).items():
            images.append(image[:, lead:])
            owners.append(index)
    stacked = np.array(images, dtype=np.float32).reshape(-1, 2, samples)
    ambient = None
    if noisy and field:
        ambient = field.render(noises.draw(rng, samples, voices))
        speech = stacked.sum(0).std() or 10 ** (LOUDNESS_RANGE_LUFS[0] / 20)
        ambient *= speech / ambient.std() * 10 ** (-rng.uniform(*world.snr_db) / 20)
    return Sound(stacked, np.array(owners, dtype=int), ambient, room.t60_seconds if room else None)


def render_route(voice: np.ndarray, hrirs: np.ndarray, owner: np.ndarray) -> dict[int, np.ndarray]:
    """A (2, time) image by owner, for a voice that cross-fades through evenly spaced responses."""
    if len(hrirs) == 1:
        padded = np.pad(voice.astype(np.float32), (hrirs.shape[-1] - 1, 0))
        return {int(owner[0]): spatialize(padded[None], hrirs)[0]}
    images = {int(index): np.zeros((2, len(voice)), dtype=np.float32) for index in owner}
    step = (len(voice) - 1) / (len(hrirs) - 1)
    for number, (pair, index) in enumerate(zip(hrirs, owner, strict=True)):
        start, stop = (
            max(int((number - 1) * step), 0),
            min(int((number + 1) * step) + 1, len(voice)),
        )
        weights = np.maximum(1 - np.abs(np.arange(start, stop) / step - number), 0)
        part = fftconvolve((voice[start:stop] * weights).astype(np.float32)[None], pair, axes=-1)
        images[index][:, start : start + part.shape[1]] += part[:, : len(voice) - start]
    return images


def _routes(
    world: World, head: Head, directions: np.ndarray, seconds: float, rng: np.random.Generator
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each talker's directions at the waypoints (only one if still), and the head's turn there."""
    times = np.linspace(0, seconds, max(round(seconds / _WAYPOINT_SECONDS), 1) + 1)
    turns_deg = np.zeros(len(times))
    if rng.random() < world.head_turn_share:
        start = rng.uniform(0, seconds)
        turns_deg = np.interp(times, [start, start + rng.uniform(0.4, 1.2)], [0, rng.normal(0, 40)])
    paths = []
    for direction in directions:
        walks = rng.random() < world.walk_share
        moved_deg = (rng.uniform(-25, 25) * times if walks else 0) - turns_deg
        path = head.nearest(head.azimuth_deg[direction] + moved_deg, head.elevation_deg[direction])
        paths.append(path if moved_deg.any() else np.array([direction]))
    return paths, turns_deg


def _activity(
    world: World, rng: np.random.Generator, talkers: int, samples: int, rate: int
) -> np.ndarray:
    """(talker, time) gains: one while a talker speaks and zero in a pause."""
    ticks = np.arange(0, samples / rate + _RAMP_SECONDS, _RAMP_SECONDS)
    speaking = np.ones((talkers, len(ticks)), dtype=bool)

    def spell(shortest: float, longest: float) -> np.ndarray:
        ends = np.cumsum(rng.uniform(shortest, longest, len(ticks)))
        return np.searchsorted(ends, ticks + rng.uniform(0, longest))

    if rng.random() < world.turn_taking_share and talkers:
        speaking = spell(0.8, 2.5) % talkers == np.arange(talkers)[:, None]
        overlap = int(rng.integers(1, 12))
        speaking[:, overlap:] |= speaking[:, :-overlap].copy()
    for row in speaking:
        if rng.random() < world.pause_share:
            row &= spell(0.4, 2.0) % 2 == rng.integers(2)
    if speaking.all():
        return np.ones((talkers, 1), dtype=np.float32)
    times = np.arange(samples) / rate
    return np.array([np.interp(times, ticks, row) for row in speaking], dtype=np.float32)


def _speech_gain(hrirs: np.ndarray, rate: int) -> float:
    """The mean power gain from 150 Hz to 1.5 kHz, where speech has its energy."""
    size = max(hrirs.shape[-1], rate // 16)
    band = slice(150 * size // rate, 1500 * size // rate)
    return float(np.mean(np.abs(np.fft.rfft(hrirs, size)[:, band]) ** 2))
