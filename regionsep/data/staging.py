"""One scene in a `World`: a room, talkers who pause and move, noise, and a recorder."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regionsep.data import recorder
from regionsep.data.curves import amplitude, equalized, log_uniform, unit_rms
from regionsep.data.disturbances import DISTURBANCES
from regionsep.data.noise import Noises, crowd, smeared
from regionsep.data.routes import head_turn_deg, render_route, route, waypoints_seconds
from regionsep.data.varied_voices import VariedVoices
from regionsep.data.voices import LOUDNESS_RANGE_LUFS, Voices
from regionsep.data.world import NOISE_KINDS, World, happens
from regionsep.spatial.diffuse import DiffuseField
from regionsep.spatial.head import Head
from regionsep.spatial.microphones import with_odd_microphone
from regionsep.spatial.regions import Layout
from regionsep.spatial.room import Room, random_room

_RAMP_SECONDS = 0.03
"""The fade into and out of a talker's pause."""
_MOST_LEAD_SECONDS = 0.4
"""Rendered before a scene starts, so that its room already rings."""
_MISMATCH_RMS = (0.8, 12e-6, 0.2)
"""Of a microphone's gain in dB, its delay in seconds, and its tilt in dB per octave."""
_ODD_DEVICE_LIMITS = (3.0, 100e-6, 0.4)
"""Both in dB, seconds and dB per octave."""
_WALK_DEG_PER_SECOND = 25.0
"""The quickest that a walking talker's direction changes."""
_PASS_DEG_PER_SECOND = 50.0
"""The same for a sound that passes by."""
_MOVING_SOUND_SHARE = 0.2
"""Of placed sounds, which pass by."""
_SECOND_SOUND_SHARE = 0.3
"""The chance of one more sound, after each."""
_DIFFUSE_SOUND_SHARE = 0.2
"""Of sounds, which have no direction."""
_SOUND_DISTANCE_M = (0.5, 8.0)
"""The range of a placed sound's distance."""
_NOISE_SOURCES = (2, 7)
"""Scattered noise has at least the first number of sources, and fewer than the second."""
_MOUTH_DISTANCE_M = 0.2
"""From the wearer's mouth to their ears."""
_OWN_VOICE_GAIN_DB = (3.0, 14.0)
"""The range by which the wearer's voice is louder than another talker's."""


@dataclass(frozen=True, eq=False)
class Sound:
    images: np.ndarray
    """(image, 2, time): a talker who crosses a boundary has one image in each region."""
    region: np.ndarray
    ambient: np.ndarray | None
    t60_seconds: float | None
    talker: np.ndarray
    """(image,): whose it is."""


@dataclass(eq=False)
class Stage:
    """A head in a place, for the length of a scene."""

    head: Head
    room: Room | None
    samples: int
    turns_deg: np.ndarray | None = None
    """How far the head has turned at the `times`, if it does."""

    @cached_property
    def field(self) -> DiffuseField:
        return DiffuseField(self.head)

    @property
    def lead(self) -> int:
        """The samples before the scene, so that it starts with the room already ringing."""
        rings = self.room is not None or self.head.has_room
        return round(_MOST_LEAD_SECONDS * self.rate) if rings else int(self.head.hrirs.shape[-1])

    @property
    def rate(self) -> int:
        return self.head.sample_rate

    @property
    def times(self) -> np.ndarray:
        return waypoints_seconds((self.lead + self.samples) / self.rate)

    def path(self, direction: int, deg_per_second: float) -> np.ndarray:
        turns_deg = 0 if self.turns_deg is None else self.turns_deg
        return route(self.head, direction, deg_per_second * self.times - turns_deg)

    def hear(
        self,
        dry: np.ndarray,
        path: np.ndarray,
        owner: np.ndarray,
        distances_m: tuple[float, float],
        rng: np.random.Generator,
    ) -> dict[int, np.ndarray]:
        """A source's (2, time) image by owner."""
        hrirs = self.head.hrirs[path]
        if self.room:
            turns_deg = 0.0 if self.turns_deg is None else self.turns_deg[: len(path)]
            free_gain = _speech_gain(hrirs[0], self.rate)
            distance_m = rng.uniform(*distances_m)
            hrirs = self.room.responses(self.head, self.field, path, distance_m, rng, turns_deg)
            # A source is as loud at the ears as without a room.
            hrirs *= np.sqrt(free_gain / _speech_gain(hrirs[0], self.rate))
        images = render_route(dry, hrirs, owner)
        return {index: image[:, self.lead :] for index, image in images.items()}


