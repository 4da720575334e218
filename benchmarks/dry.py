"""What --dry does to a track per talker, and what it costs.

rooms: two people in measured rooms, with noise at 15 dB. The ESTOI and the interaural time
difference are against each one's direct sound. A second run has the noise inverted, and half the
difference between the two is all that the noise adds to the tracks or changes in them (Hagerman and
Olofsson, 2004). "Noise down" is the least-squares gain from the noise to that difference.
harm: the same with no room, or with a head that looks around.
music: a lone talker, with music 10 dB under them and 60 degrees away. The music is from validation.
detector: the DER when the tracker hears the sum of the dry regions, in place of the recording.
"""

import warnings
from dataclasses import replace
from functools import partial

import common
import numpy as np
from pystoi import stoi
from scipy.signal import fftconvolve

import regionsep
from regionsep.dry import stems as dry_stems
from regionsep.dsp.resample import resample
from regionsep.evaluation.talker_scores import diarization_errors
from regionsep.spatial.cues import itd_seconds

RATE = 16_000
INTERVIEW = ["data=conversations", "data.talkers=[2]", "data.seconds=20", "data.snr_db=15"]
HEADS = {"validation": ("020", "061", "153"), "test": ("003", "012", "135")}


def talks(*overrides):
    source = common.data(*INTERVIEW, *overrides).conversations(options.split)
    return source, map(source.scene, range(options.files))


def three_ways(mixture):
    """Each is (track, 2, time), without `ambient`."""
    stems = np.array([*regionsep.talkers(mixture, RATE, model=model).tracks.values()])
    predicted = dry_stems.dry_piece(lambda voice, echoes, _: voice - echoes, RATE, stems)
    dry = np.concatenate([*dry_stems.dried(model, [stems], RATE)], -1)
    return {"tracks": stems[:-1], "WPE alone": predicted[:-1], "--dry": dry[:-1]}


def scores(talk, tracks, inverted):
    estoi = []
    errors_us = []
    for direct, image in zip(talk.direct(RATE), talk.images, strict=True):
        track = max(tracks, key=lambda one: np.vdot(one, image), default=0 * image)
        estoi += [stoi(a, b, RATE, extended=True) for a, b in zip(direct, track, strict=True)]
        errors_us.append(1e6 * abs(itd_seconds(track, RATE) - itd_seconds(direct, RATE)))
    left = (tracks.sum(0) - inverted.sum(0)) / 2
    gain = abs(np.vdot(left, talk.noise)) / np.vdot(talk.noise, talk.noise)
    down_db = -20 * np.log10([gain, left.std() / talk.noise.std()])
    return 100 * np.mean(estoi), np.mean(errors_us), *down_db


def table(title, conversations):
    rows = {}
    for talk in conversations:
        ways, inverted = (three_ways(talk.images.sum(0) + x * talk.noise) for x in (1, -1))
        for name, tracks in ways.items():
            rows.setdefault(name, []).append(scores(talk, tracks, inverted[name]))
    common.show(
        [
            title,
            "ESTOI, %",
            "ITD error, µs",
            "noise down, dB",
            "all its effects, dB",
            "worst change of ESTOI",
        ],
        (
            [name, *map(common.mean, np.transpose(own)), f"{changes.min():+.1f}"]
            for name, own in rows.items()
            for changes in [np.subtract(own, rows["tracks"])[:, 0]]
        ),
    )


def harm():
    heads = ",".join(f"cipic/subject_{x}.sofa" for x in HEADS[options.split])
    free_field = talks(f"data.heads.{options.split}=[{heads}]", "data.snr_db=30")[1]
    table("no room, noise at 30 dB", free_field)
    table("a looking head", talks("data.follow=[0,0.8]", "data.grid_deg=5", "data.lean_deg=2.5")[1])


def with_music():
    source, lone = talks("data.talkers=[1]", "data.snr_db=null")
    pieces = common.data().catalog.noises("validation").sounds.music()
    for number, talk in enumerate(lone):
        head = source.heads[number % len(source.heads)]
        seat = talk.azimuth_deg[0]
        ears = head.hrirs[head.nearest(seat - np.copysign(60, seat))]
        dry = pieces.draw(np.random.default_rng(number), talk.dry.shape[1], RATE)
        tune = fftconvolve(dry[None], ears)[:, : len(dry)]
        yield replace(talk, noise=np.float32(tune * talk.images.std() / tune.std() / 10**0.5))


def detector():
    errors = []
    for talk in talks("data=meetings", "data.talkers=[3,4]", "data.seconds=60")[1]:
        dry = sum([*regionsep.separate(talk.mixture, RATE, model, dry=True).values()][:-1])
        found = (regionsep.talkers(x, RATE, model=model).turns for x in (talk.mixture, dry))
        errors.append([100 * sum(diarization_errors(talk.turns, [*x.values()])) for x in found])
    columns = map(common.mean, np.transpose(errors))
    common.show(
        ["the tracker hears", "DER, %"], zip(["the recording", "dry"], columns, strict=True)
    )


def cost():
    mixture = next(talks()[1]).mixture
    rows = []
    for function in (regionsep.separate, regionsep.talkers):
        rows.append([function.__name__])
        for rate in (RATE, 48_000):
            audio = resample(mixture, RATE, rate)
            plain, dry = (
                common.seconds(partial(function, audio, rate, model=model, dry=x))
                for x in (False, True)
            )
            rows[-1].append(f"{dry / plain:.2f}")
    common.show(["time with --dry, over that without", "16 kHz", "48 kHz"], rows)


options = common.start(__doc__, parts=["rooms"], model="general", split="test", files=18)
warnings.simplefilter("ignore")
model = regionsep.load(options.model)
parts = {
    "rooms": lambda: table("measured rooms", talks()[1]),
    "music": lambda: table("music under a lone talker", with_music()),
}
for part in options.parts:
    (parts | {"harm": harm, "detector": detector, "cost": cost})[part]()
