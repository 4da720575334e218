"""What people record: two talkers in two regions of a measured room, with each kind of noise.

Then how much of a sound that is no voice goes to `ambient`, and how much of a lone voice does.
All models get the same scenes. --worst lists each case's worst scenes for the first model.
"""

import warnings
from pathlib import Path

import common
import numpy as np
import torch

import regionsep
from regionsep.data.scenes import HeadScenes
from regionsep.data.varied_voices import VariedVoices
from regionsep.data.voices import Corpus
from regionsep.evaluation.snr import snr_scores
from regionsep.io.read import read_audio

options = common.start(__doc__, models=["general"], split="test", scenes=60, worst=0, only="")
warnings.filterwarnings("ignore", ".*mirrored")
models = [regionsep.load(name) for name in options.models]
names = [Path(name).stem for name in options.models]


def noisy(kind, snr_db):
    levels = [f"data.world.{key}=[{snr_db},{snr_db}]" for key in ("snr_db", "sound_snr_db")]
    return ["data=measured_rooms", f"data.world.{kind}_share=1", *levels]


CASES = {
    "quiet": ["data=measured_rooms"],
    "recorded at two ears, 0 dB": noisy("recorded", 0),
    "a sound in the room, 0 dB": noisy("sound", 0),
    "wind, 0 dB": noisy("wind", 0),
    "rumble, 0 dB": noisy("rumble", 0),
    "DC, 0 dB": noisy("dc", 0),
    "a crowd, 5 dB": noisy("crowd", 5),
    "an ambience, 5 dB": noisy("noise", 5),
    "own voice": ["data=measured_rooms", "data.world.own_voice_share=1"],
    "after digital silence": ["data=measured_rooms", "data.world.silence_share=1"],
    "recorded at 8 kHz": ["data=measured_rooms", "data.world.low_rate_share=1"],
    "no room": ["data.talkers=[2]", "data.one_per_region=true"],
    "no room, 3 to 5 talkers": ["data.talkers=[3,4,5]"],
}


def stems_of(model, audio, rate=16_000):
    return np.stack(list(regionsep.separate(audio, rate, model).values()))


def snri(model, scene):
    tensors = (stems_of(model, scene.mixture)[:3], scene.targets, scene.mixture)
    return snr_scores(*map(torch.from_numpy, tensors))["snri_db"]


def ambient_share(model, audio, rate=16_000):
    energies = np.square(stems_of(model, audio, rate), dtype=float).sum((1, 2))
    return 100 * energies[-1] / energies.sum()


def separation_rows(case, overrides):
    source = common.data(*overrides).scenes(options.split)
    count = options.scenes * (len(source.heads) if case == "quiet" else 1)
    scenes = [source.scene(number) for number in range(count)]
    scenes = [scene for scene in scenes if len(set(scene.region)) > 1]
    scores = np.array([[snri(model, scene) for scene in scenes] for model in models])
    for i in scores[0].argsort()[: options.worst]:
        print(case, scenes[i].head.name, scenes[i].azimuth_deg.round(), scores[:, i].round(1))
    if case != "quiet":
        return [[case, *map(common.mean, scores)]]
    rooms = np.array([scene.room for scene in scenes])
    return [
        [f"quiet, {room}", *map(common.mean, scores[:, rooms == room])] for room in np.unique(rooms)
    ]


def share_row(case, clips):
    shares = [[ambient_share(model, *clip) for clip in clips] for model in models]
    return [case, *(f"{np.mean(one):.1f} ({min(one):.1f} to {max(one):.1f})" for one in shares)]


def share_rows():
    data = common.data("data=measured_rooms", "data.talkers=[1]")
    source = data.scenes(options.split)
    count = range(options.scenes // 2)
    yield share_row("two-ear noise", [read_audio(path) for path in source.noises.two_ear_files])
    sounds = common.data(*noisy("sound", 0), "data.talkers=[0]").scenes(options.split)
    yield share_row("a sound in the room", [[sounds.scene(i).mixture] for i in count])
    yield share_row("read English", [[source.scene(i).mixture] for i in count])
    singers = VariedVoices(source.voices, None, 0.0, 0.0, 16_000, sung_share=1.0)
    lone = HeadScenes(singers, source.heads, source.recipe, [0])
    yield share_row("sung by a vocoder", [[lone.scene(i).mixture] for i in count])
    files = data.catalog.other_voice_files(options.split)
    for case, word in {"children": "child", "German": "actor", "German, angry": "angry"}.items():
        chosen = {name: [x for x in paths if word in x.as_posix()] for name, paths in files.items()}
        voices = Corpus(
            case, {k: paths for k, paths in chosen.items() if paths}, data.catalog.cache
        )
        lone = HeadScenes(voices, source.heads, source.recipe, [0])
        yield share_row(case, [[lone.scene(i).mixture] for i in count])


rows = [row for item in CASES.items() if options.only in item[0] for row in separation_rows(*item)]
common.show(["SNRi, dB", *names], rows)
if options.only in "alone":
    common.show(["alone: % in ambient", *names], share_rows())