class _Talkers(NamedTuple):
    images: np.ndarray
    """(image, 2, time). A talker who crosses a boundary has an image in each region."""
    region: np.ndarray
    talker: np.ndarray


def sound_in_world(
    world: World,
    head: Head,
    directions: np.ndarray,
    voices: Voices,
    noises: Noises,
    samples: int,
    layout: Layout,
    rng: np.random.Generator,
    own_voice: bool = False,
) -> Sound:
    """Talkers who start at `directions` of `head`. A measured room gets no second room.

    With `own_voice`, the first of them is the wearer.
    """
    if rng.random() < world.mismatch_share:
        head = with_odd_microphone(head, *rng.normal(0, _MISMATCH_RMS))
    if happens(rng, world.odd_device_share):
        head = with_odd_microphone(head, *rng.uniform(-1, 1, 3) * _ODD_DEVICE_LIMITS)
    in_room = rng.random() < world.room_share and not head.has_room
    kinds = _ambient_kinds(world, rng, alone=len(directions) == 0)
    room = random_room(rng, rng.uniform(*world.t60_seconds)) if in_room else None
    stage = Stage(head, room, samples)
    talkers = _talkers(world, stage, directions, voices, layout, own_voice=own_voice, rng=rng)
    speech_rms = talkers.images.sum(0).std() or 10 ** (LOUDNESS_RANGE_LUFS[0] / 20)
    background = voices.background if isinstance(voices, VariedVoices) else voices
    layers = []
    for kind in kinds:
        layer = ambient_of(kind, stage, background, noises, rng)
        snr_db = world.snr_db if kind in NOISE_KINDS else world.sound_snr_db
        layers.append(below(layer, speech_rms, rng.uniform(*snr_db)))
    ambient = np.sum(layers, axis=0) if layers else None
    sound = Sound(
        talkers.images, talkers.region, ambient, room.t60_seconds if room else None, talkers.talker
    )
    return _recorded(world, sound, head.sample_rate, rng)


def below(sound: np.ndarray, speech_rms: float, decibels: float) -> np.ndarray:
    """The sound, with its RMS so many dB below that of the speech."""
    return unit_rms(sound) * np.float32(speech_rms * 10 ** (-decibels / 20))


def _ambient_kinds(world: World, rng: np.random.Generator, alone: bool) -> list[str]:
    shares = {"noise": 0.0} | world.ambient_shares
    kinds = [kind for kind, share in shares.items() if rng.random() < share]
    if kinds or not alone:
        return kinds
    if len(shares) == 1:
        return list(shares)
    odds = np.array(list(shares.values()))
    return [str(rng.choice(list(shares), p=odds / odds.sum()))]


def _talkers(
    world: World,
    stage: Stage,
    directions: np.ndarray,
    voices: Voices,
    layout: Layout,
    own_voice: bool,
    rng: np.random.Generator,
) -> _Talkers:
    """Render the talkers. This also settles the head's turn."""
    length = stage.lead + stage.samples
    rate = stage.rate
    dry = voices.draw(rng, len(directions), length) if len(directions) else np.zeros((0, 1))
    dry = dry * _activity(world, rng, len(dry), dry.shape[1], rate)
    if rng.random() < world.head_turn_share:
        stage.turns_deg = head_turn_deg(rng, stage.times)
    paths = [
        stage.path(direction, _pace(rng, world.walk_share, _WALK_DEG_PER_SECOND))
        for direction in directions
    ]
    distances_m = [world.distance_m] * len(paths)
    if own_voice:
        # The mouth turns with the head, and its treble goes forward, away from the ears.
        paths[0] = directions[:1]
        distances_m[0] = (_MOUTH_DISTANCE_M, _MOUTH_DISTANCE_M)
        dull = equalized(rng, dry[0], rate, 2, high_hz=log_uniform(rng, 800, 4000), db_per_octave=5)
        dry[0] = dull * amplitude(rng.uniform(*_OWN_VOICE_GAIN_DB))
    images = []
    owners = []
    talkers = []
    for talker, (voice, path, distances) in enumerate(zip(dry, paths, distances_m, strict=True)):
        owner = layout.index(stage.head.lateral_deg[path])
        for index, image in stage.hear(voice, path, owner, distances, rng).items():
            images.append(image)
            owners.append(index)
            talkers.append(talker)
    heard = np.array(images, np.float32).reshape(-1, 2, stage.samples)
    return _Talkers(heard, np.array(owners, dtype=int), np.array(talkers, dtype=int))


