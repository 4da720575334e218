"""Stage 2's raw material: bank sources as binaural images, or as dry voices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from regionsep.data.curves import amplitude, unit_rms
from regionsep.data.scenes import Scene, SceneRecipe, SceneSource
from regionsep.data.voices import LOUDNESS_RANGE_LUFS
from regionsep.personal.bank import Bank, Entry, shuffled
from regionsep.personal.clustering import SAMPLE_RATE
from regionsep.spatial.calibration import Calibration
from regionsep.spatial.regions import THREE_REGIONS, region_names

ENOUGH_CLEAN_PER_REGION = 3
"""Clean sources that are held back in each region, where the bank has them."""
_HELD_BACK_SHARE = 0.2
"""Of each region's segments, which training never sees."""
_SEGMENT_SECONDS = 15.0
"""Clips within one such stretch of a recording are held back together."""
_NOISY_SHARE = 0.6
"""Of scenes, which get made-up noise."""
_SNR_DB = (0.0, 20.0)
"""The range of their SNR."""


def segment(entry: Entry) -> tuple[str, int]:
    """Clips of one segment of a recording share their talkers and directions."""
    return entry.origin, int(entry.start_seconds // _SEGMENT_SECONDS)


def hold_back(entries: Sequence[Entry]) -> tuple[list[Entry], list[Entry]]:
    """Whole segments to train on and others to check on, with every region in both."""
    entries = shuffled(entries)
    held: set[tuple[str, int]] = set()
    for region in region_names(3):
        own = list(dict.fromkeys(segment(entry) for entry in entries if entry.region == region))
        missing = max(round(_HELD_BACK_SHARE * len(own)), 1) - len(held.intersection(own))
        held.update([one for one in own if one not in held][: max(missing, 0)])
    for region in region_names(3):  # masked sources make poor targets, and would hide a gain
        clean = [segment(e) for e in entries if e.region == region and e.talkers == 1]
        for one in clean:
            if sum(other in held for other in clean) >= ENOUGH_CLEAN_PER_REGION:
                break
            if 2 * sum(other in held or other == one for other in clean) <= len(clean):
                held.add(one)
    train = [entry for entry in entries if segment(entry) not in held]
    check = [entry for entry in entries if segment(entry) in held]
    for region in region_names(3):  # a region heard in one segment only gives up half its clips
        if not any(entry.region == region for entry in train):
            moved = [entry for entry in check if entry.region == region][1::2]
            train = train + moved
            check = [entry for entry in check if entry not in moved]
    return train, check


def _excerpt(rng: np.random.Generator, audio: np.ndarray, samples: int) -> np.ndarray:
    """`samples` from a random place, looping a short source, at a level as in LibriMix."""
    start = rng.integers(max(audio.shape[-1] - samples, 0) + 1)
    excerpt = np.take(audio, np.arange(start, start + samples), axis=-1, mode="wrap")
    # Speech's RMS in dB is within about a decibel of its loudness.
    gain = 10 ** (rng.uniform(*LOUDNESS_RANGE_LUFS) / 20) / (np.sqrt(np.mean(audio**2)) + 1e-9)
    return np.asarray(gain * excerpt, dtype=np.float32)


class _Draw(NamedTuple):
    rng: np.random.Generator
    """For the rest of the scene."""
    region: np.ndarray
    entries: list[Entry]


class BankScenes:
    """The paper's stage 2: sources are added as they are, a random region at a time."""

    def __init__(
        self,
        bank: Bank,
        entries: Sequence[Entry],
        recipe: SceneRecipe,
        seed: Sequence[int],
        noise: SceneSource | None = None,
    ) -> None:
        """`noise` has scenes with no talkers, which are added to half of these."""
        self.bank = bank
        self.recipe = recipe
        self.seed = tuple(seed)
        self.noise = noise
        self._pools = [[e for e in entries if e.region == name] for name in region_names(3)]

    def scene(self, number: int) -> Scene:
        rng, region, entries = self._draw(number)
        samples = round(self.recipe.seconds * SAMPLE_RATE)
        images = [_excerpt(rng, self.bank.audio(entry), samples) for entry in entries]
        ambient = None
        if self.noise is not None and rng.random() < _NOISY_SHARE:
            level = np.sum(images, axis=0).std() * amplitude(-rng.uniform(*_SNR_DB))
            ambient = level * unit_rms(self.noise.scene(number).noise)
        return Scene(np.stack(images), region, THREE_REGIONS, ambient=ambient)

    def sources(self, number: int) -> list[Entry]:
        return self._draw(number).entries

    def _draw(self, number: int) -> _Draw:
        rng = np.random.default_rng([*self.seed, number])
        usable = np.flatnonzero([len(pool) for pool in self._pools])
        region = self.recipe.draw_regions(rng, number, usable)
        orders = [rng.permutation(len(pool)) for pool in self._pools]
        picks = [(i, orders[i][talker % len(orders[i])]) for talker, i in enumerate(region)]
        return _Draw(rng, region, [self._pools[i][pick] for i, pick in picks])


class EitherScenes:
    """Each scene comes from one of the sources, at random."""

    def __init__(self, *sources: SceneSource) -> None:
        self.sources = sources

    def scene(self, number: int) -> Scene:
        which = np.random.default_rng(number).integers(len(self.sources))
        return self.sources[which].scene(number)


class ThroughDevice:
    """Scenes from matched microphones, as a device would have recorded them."""

    def __init__(self, source: SceneSource, calibration: Calibration) -> None:
        self.source = source
        self.calibration = calibration

    def scene(self, number: int) -> Scene:
        scene = self.source.scene(number)
        parts = torch.from_numpy(np.concatenate([scene.images, scene.noise[None]]))
        recorded = self.calibration.as_recorded(parts, SAMPLE_RATE).numpy()
        return replace(scene, images=recorded[:-1], ambient=recorded[-1])


class BankVoices:
    """Each source's nearer ear as a dry voice. Different clips stand in for different speakers."""

    def __init__(self, bank: Bank, entries: Sequence[Entry]) -> None:
        self.bank = bank
        self.entries = entries
        self.name = str(bank.folder)
        self.most_talkers = len(entries)
        self.speakers = {entry.file for entry in entries}
        self.paths = [bank.folder / entry.file for entry in entries]

    def draw(self, rng: np.random.Generator, talkers: int, samples: int) -> np.ndarray:
        chosen = (self.entries[i] for i in rng.choice(len(self.entries), talkers, replace=False))
        ears = (self.bank.matched_audio(entry)[int(entry.itd_us < 0)] for entry in chosen)
        return np.stack([_excerpt(rng, ear, samples) for ear in ears])
