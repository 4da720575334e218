"""Conversations at a table: people take turns, the head turns, and someone may change seats.

A conversation is a `Scene` that also knows who speaks when. `HeadScenes` draws short scenes by
region, and `Conversations` draws long ones by seat. Both render through `routes.py`, and take their
noise from `staging.py`. Each draws its random numbers in an order that must never change, since
that order makes the seeded test scenes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regionsep.data.curves import amplitude, equalized, log_uniform, wander
from regionsep.data.delivery import spoken
from regionsep.data.head_motion import STEP_SECONDS, jumping_yaw_deg, looking_yaw_deg, walk_deg
from regionsep.data.noise import Noises
from regionsep.data.routes import Route, heard_along
from regionsep.data.scenes import Scene
from regionsep.data.staging import Stage, ambient_of, below
from regionsep.data.synthesis import cough
from regionsep.data.turn_taking import Meetings, made_up_turns
from regionsep.data.voices import Voices
from regionsep.data.world import happens
from regionsep.dsp.turns import Turn, turns_by_level
from regionsep.errors import InputError
from regionsep.io.read import read_audio
from regionsep.spatial.head import Head
from regionsep.spatial.regions import THREE_REGIONS
from regionsep.spatial.room import filled_in, head_in_room, random_room

_SPEECH_BELOW_DB = 28.0
"""In the true turns, dry speech counts as a pause where it is this far below its loud frames."""
_OWN_VOICE_GAIN_DB = (6.0, 12.0)
"""The range by which a wearer's made-up voice is louder than a guest's."""
_OWN_VOICE_ECHOES_DB = (-14.0, -5.0)
"""The range of its echoes' gain, since a mouth is so much nearer than the walls."""
_DIRECT_SECONDS = 0.004
"""After a response's peak, which counts as direct sound."""
_SEATING_ATTEMPTS = 300
"""Random seatings that are tried, before the table is widened to the whole front half."""
_LEAN_HZ = 0.15
"""How quickly a seated talker sways from side to side."""
_MUSIC_BELOW_DB = (8.0, 20.0)
"""The range of the music's level, below that of the speech."""
_MUSIC_PIECE_SECONDS = 20
"""After this, another piece of music starts."""
_WALKING_DB = 3.0
"""The standard deviation of a walker's level, as they come nearer and turn away."""
_WALKING_LEVEL_HZ = 0.3
"""How quickly that level changes."""
_SECONDS_PER_COUGH = 12.0
"""The mean time between coughs, in a conversation that has them."""
_COUGH_GAIN_DB = (-8.0, 8.0)
"""The range of a cough's level, beside that of the speech."""
_MEASURED_SEATS_DEG = {"left": 35.0, "front": 0.0, "right": -35.0}
"""The azimuth of each file in a worn room's folder."""


@dataclass(frozen=True)
class ConversationRecipe:
    """`conf/data/conversations.yaml` explains each field."""

    seconds: float = 40.0
    talkers: Sequence[int] = (2, 3, 4)
    apart_deg: float = 30.0
    widest_deg: float = 65.0
    turn_deg: float = 0.0
    seat_change_share: float = 0.0
    walk_share: float = 0.0
    own_voice_share: float = 0.0
    chorus_share: float = 0.0
    follow: Sequence[float] | None = None
    lean_deg: float = 0.0
    level_db: float = 0.0
    mood_semitones: float = 0.0
    grid_deg: float | None = None
    snr_db: float | Sequence[float] | None = 12.0
    music_share: float = 0.0
    cough_share: float = 0.0
    t60_seconds: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if not (self.talkers and all(isinstance(k, int) and k > 0 for k in self.talkers)):
            raise InputError(f"data.talkers is {self.talkers}. List counts, such as [2,3,4].")
        if not 2 <= self.seconds <= 3600:
            raise InputError(f"data.seconds is {self.seconds}. Use 2 to 3600.")
        if self.grid_deg is not None and not 1 <= self.grid_deg <= 30:
            raise InputError(f"data.grid_deg is {self.grid_deg}. Use 1 to 30, or null.")