def _pace(rng: np.random.Generator, moving_share: float, most_deg_per_second: float) -> float:
    moves = rng.random() < moving_share
    return rng.uniform(-most_deg_per_second, most_deg_per_second) if moves else 0.0


def ambient_of(
    kind: str, stage: Stage, voices: Voices, noises: Noises, rng: np.random.Generator
) -> np.ndarray:
    """(2, time) of one kind, at any level."""
    if kind in DISTURBANCES:
        return DISTURBANCES[kind](rng, stage.samples, stage.rate)
    if kind == "noise":
        return stage.field.render(noises.draw(rng, stage.samples, voices))
    if kind == "crowd":
        return stage.field.render(crowd(rng, stage.samples, stage.rate, voices))
    if kind == "recorded":
        return noises.two_ear_excerpt(rng, stage.samples)
    if kind == "scattered":
        sources = range(rng.integers(*_NOISE_SOURCES))
        return np.asarray(np.sum([_placed_noise(stage, voices, noises, rng) for _ in sources], 0))
    sound = _placed_sound(stage, noises, rng)
    while rng.random() < _SECOND_SOUND_SHARE:
        sound += amplitude(rng.uniform(-12, 0)) * _placed_sound(stage, noises, rng)
    return sound


def _placed_noise(
    stage: Stage, voices: Voices, noises: Noises, rng: np.random.Generator
) -> np.ndarray:
    dry = noises.draw(rng, stage.lead + stage.samples, voices)[0]
    path = stage.path(int(rng.integers(len(stage.head.hrirs))), 0.0)
    return unit_rms(stage.hear(dry, path, np.zeros_like(path), _SOUND_DISTANCE_M, rng)[0])


def _placed_sound(stage: Stage, noises: Noises, rng: np.random.Generator) -> np.ndarray:
    dry = noises.sounds.draw(rng, stage.lead + stage.samples, stage.rate)
    if rng.random() < _DIFFUSE_SOUND_SHARE:  # so far away that only its echoes arrive
        return unit_rms(stage.field.render(smeared(rng, dry, stage.rate)[:, stage.lead :]))
    direction = int(rng.integers(len(stage.head.hrirs)))
    path = stage.path(direction, _pace(rng, _MOVING_SOUND_SHARE, _PASS_DEG_PER_SECOND))
    return unit_rms(stage.hear(dry, path, np.zeros_like(path), _SOUND_DISTANCE_M, rng)[0])


def _recorded(world: World, sound: Sound, rate: int, rng: np.random.Generator) -> Sound:
    clips = happens(rng, world.clipping_share)
    codes = happens(rng, world.codec_share)
    is_low = happens(rng, world.low_rate_share)
    starts_late = happens(rng, world.silence_share)
    if not (clips or codes or is_low or starts_late):
        return sound
    images = sound.images
    noise = [] if sound.ambient is None else [sound.ambient]
    parts = np.array([*images, *noise])
    if is_low:
        parts = recorder.at_low_rate(parts, rate)
    if clips or codes:
        mixture = recorder.clipped(rng, parts.sum(0)) if clips else parts.sum(0)
        parts = recorder.summing_to(recorder.coded(rng, mixture, rate) if codes else mixture, parts)
    if starts_late:
        parts = recorder.after_silence(rng, parts)
    return replace(sound, images=parts[: len(images)], ambient=parts[-1] if noise else None)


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
