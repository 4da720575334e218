"""Simulated wearers for the benchmarks: a head, a device, and a day's recordings."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import common
import numpy as np
import soundfile
import torch

import regionsep
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.data.world import World
from regionsep.evaluation.snr import snr_scores
from regionsep.personal.bank_scenes import ThroughDevice
from regionsep.spatial.calibration import Calibration

RATE = 16_000
SCENE_SECONDS = 12.0
SCENES_PER_FILE = 5
DEVICES = {
    "matched": Calibration(),
    "odd": Calibration((5.0,) * 6, 190e-6),
    "wild": Calibration((-6.0, -7.0, -8.0, -9.0, -10.0, -10.0), -500e-6, inverted=True),
}
NOISE = World(
    room_share=1.0,
    t60_seconds=(0.2, 0.8),
    noise_share=0.6,
    crowd_share=0.2,
    sound_share=0.25,
    snr_db=(0, 20),
    sound_snr_db=(0, 20),
)
CONVERSATION = replace(
    NOISE, turn_taking_share=0.75, pause_share=0.15, head_turn_share=0.4, own_voice_share=0.7
)
LIVES = {
    "everyday": SceneRecipe(SCENE_SECONDS, [2, 3, 2, 1, 0, 2, 3], world=CONVERSATION),
    "staged": SceneRecipe(SCENE_SECONDS / 2, [1, 2]),
    "silent": SceneRecipe(SCENE_SECONDS, [0] * 24 + [1], world=CONVERSATION),
}
# The odds of left, center and right.
SIDES = {"front": (0.2, 0.6, 0.2), "left": (0.85, 0.15, 0.0), "all": (1 / 3,) * 3}


@cache
def data(*overrides):
    return common.data(*overrides)


@dataclass(frozen=True)
class Leaning(SceneRecipe):
    odds: tuple = SIDES["all"]

    def draw_regions(self, rng, number, usable):
        return rng.choice(usable, self.talkers[number % len(self.talkers)], p=self.odds)


@dataclass(frozen=True)
class Wearer:
    """Written as head:device:life:side, where the head is a CIPIC number or a room's name."""

    head: str
    device: str = "matched"
    life: str = "everyday"
    side: str = "front"
    split: str = "test"

    @classmethod
    def named(cls, text, split):
        return cls(*text.split(":"), split=split)

    def scenes(self, recipe, voices_split, seed):
        catalog = data().catalog
        rooms = data("data=measured_rooms").catalog
        heads = catalog.heads(self.split) if self.head.isdigit() else rooms.heads(self.split)
        head = min((one for one in heads if self.head in one.name), key=lambda one: len(one.name))
        recipe = replace(recipe, skip_deg=[50])
        voices = catalog.voices(voices_split)
        noises = catalog.noises(voices_split)
        return ThroughDevice(HeadScenes(voices, [head], recipe, seed, noises), DEVICES[self.device])

    def days(self):
        """Training speakers, so that the scores are from others."""
        odds = SIDES["all" if self.life == "staged" else self.side]
        return self.scenes(Leaning(**vars(LIVES[self.life]), odds=odds), "train", [7])

    def record(self, folder, minutes):
        """A FLAC file a minute, all at one gain."""
        source = self.days()
        per_file = round(60 / LIVES[self.life].seconds)
        Path(folder).mkdir(parents=True, exist_ok=True)
        for minute in range(minutes):
            if not (path := Path(folder, f"{minute:03}.flac")).exists():
                scenes = map(source.scene, range(minute * per_file, (minute + 1) * per_file))
                audio = np.concatenate([scene.mixture for scene in scenes], axis=1)
                soundfile.write(path, 0.1 * audio.T, RATE, "PCM_24")
        return sorted(Path(folder).glob("*.flac"))[:minutes]

    def test_recipe(self):
        if self.life == "staged":
            return SceneRecipe(4.0)
        return SceneRecipe(4.0, [2, 2, 3], one_per_region=True, world=NOISE)

    def scores_db(self, model, count):
        """On other speakers and other noise, through the same head and device."""
        source = self.scenes(self.test_recipe(), self.split, [8])
        scenes = (one for one in map(source.scene, range(count)) if len(set(one.region)) > 1)
        return np.nan_to_num([snri_db(model, scene) for scene in scenes], nan=-60)


def snri_db(model, scene):
    stems = np.stack(list(regionsep.separate(scene.mixture, RATE, model).values()))[:3]
    return snr_scores(*map(torch.from_numpy, (stems, scene.targets, scene.mixture)))["snri_db"]
