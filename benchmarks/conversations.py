"""A track per talker, beyond what `regionsep evaluate data=conversations` scores.

baseline: pyroomacoustics' blind --methods, each with a window. Tune with --split validation.
brief: a fourth person speaks for about ten seconds, among ten minutes of three others.
turns: the tracks are rendered from the true turns, with a looking head and noise at 12 dB.
meetings: real meetings' voices are placed in a room, without the moments where two speak at once.
easycom: each track's envelope against the two close microphones of a real conversation.
"""

import os
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import common
import numpy as np
from scipy.signal import fftconvolve

import regionsep
from regionsep.classical.blind import AuxIva, FastMnmf2
from regionsep.dsp.turns import turns_of
from regionsep.evaluation.systems import tracked
from regionsep.evaluation.talker_scores import diarization_errors
from regionsep.evaluation.talker_systems import Found, as_talker_system, by_level
from regionsep.evaluation.talker_task import talker_scores
from regionsep.evaluation.talks import simulated
from regionsep.io.read import read_audio
from regionsep.io.recording import ArrayRecording
from regionsep.io.rttm import read_rttm, rttm_text

RATE = 16_000
ROOT = Path(os.environ["REGIONSEP_DATA"])


def conversations(split, *overrides):
    return common.data("data=conversations", *overrides).conversations(split)


def baseline():
    source = simulated(conversations(options.split), options.files)
    talks = [*map(source.talk, range(options.files))]
    rows = []
    for name in options.methods:
        kind, window = name.split(":")
        method = {"auxiva": AuxIva, "fastmnmf2": FastMnmf2}[kind](window=int(window))
        tracks = [found.tracks for found in map(as_talker_system(name, method, source)[1], talks)]
        scores = [
            [talker_scores(by_level(x, RATE, below), y) for x, y in zip(tracks, talks, strict=True)]
            for below in (4, 7, 10, 13)
        ]
        errors = [f"{100 * np.mean([one['der'] for one in own]):.0f}" for own in scores]
        rows.append([name, common.mean(one["snri_db"] for one in scores[0]), *errors])
    common.show(["method", "SNRi", "DER with turns within 4 dB", "7", "10", "13"], rows)


def brief():
    overrides = "data.seconds=600", "data.talkers=[4]", "data.turn_deg=25"
    source = conversations(options.split, *overrides)
    rows = []
    for talk in map(source.scene, range(options.files)):
        times = np.arange(talk.images.shape[-1]) / RATE
        later = [turn for turn in talk.turns[-1] if turn[0] > 300]
        kept = later[: np.searchsorted(np.cumsum(np.diff(later)), 10) + 1]
        talk.images[-1] *= (kept[0][0] - 0.1 < times) & (times < kept[-1][1] + 0.5)
        talkers = tracked(
            regionsep.load(), ArrayRecording.of(talk.mixture, RATE)
        ).diarization.talkers
        error = sum(diarization_errors([*talk.turns[:-1], kept], [x.turns for x in talkers]))
        own = min(sum(diarization_errors([kept], [x.turns])) for x in talkers)
        rows.append(
            [talk.room, len(talkers), f"{error:.0%}", f"{np.diff(kept).sum():.0f} s", f"{own:.0%}"]
        )
    common.show(["room", "tracks, of 4", "DER", "the fourth speaks", "their DER"], rows)


def turns():
    data = common.data("data=meetings", "data.snr_db=12", "data.music_share=0")
    scores = []
    source = simulated(data.conversations(options.split), options.files)
    for talk in map(source.talk, range(options.files)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "true.rttm")
            path.write_text(rttm_text("talk", {f"p{i}": own for i, own in enumerate(talk.turns)}))
            found = regionsep.talkers(talk.recording, turns=path)
        scores.append(
            talker_scores(Found([*found.tracks.values()][:-1], [*found.turns.values()]), talk)
        )
    units = {"snri_db": 1, "speech_kept": 100, "der": 100}
    common.show(
        [*units], [[common.mean(unit * x[key] for x in scores) for key, unit in units.items()]]
    )


def meetings():
    excerpts = defaultdict(lambda: defaultdict(lambda: np.zeros(30 * RATE, bool)))
    rows = []
    for file, speakers in read_rttm(ROOT / "meetings/turns.rttm").items():
        for speaker, (start, end) in ((x, turn) for x, own in speakers.items() for turn in own):
            excerpts[file][speaker][round(start * RATE) : round(end * RATE)] = True
    head = conversations("validation").heads[0]
    for file, speakers in excerpts.items():
        sound = read_audio(ROOT / f"meetings/{file}.flac")[0][0, : 30 * RATE]
        gates = np.array([*speakers.values()])
        gates = [gate for gate in gates & (gates.sum(0) == 1) if gate.sum() > RATE]
        seats = head.hrirs[head.nearest([15, -20, 50, -55])]
        images = np.array(
            [
                fftconvolve((sound * x)[None], y)[:, : len(sound)]
                for x, y in zip(gates, seats, strict=False)
            ],
            "f",
        )
        found = regionsep.talkers(images.sum(0), RATE)
        error = sum(
            diarization_errors([turns_of(x, 1 / RATE) for x in gates], [*found.turns.values()])
        )
        rows.append([file, len(gates), len(found.turns), f"{error:.0%}"])
    common.show(["excerpt", "speakers", "tracks", "DER"], rows)


def easycom():
    (ears, _), (close, _) = (
        read_audio(ROOT / f"easycom/{x}.flac") for x in ("ears", "close-microphones")
    )

    def envelope(audio):
        return np.sqrt(np.square(audio).reshape(-1, 120, 800).mean((0, 2)))

    found = regionsep.talkers(ears, RATE)
    focus = regionsep.separate(ears, RATE, focus_deg=20)["focus"]
    tracks = {"mixture": ears, **found.tracks, "--focus 20": focus}
    rows = [
        [name, *(f"{np.corrcoef(envelope(x), envelope(y))[0, 1]:.2f}" for y in close)]
        for name, x in tracks.items()
    ]
    common.show(["track", "correlation with microphone 1", "2"], rows)


options = common.start(
    __doc__,
    parts=["brief", "meetings", "easycom"],
    split="test",
    files=3,
    methods=["fastmnmf2:4096"],
)
warnings.simplefilter("ignore")
for part in options.parts:
    {
        "baseline": baseline,
        "brief": brief,
        "turns": turns,
        "meetings": meetings,
        "easycom": easycom,
    }[part]()