@dataclass(frozen=True, eq=False, kw_only=True)
class Conversation(Scene):
    """Its `azimuth_deg` and `region` are where each talker starts, for a head that looks ahead."""

    azimuth_deg: np.ndarray
    turns: list[list[Turn]]
    has_wearer: bool
    """If so, the first talker is the wearer."""
    routes: list[Route]
    """For each talker, with a waypoint at each tenth of a second."""
    dry: np.ndarray
    """(talker, time): what each one says."""
    yaw_deg: np.ndarray
    """At each tenth of a second."""

    def direct(self, rate: int) -> np.ndarray:
        """The images without their room: each response ends 4 ms after its strongest tap."""
        images = []
        for voice, route in zip(self.dry, self.routes, strict=True):
            responses = route.responses
            ends = np.abs(responses).sum(1).argmax(-1) + round(_DIRECT_SECONDS * rate)
            early = responses[..., : ends.max()]
            early = np.where(np.arange(early.shape[-1]) < ends[:, None, None], early, 0)
            images.append(heard_along(voice, route._replace(responses=early)))
        return np.array(images)


def read_worn_room(folder: Path, sample_rate: int) -> tuple[Head, np.ndarray]:
    """Three seats and the wearer's (2, tap) mouth, from left, front, right and mouth.wav."""
    read = [read_audio(folder / f"{name}.wav") for name in (*_MEASURED_SEATS_DEG, "mouth")]
    if len({(audio.shape, rate) for audio, rate in read}) > 1 or len(read[0][0]) != 2:
        raise InputError(
            f"{folder}: its responses differ in length or rate. Give four stereo ones alike."
        )
    azimuths = np.array([*_MEASURED_SEATS_DEG.values(), 0.0]) % 360
    responses = np.stack([audio for audio, _ in read])
    head = Head(folder.name, read[0][1], responses, azimuths, 0 * azimuths).resampled(sample_rate)
    return head.select(np.arange(3)), head.hrirs[3]


