"""Days that could mislead `personalize`. None may end more than 0.5 dB below its base.

Each day draws a head or room, a device, where the talkers sit, a noise and a length. `--parts
calibration` only says what it makes of the microphones, which takes seconds. Results stay in
--folder, so that the same command resumes.
"""

import json
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import common
import numpy as np
import soundfile
from scipy.signal import fftconvolve
from wearers import CONVERSATION, NOISE, RATE, data, snri_db

from regionsep.data.curves import amplitude, equalized, unit_rms, white
from regionsep.data.scenes import HeadScenes, SceneRecipe
from regionsep.data.synthesis import periodic
from regionsep.data.world import World
from regionsep.errors import InputError
from regionsep.personal.calibrating import estimate_calibration
from regionsep.personal.clips import sample_clips
from regionsep.personal.personalize import personalize
from regionsep.registry import load
from regionsep.spatial.room import head_in_room, random_room
from regionsep.system.files import write_text

DEVICES = ("matched", "odd", "matched", "uneven", "matched")
NOISES = ("rumble", "fan", "hum", "everyday")
SEATS_DEG = {
    "all round": (-90, 90),
    "one side": (15, 90),
    "two regions": (-35, 90),
    "one seat": (22, 38),
    "front": (-45, 45),
    "both sides": (-90, 90),
    "far side": (55, 90),
}


class Seated(HeadScenes):
    def __init__(self, azimuths_deg, *arguments):
        super().__init__(*arguments)
        self.azimuths_deg = azimuths_deg

    def draw_directions(self, rng, head, region):
        return head.nearest(rng.choice(self.azimuths_deg, len(region)))


@cache
def heads_of(split):
    return [*data().catalog.heads(split), *data("data=measured_rooms").catalog.heads(split)]


class Day:
    def __init__(self, number, split):
        rng = np.random.default_rng([number, split == "test"])
        self.number = number
        self.split = split
        head = heads_of(split)[rng.integers(len(heads_of(split)))]
        self.head = head.mirrored() if rng.random() < 0.5 else head
        self.device, self.noise, self.seats = (
            x[number % len(x)] for x in (DEVICES, NOISES, [*SEATS_DEG])
        )
        self.minutes = int(rng.integers(1, 4))
        self.in_room = head.has_room or rng.random() < 0.5
        self.own_voice = rng.random() < 0.4
        self.side = rng.choice([-1, 1])
        self.seed = int(rng.integers(1 << 30))

    def __str__(self):
        place = self.head.name if self.head.has_room else "room" if self.in_room else "no room"
        facts = self.device, self.noise, self.seats, place, f"{self.minutes} min"
        return ", ".join([*facts, *["own voice"] * self.own_voice])

    def recorded(self, audio):
        """Through the device. An uneven one has a resonance, and a roll-off in the bass."""
        if self.device == "matched":
            return audio
        rng = np.random.default_rng(self.seed)
        hertz = np.fft.rfftfreq(audio.shape[-1], 1 / RATE) + 1e-3
        gain_db, delay = rng.choice([-1, 1], 2) * rng.uniform([2, 0], [7, 350e-6])
        right = amplitude(gain_db) * np.exp(-2j * np.pi * hertz * delay)
        if self.device == "uneven":
            peak_hz = rng.uniform(1500, 5000)
            corner_hz = rng.uniform(20, 90)
            right *= 1 + rng.uniform(-0.5, 1) / (1 + 3j * (hertz / peak_hz - peak_hz / hertz))
            right /= 1 + corner_hz / (1j * hertz)
        spectra = np.fft.rfft(audio) * np.stack([np.ones_like(right), right])
        return np.fft.irfft(spectra, audio.shape[-1]).astype(np.float32)

    def record(self, path):
        rng = np.random.default_rng(self.seed)
        catalog = data().catalog
        lateral = self.side * self.head.lateral_deg
        (low, high) = SEATS_DEG[self.seats]
        seats = np.flatnonzero(
            (low <= lateral)
            & (lateral <= high)
            & ((np.abs(lateral) > 35) | (self.seats != "both sides"))
        )
        talk = World(turn_taking_share=0.75, pause_share=0.5, t60_seconds=(0.2, 0.8))
        world = replace(
            CONVERSATION if self.noise == "everyday" else talk,
            room_share=float(self.in_room),
            own_voice_share=0.7 * self.own_voice,
            head_turn_share=0.4 * (self.seats in ("all round", "front")),
        )
        seated = self.head.azimuth_deg[seats if len(seats) else [np.abs(lateral - low).argmin()]]
        recipe = SceneRecipe(12.0, [2, 1, 2, 3], world=world)
        noises = catalog.noises("train")
        scenes = Seated(seated, catalog.voices("train"), [self.head], recipe, [self.seed], noises)
        audio = np.concatenate([scenes.scene(i).mixture for i in range(5 * self.minutes)], 1)
        if self.noise != "everyday":
            audio += (
                audio.std() * amplitude(-rng.uniform(8, 32)) * self._machine(rng, audio.shape[1])
            )
        audio = self.recorded(
            audio + audio.std() * amplitude(-rng.uniform(35, 55)) * white(rng, *audio.shape)
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, 0.7 * audio.T / np.abs(audio).max(), RATE, "PCM_24")

    def _machine(self, rng, samples):
        """A steady noise from one side."""
        if self.noise == "hum":
            dry = periodic(
                rng, np.full(samples, rng.choice([50.0, 60, 100])), RATE, rng.integers(4, 30)
            )
        else:
            corner_hz = rng.uniform(80, 400) if self.noise == "rumble" else rng.uniform(500, 4000)
            slope = rng.uniform(18, 36) if self.noise == "rumble" else rng.uniform(6, 12)
            dry = equalized(
                rng, white(rng, samples), RATE, 3, high_hz=corner_hz, db_per_octave=slope
            )
        head = self.head
        azimuth = rng.choice([-1, 1]) * rng.uniform(20, 90)
        if self.in_room and not head.has_room:
            head = head_in_room(
                head, [azimuth], random_room(rng, rng.uniform(0.2, 0.8)), rng.uniform(1, 3)
            )
        return unit_rms(fftconvolve(dry[None], head.hrirs[head.nearest(azimuth)])[:, :samples])

    def scores_db(self, model):
        """On other speakers and noise, in all regions, through the same head and device."""
        recipe = SceneRecipe(3.0, [2, 2, 3], one_per_region=True, skip_deg=[50], world=NOISE)
        voices = data().catalog.voices(self.split)
        noises = data().catalog.noises(self.split)
        for scene in map(
            HeadScenes(voices, [self.head], recipe, [8], noises).scene, range(options.scenes)
        ):
            heard = replace(
                scene, images=self.recorded(scene.images), ambient=self.recorded(scene.noise)
            )
            yield np.nan_to_num(snri_db(model, heard), nan=-60)


