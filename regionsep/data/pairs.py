"""Scenes from a list of pairs. Their mixtures are the real ones, and never summed from targets."""

from functools import lru_cache

import numpy as np
import soundfile

from regionsep.data.clips import SLICEABLE
from regionsep.data.pair_list import Pair, PairList
from regionsep.data.scenes import Scene, remainder
from regionsep.dsp.resample import fit_length, resample
from regionsep.dsp.samples import ears_first
from regionsep.errors import InputError
from regionsep.io.read import read_audio
from regionsep.spatial.cues import itd_seconds
from regionsep.spatial.regions import Layout, lateral_deg
from regionsep.spatial.sphere import low_frequency_lateral_deg

_SLACK_SECONDS = 0.002
"""How much shorter than its mixture a target may be, as resampling can leave it."""
_LOSSY_SLACK_SECONDS = 0.06
"""The same for a lossy file, whose length is known only to a frame or two."""


def read_pair(
    listed: PairList, pair: Pair, sample_rate: int, seconds: float | None = None, place: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The (channel, time) mixture and its (target, 2, time) targets: whole, or `seconds` of them.

    `place` goes from 0 for the first such excerpt to 1 for the last. The mixture's ears come first.
    """
    sounds = [_Sound(pair, path, listed.ears) for path in listed.paths(pair)]
    length = sounds[0].seconds
    for sound in sounds[1:]:
        is_exact = sound.is_seekable and sounds[0].is_seekable
        slack = _SLACK_SECONDS if is_exact else _LOSSY_SLACK_SECONDS
        if sound.seconds < length - slack:
            raise pair.error(
                f"{sound.path} lasts {sound.seconds:.3f} s, and its mixture {length:.3f} s"
            )
    span = min(seconds or length, length)
    # A start on a fiftieth of a second is a whole sample at nearly every rate.
    start = int(50 * place * (length - span)) / 50
    mixture, *parts = (
        fit_length(
            resample(one.read(start, span), one.rate, sample_rate),
            max(round(span * sample_rate), 1),
        )
        for one in sounds
    )
    found = iter(parts)
    return mixture, np.stack(
        [next(found)[:2] if file else 0 * mixture[:2] for file in pair.targets]
    )


class _Sound:
    """A plain WAV or FLAC is read only where it is needed, and anything else whole."""

    def __init__(self, pair: Pair, path: str, ears: tuple[int, int] | None) -> None:
        self.path = path
        self._pair = pair
        self._audio = None
        try:
            info = soundfile.info(path) if path.lower().endswith(SLICEABLE) else None
        except soundfile.SoundFileError:
            info = None
        self.is_seekable = bool(info and 0 < info.frames < 1 << 40)
        if info and self.is_seekable:
            channels = info.channels
            frames = info.frames
            self.rate = info.samplerate
        else:
            self._audio, self.rate = self._whole()
            channels, frames = self._audio.shape
        self._order = self._channel_order(channels, ears)
        self.seconds = frames / self.rate

    def read(self, start: float, seconds: float) -> np.ndarray:
        return self._as_stored(start, seconds)[self._order]

    def _channel_order(self, channels: int, ears: tuple[int, int] | None) -> list[int]:
        """A file with two channels holds the ears, whatever the mixture holds besides."""
        if channels == 1:
            raise self._pair.error(f"{self.path} is mono", "Give each file both ears, left first")
        if channels == 2:
            return [0, 1]
        if ears is None or max(ears) >= channels:
            raise self._pair.error(
                f"{self.path} has {channels} channels",
                "Name the ears, from zero: data.ears=[0,1] to train, or ears=[0,1] to evaluate",
            )
        return ears_first(ears, channels)

    def _as_stored(self, start: float, seconds: float) -> np.ndarray:
        first = round(start * self.rate)
        frames = round(seconds * self.rate)
        if self._audio is None:
            try:
                part = soundfile.read(self.path, frames, first, dtype="float32")[0].T
                if np.isfinite(part).all():
                    return np.ascontiguousarray(part)
            except soundfile.SoundFileError:
                pass
            self._audio = self._whole()[0]  # which names the damage, or reads past it
        return self._audio[:, first : first + frames]

    def _whole(self) -> tuple[np.ndarray, int]:
        try:
            return read_audio(self.path)
        except InputError as error:
            raise InputError(f"{self._pair.place}: {error}") from error


class PairScenes:
    """With `seconds`, scenes are excerpts. With a `seed` too, they come in a random order."""

    def __init__(
        self,
        listed: PairList,
        layout: Layout,
        sample_rate: int,
        seconds: float | None = None,
        seed: int | None = None,
    ) -> None:
        """A target goes to the stem of its name in `layout`, or else to its direction's region."""
        self.listed = listed
        self.layout = layout
        self.sample_rate = sample_rate
        self.seconds = seconds
        self.seed = seed
        self.goes_by_name = {*listed.names} <= {*layout.names}

    def scene(self, number: int) -> Scene:
        """A pair's excerpt. With a seed, pairs are shuffled each round and cut at random."""
        pairs = self.listed.pairs
        place = 0.5
        if self.seed is not None:
            place = np.random.default_rng([self.seed, 1, number]).random()
            number = _order(self.seed, number // len(pairs), len(pairs))[number % len(pairs)]
        pair = pairs[number % len(pairs)]
        mixture, images = read_pair(self.listed, pair, self.sample_rate, self.seconds, place)
        if self.seconds:
            # A short clip repeats, since silence would upset a network's means over it.
            repeated = np.arange(round(self.seconds * self.sample_rate)) % mixture.shape[1]
            mixture = mixture[:, repeated]
            images = images[..., repeated]
        is_present = np.array([bool(file) for file in pair.targets])
        if not (self.seconds or self.listed.are_talkers):
            is_present &= images.any((1, 2))
        present = np.flatnonzero(is_present)
        azimuths = None if pair.azimuths_deg is None else np.array(pair.azimuths_deg)[present]
        if self.goes_by_name:
            region = np.array([self.layout.names.index(self.listed.names[i]) for i in present], int)
        elif azimuths is not None:
            region = self.layout.index(lateral_deg(azimuths))
        else:
            region = self.layout.index([_heard_deg(x, self.sample_rate) for x in images[present]])
        return Scene(
            images[present],
            region,
            self.layout,
            azimuths,
            ambient=remainder(mixture[:2], images),
            name=pair.id,
            others=mixture[2:] if len(mixture) > 2 else None,
        )


def _heard_deg(image: np.ndarray, sample_rate: int) -> float:
    return float(low_frequency_lateral_deg(itd_seconds(image, sample_rate)))


@lru_cache(maxsize=2)
def _order(seed: int, turn: int, count: int) -> np.ndarray:
    return np.random.default_rng([seed, 0, turn]).permutation(count)