class Conversations:
    """A conversation depends on its seed and number alone."""

    def __init__(
        self,
        voices: Voices,
        heads: Sequence[Head],
        recipe: ConversationRecipe,
        seed: Sequence[int],
        noises: Noises,
        mouths: Mapping[str, np.ndarray] | None = None,
        meetings: Meetings | None = None,
    ) -> None:
        """`mouths` has the measured response from the wearer's mouth, by the name of a head.

        Without `meetings`, the turns are made up.
        """
        if max(recipe.talkers) > voices.most_talkers:
            raise InputError(
                f"{voices.name}: has too few speakers. Add more, or lower data.talkers."
            )
        self.voices = voices
        self.recipe = recipe
        self.seed = tuple(seed)
        self.noises = noises
        self.heads = [head.within_elevation() for head in heads]
        self.mouths = mouths or {}
        self._turns = meetings.turns if meetings else made_up_turns
        if recipe.grid_deg:
            self.heads = [filled_in(x, recipe.grid_deg) if x.has_room else x for x in self.heads]

    def scene(self, number: int) -> Conversation:
        """Seat the talkers, deal out their turns and render them, seeded by the number."""
        recipe = self.recipe
        rng = np.random.default_rng([*self.seed, number])
        count = recipe.talkers[number // len(self.heads) % len(recipe.talkers)]
        head = free_head = self.heads[number % len(self.heads)]
        rate = head.sample_rate
        samples = round(recipe.seconds * head.sample_rate)
        if recipe.t60_seconds and not head.has_room:
            room = random_room(rng, rng.uniform(min(recipe.t60_seconds), max(recipe.t60_seconds)))
            front = head.azimuth_deg[np.cos(np.radians(head.azimuth_deg)) > -1e-6]
            places = head.azimuth_deg if recipe.walk_share else front
            head = head_in_room(head, places, room, rng.uniform(0.8, 3), number)
        has_wearer = happens(rng, recipe.own_voice_share)
        is_chorus = happens(rng, recipe.chorus_share)
        planned = (
            [[(0.0, recipe.seconds)]] * count
            if is_chorus
            else self._turns(rng, count, recipe.seconds)
        )
        dry = spoken(
            rng,
            self.voices,
            planned,
            samples,
            rate,
            level_db=recipe.level_db,
            mood_semitones=recipe.mood_semitones,
        )
        times = np.arange(0, recipe.seconds + STEP_SECONDS, STEP_SECONDS)
        guests_turns = planned[1:] if has_wearer else planned
        seats = self._seats(rng, head, len(guests_turns), times, has_wearer)
        for seat, voice in zip(seats, dry[int(has_wearer) :], strict=True):
            if happens(rng, recipe.walk_share):
                seat[:] = _within_reach(head, seat + walk_deg(rng, len(times)))
                voice *= amplitude(_WALKING_DB * wander(rng, samples, rate, _WALKING_LEVEL_HZ))
        yaw_deg = jumping_yaw_deg(rng, times, recipe.turn_deg)
        if recipe.follow and len(seats):
            follow = rng.uniform(min(recipe.follow), max(recipe.follow))
            yaw_deg += looking_yaw_deg(rng, guests_turns, seats, follow)
        step = STEP_SECONDS * rate
        routes = [Route(head.hrirs, self._path(rng, head, x - yaw_deg), step) for x in seats]
        if has_wearer:
            mouth = self.mouths.get(head.name)
            mouth = _made_up_mouth(rng, head) if mouth is None else mouth
            routes.insert(0, Route(mouth[None], np.zeros(len(times), dtype=int), step))
        speech = np.array([heard_along(x, route) for x, route in zip(dry, routes, strict=True)])
        turns = [turns_by_level(voice, rate, _SPEECH_BELOW_DB) for voice in dry]
        starts = np.r_[0.0, seats[:, 0]] if has_wearer else seats[:, 0]
        noise = self._noise(rng, free_head, speech)
        if recipe.music_share and happens(rng, recipe.music_share):
            noise += self._music(rng, head, yaw_deg, speech)
        if happens(rng, recipe.cough_share):
            noise += _coughs(rng, head, yaw_deg, speech)
        return Conversation(
            speech,
            THREE_REGIONS.index(starts),
            THREE_REGIONS,
            azimuth_deg=starts,
            ambient=noise,
            turns=turns,
            has_wearer=has_wearer,
            room=head.name,
            routes=routes,
            dry=dry,
            yaw_deg=yaw_deg,
        )

    def _path(self, rng: np.random.Generator, head: Head, azimuths_deg: np.ndarray) -> np.ndarray:
        if lean_deg := self.recipe.lean_deg:
            lean = wander(rng, len(azimuths_deg), round(1 / STEP_SECONDS), _LEAN_HZ)
            azimuths_deg = azimuths_deg + lean_deg * lean
        return head.nearest(azimuths_deg)

    def _seats(
        self, rng: np.random.Generator, head: Head, count: int, times: np.ndarray, has_wearer: bool
    ) -> np.ndarray:
        """(guest, time) azimuths. Opposite a wearer who speaks, someone sits straight ahead."""
        recipe = self.recipe
        azimuths = (head.azimuth_deg + 180) % 360 - 180
        for attempt in range(2 * _SEATING_ATTEMPTS):
            # A room that was measured in few directions may need its whole front half.
            widest_deg = recipe.widest_deg if attempt < _SEATING_ATTEMPTS else 90
            places = azimuths[np.abs(azimuths) <= widest_deg + 0.5]
            chosen = list(azimuths[head.nearest([0.0])]) if has_wearer else []
            for place in rng.permutation(places):
                if all(abs(place - other) >= recipe.apart_deg - 0.5 for other in chosen):
                    chosen.append(place)
            if len(chosen) >= count:
                break
        else:
            raise InputError(
                f"{head.name}: has no {count} seats that far apart. Lower data.talkers or "
                "data.apart_deg."
            )
        seats = np.outer(chosen[:count], np.ones(len(times)))
        if happens(rng, recipe.seat_change_share) and len(chosen) > count > 0:
            seats[rng.integers(count), times > rng.uniform(0.35, 0.65) * times[-1]] = chosen[count]
        return seats

    def _noise(self, rng: np.random.Generator, head: Head, speech: np.ndarray) -> np.ndarray:
        """Half of it is from two worn microphones, where the split has such recordings."""
        samples = speech.shape[-1]
        if self.recipe.snr_db is None:
            return np.zeros((2, samples), np.float32)
        kind = "recorded" if self.noises.two_ear_files and rng.random() < 0.5 else "noise"
        noise = ambient_of(kind, Stage(head, None, samples), self.voices, self.noises, rng)
        snr_db = self.recipe.snr_db
        if isinstance(snr_db, Sequence):
            snr_db = rng.uniform(min(snr_db), max(snr_db))
        return below(noise, speech.sum(0).std(), snr_db)

    def _music(
        self, rng: np.random.Generator, head: Head, yaw_deg: np.ndarray, speech: np.ndarray
    ) -> np.ndarray:
        """From a loudspeaker in the room. A split with no music has made-up sounds in its place."""
        rate = head.sample_rate
        samples = speech.shape[-1]
        music = self.noises.sounds.music()
        size = min(_MUSIC_PIECE_SECONDS * rate, samples)
        dry = np.concatenate([music.draw(rng, size, rate) for _ in range(0, samples, size)])
        path = head.nearest(rng.uniform(-90, 90) - yaw_deg)
        heard = heard_along(dry[:samples], Route(head.hrirs, path, STEP_SECONDS * rate))
        return below(heard, speech.sum(0).std(), rng.uniform(*_MUSIC_BELOW_DB))


def _within_reach(head: Head, azimuths_deg: np.ndarray) -> np.ndarray:
    """A room that was measured only in front hears someone behind from their mirror image."""
    if np.cos(np.radians(head.azimuth_deg)).min() < -0.5:
        return azimuths_deg
    return np.asarray(np.degrees(np.arcsin(np.sin(np.radians(azimuths_deg)))))


def _coughs(
    rng: np.random.Generator, head: Head, yaw_deg: np.ndarray, speech: np.ndarray
) -> np.ndarray:
    """(2, time): someone who never speaks coughs now and then."""
    rate = head.sample_rate
    samples = speech.shape[-1]
    dry = np.zeros(samples, np.float32)
    for _ in range(1 + rng.poisson(samples / rate / _SECONDS_PER_COUGH)):
        one = cough(rng, rate)
        start = rng.integers(samples - len(one))
        dry[start : start + len(one)] += one
    path = head.nearest(rng.uniform(-90, 90) - yaw_deg)
    heard = heard_along(dry, Route(head.hrirs, path, STEP_SECONDS * rate))
    gain = amplitude(rng.uniform(*_COUGH_GAIN_DB)) * speech.sum(0).std() / heard[:, dry != 0].std()
    return np.asarray(gain * heard)


def _made_up_mouth(rng: np.random.Generator, head: Head) -> np.ndarray:
    """The response from straight ahead, but louder, duller and with less of the room."""
    ahead = head.hrirs[head.nearest(0.0)].copy()
    direct_end = np.abs(ahead).sum(0).argmax() + round(_DIRECT_SECONDS * head.sample_rate)
    energy = np.square(ahead).sum()
    ahead[:, direct_end:] *= amplitude(rng.uniform(*_OWN_VOICE_ECHOES_DB))
    ahead = np.pad(ahead, [(0, 0), (64, 64)]) * np.sqrt(energy / np.square(ahead).sum())
    dull = equalized(
        rng, ahead, head.sample_rate, 1, high_hz=log_uniform(rng, 1500, 4000), db_per_octave=5
    )
    return np.asarray(dull * amplitude(rng.uniform(*_OWN_VOICE_GAIN_DB)))
