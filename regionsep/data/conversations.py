"""Conversations at a table: people take turns, the head turns, and someone may change seats."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

from regionsep.audio.read import read_audio
from regionsep.audio.turns import Turn, turns_by_level
from regionsep.data.curves import amplitude, equalized, log_uniform, unit_rms
from regionsep.data.noise import Noises
from regionsep.data.voices import Voices
from regionsep.data.world import happens
from regionsep.errors import InputError
from regionsep.spatial.diffuse import DiffuseField
from regionsep.spatial.head import Head
from regionsep.spatial.room import head_in_room, random_room

# Fitted to 64 turns from nine excerpts of the AMI meeting corpus, in which a fifth of the speech
# overlaps.
_MEDIAN_TURN_SECONDS, _TURN_LOG_SPREAD, _TURN_RANGE_SECONDS = 2.4, 0.8, (0.6, 9.0)
_GAP_QUANTILES, _GAPS_SECONDS = (0, 0.1, 0.25, 0.5, 0.75, 1), (-1.6, -1.2, -0.3, 0.0, 1.1, 2.4)
_INTERJECTION_SHARE, _INTERJECTION_SECONDS = 0.45, (0.4, 1.5)
_STILL_SECONDS, _TURNING_SECONDS = (3.0, 8.0), (0.4, 1.0)
_RAMP_SECONDS, _STEP_SECONDS = 0.02, 0.1
_SPEECH_BELOW_DB = 28.0
"""In the true turns, dry speech counts as a pause where it is this far below its loud frames."""
_OWN_VOICE_GAIN_DB, _OWN_VOICE_ECHOES_DB, _DIRECT_SECONDS = (6.0, 12.0), (-14.0, -5.0), 0.004
_SEATING_ATTEMPTS = 300
_MEASURED_SEATS_DEG = {"left": 35.0, "front": 0.0, "right": -35.0}


@dataclass(frozen=True)
class ConversationRecipe:
    """`conf/data/conversations.yaml` explains each field."""

    seconds: float = 40.0
    talkers: Sequence[int] = (2, 3, 4)
    apart_deg: float = 30.0
    widest_deg: float = 65.0
    turn_deg: float = 0.0
    seat_change_share: float = 0.0
    own_voice_share: float = 0.0
    chorus_share: float = 0.0
    snr_db: float | None = 12.0
    t60_seconds: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if not (self.talkers and all(isinstance(k, int) and k > 0 for k in self.talkers)):
            raise InputError(f"data.talkers is {self.talkers}. List counts, such as [2,3,4].")
        if not self.seconds >= 2:
            raise InputError(f"A conversation of {self.seconds} s is too short. Use 2 s or more.")


@dataclass(frozen=True, eq=False)
class Conversation:
    images: np.ndarray
    """(talker, 2, time)"""
    noise: np.ndarray
    turns: list[list[Turn]]
    seats_deg: np.ndarray
    """Where each talker starts, for a head that looks ahead."""
    has_wearer: bool
    """If so, the first talker is the wearer."""
    room: str
    routes: list[tuple[np.ndarray, np.ndarray]]
    """Each talker's (response, 2, tap) responses, and which holds at each tenth of a second."""
    dry: np.ndarray
    """(talker, time): what each one says."""

    @property
    def mixture(self) -> np.ndarray:
        return np.asarray(self.images.sum(0) + self.noise)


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
    ) -> None:
        """`mouths` has the measured response from the wearer's mouth, by the name of a head."""
        if max(recipe.talkers) > voices.most_talkers:
            raise InputError(
                f"{voices.name}: has too few speakers. Add more, or lower data.talkers."
            )
        self.voices, self.recipe, self.seed, self.noises = voices, recipe, tuple(seed), noises
        self.heads, self.mouths = [head.within_elevation() for head in heads], mouths or {}

    def conversation(self, number: int) -> Conversation:
        recipe, rng = self.recipe, np.random.default_rng([*self.seed, number])
        count = recipe.talkers[number // len(self.heads) % len(recipe.talkers)]
        head = free_head = self.heads[number % len(self.heads)]
        rate, samples = head.sample_rate, round(recipe.seconds * head.sample_rate)
        if recipe.t60_seconds and not head.has_room:
            room = random_room(rng, rng.uniform(min(recipe.t60_seconds), max(recipe.t60_seconds)))
            front = head.azimuth_deg[np.cos(np.radians(head.azimuth_deg)) > -1e-6]
            head = head_in_room(head, front, room, rng.uniform(0.8, 3), number)
        has_wearer = happens(rng, recipe.own_voice_share)
        is_chorus = happens(rng, recipe.chorus_share)
        planned = (
            [[(0.0, recipe.seconds)]] * count
            if is_chorus
            else _turn_taking(rng, count, recipe.seconds)
        )
        dry = _spoken(rng, self.voices, planned, samples, rate)
        times = np.arange(0, recipe.seconds + _STEP_SECONDS, _STEP_SECONDS)
        seats = self._seats(rng, head, count - has_wearer, times, has_wearer)
        paths = head.nearest(seats - _yaw_deg(rng, times, recipe.turn_deg))
        routes = [(head.hrirs, path) for path in paths]
        if has_wearer:
            mouth = self.mouths.get(head.name)
            mouth = _made_up_mouth(rng, head) if mouth is None else mouth
            routes.insert(0, (mouth[None], np.zeros(len(times), dtype=int)))
        speech = np.array([_heard(x, *route, rate) for x, route in zip(dry, routes, strict=True)])
        turns = [turns_by_level(voice, rate, _SPEECH_BELOW_DB) for voice in dry]
        starts = np.r_[[0.0] * has_wearer, seats[:, 0]]
        return Conversation(
            speech,
            self._noise(rng, free_head, speech),
            turns,
            starts,
            has_wearer,
            head.name,
            routes,
            dry,
        )

    def _seats(
        self, rng: np.random.Generator, head: Head, count: int, times: np.ndarray, has_wearer: bool
    ) -> np.ndarray:
        """(guest, time) azimuths. Opposite a wearer who speaks, someone sits straight ahead."""
        recipe, azimuths = self.recipe, (head.azimuth_deg + 180) % 360 - 180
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
        if self.noises.two_ear_files and rng.random() < 0.5:
            noise = self.noises.two_ear_excerpt(rng, samples)
        else:
            noise = DiffuseField(head).render(self.noises.draw(rng, samples, self.voices))
        return np.asarray(unit_rms(noise) * speech.sum(0).std() * amplitude(-self.recipe.snr_db))


def _turn_taking(rng: np.random.Generator, count: int, seconds: float) -> list[list[Turn]]:
    """Whoever has spoken least is the likeliest to speak next, so that everyone does."""
    turns: list[list[Turn]] = [[] for _ in range(count)]

    def speak(start: float, length: float) -> None:
        free = [not own or own[-1][1] + 0.4 < start for own in turns]
        spoken = np.array([sum(stop - begin for begin, stop in own) for own in turns])
        odds = free * np.exp((spoken.min() - spoken).clip(-60) / (0.1 * seconds)) / (spoken + 0.5)
        if odds.any() and start < seconds - 0.3:
            turns[rng.choice(count, p=odds / odds.sum())].append(
                (start, min(start + length, seconds))
            )

    start = rng.uniform(0, 1)
    while start < seconds:
        length = _MEDIAN_TURN_SECONDS * np.exp(rng.normal(0, _TURN_LOG_SPREAD))
        length = float(np.clip(length, *_TURN_RANGE_SECONDS))
        speak(start, length)
        brief = rng.uniform(*_INTERJECTION_SECONDS)
        if happens(rng, _INTERJECTION_SHARE) and length > brief + 0.4:
            speak(start + rng.uniform(0.2, length - brief), brief)
        start += length + max(np.interp(rng.random(), _GAP_QUANTILES, _GAPS_SECONDS), -length / 2)
    return turns


def _spoken(
    rng: np.random.Generator, voices: Voices, turns: list[list[Turn]], samples: int, rate: int
) -> np.ndarray:
    """(talker, time): each one's speech runs on from one of their turns to the next."""
    spans = [
        [(round(start * rate), min(round(stop * rate), samples)) for start, stop in own]
        for own in turns
    ]
    most = max(sum(stop - start for start, stop in own) for own in spans)
    dry = np.zeros((len(turns), samples), np.float32)
    for row, speech, own in zip(dry, voices.draw(rng, len(turns), most + 1), spans, strict=True):
        for start, stop in own:
            steps = np.arange(stop - start)
            ramps = (np.minimum(steps, steps[::-1]) / (_RAMP_SECONDS * rate)).clip(max=1)
            row[start:stop], speech = speech[: len(steps)] * ramps, speech[len(steps) :]
    return dry


def _yaw_deg(rng: np.random.Generator, times: np.ndarray, most_deg: float) -> np.ndarray:
    count = int(times[-1] / _STILL_SECONDS[0]) + 1
    starts = np.cumsum(rng.uniform(*_STILL_SECONDS, count))
    knots = np.stack([starts, starts + rng.uniform(*_TURNING_SECONDS, count)], 1).ravel()
    return np.asarray(
        np.interp(times, knots, rng.uniform(-most_deg, most_deg, count + 1).repeat(2)[1:-1])
    )


def _heard(voice: np.ndarray, responses: np.ndarray, path: np.ndarray, rate: int) -> np.ndarray:
    """(2, time): the voice cross-fades through the responses that `path` picks."""
    image, times = np.zeros((2, len(voice)), np.float32), _STEP_SECONDS * np.arange(len(path))
    edges = np.flatnonzero(np.diff(path, prepend=-1, append=-1))
    for first, after in zip(edges[:-1], edges[1:], strict=True):
        around = slice(max(first - 1, 0), after + 1)
        start, stop = (min(round(rate * x), len(voice)) for x in times[around][[0, -1]])
        if voice[start:stop].any():
            weights = np.interp(
                np.arange(start, stop) / rate, times[around], path[around] == path[first]
            )
            part = fftconvolve(
                (voice[start:stop] * weights).astype("f")[None], responses[path[first]]
            )
            image[:, start : start + part.shape[1]] += part[:, : len(voice) - start]
    return image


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