def outcome(day, path):
    lines = []
    try:
        result = personalize(
            [path], path.with_suffix(".ckpt"), None, options.minutes, say=lines.append
        )
    except InputError:
        return {"kept": "base", "gain_db": 0.0, "said": lines}
    if not result.improved:
        return {"kept": "base", "gain_db": 0.0, "said": lines}
    model = load(result.path)
    gains = np.subtract([*day.scores_db(model)], [*day.scores_db(load())])
    return {
        "kept": "calibrated" if model.calibration else "trained",
        "gain_db": gains.mean(),
        "said": lines,
    }


if __name__ == "__main__":
    options = common.start(
        __doc__,
        days=60,
        split="test",
        minutes=1.5,
        scenes=15,
        parts=["gain"],
        folder="runs/awkward",
    )
    warnings.simplefilter("ignore")
    results = []
    for day in (Day(number, options.split) for number in range(options.days)):
        if not (path := Path(options.folder, options.split, f"{day.number:03}.flac")).exists():
            day.record(path)
        if "calibration" in options.parts:
            print(
                day.number,
                day,
                "-",
                estimate_calibration(sample_clips([path], None, 400).clips),
                flush=True,
            )
        if "gain" in options.parts:
            if not (stored := path.with_suffix(".json")).exists():
                write_text(stored, json.dumps(outcome(day, path)))
            results.append(json.loads(stored.read_text()) | {"device": day.device})
            print(
                day.number,
                day,
                f"- {results[-1]['kept']}, {results[-1]['gain_db']:+.1f} dB",
                flush=True,
            )
    rows = []
    for device in dict.fromkeys(one["device"] for one in results):
        own = [one for one in results if one["device"] == device]
        gains = [one["gain_db"] for one in own]
        kept = [one["kept"] for one in own]
        rows.append(
            [
                device,
                len(own),
                *map(kept.count, ("calibrated", "trained")),
                common.mean(gains),
                f"{min(gains):.1f}",
            ]
        )
    common.show(["device", "days", "calibrated", "only trained", "gain, dB", "worst day"], rows)
