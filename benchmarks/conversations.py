"""A track per talker, beyond what `regionsep evaluate data=conversations` scores.

baseline: pyroomacoustics' blind --methods, each with a window. Tune with --split validation.
brief: a fourth person speaks for about ten seconds, among ten minutes of three others.
meetings: real meetings' voices are placed in a room, without the moments where two speak at once.
easycom: each track's envelope against the two close microphones of a real conversation.
"""

import os
import warnings
from collections import defaultdict
from pathlib import Path

import common
import numpy as np
from scipy.signal import fftconvolve

import regionsep
from regionsep.classical.blind import AuxIva, FastMnmf2
from regionsep.dsp.turns import turns_of
from regionsep.evaluation.conversations import as_talker_system, by_level, talker_scores
from regionsep.evaluation.diarization import best_order_snri_db, diarization_error
from regionsep.io.read import read_audio

RATE, ROOT = 16_000, Path(os.environ["REGIONSEP_DATA"])


def conversations(split, *overrides):
    return common.data("data=conversations", *overrides).conversations(split)


def baseline():
    talks, rows = [*map(conversations(options.split).conversation, range(options.files))], []
    for name in options.methods:
        kind, window = name.split(":")
        method = {"auxiva": AuxIva, "fastmnmf2": FastMnmf2}[kind](window=int(window))
        tracks = [found.tracks for found in map(as_talker_system(name, method)[1], talks)]
        scores = [
            [talker_scores(by_level(x, below), y) for x, y in zip(tracks, talks, strict=True)]
            for below in (4, 7, 10, 13)
        ]
        errors = [f"{100 * np.mean([one['der'] for one in own]):.0f}" for own in scores]
        rows.append([name, common.mean(one["snri_db"] for one in scores[0]), *errors])
    common.show(["method", "SNRi", "DER with turns within 4 dB", "7", "10", "13"], rows)


def brief():
    source, rows = (
        conversations(
            options.split, "data.seconds=600", "data.talkers=[4]", f"data.turn_deg={options.turn}"
        ),
        [],
    )
    for talk in map(source.conversation, range(options.files)):
        times, turns = np.arange(talk.images.shape[-1]) / RATE, talk.turns[-1]
        later = [turn for turn in turns if turn[0] > 300]
        kept = later[: np.searchsorted(np.cumsum(np.diff(later)), 10) + 1]
        talk.images[-1] *= (kept[0][0] - 0.1 < times) & (times < kept[-1][1] + 0.5)
        found = regionsep.talkers(talk.mixture, RATE)
        gains = best_order_snri_db(
            np.array([*found.tracks.values()])[:-1], talk.images, talk.mixture
        )
        error = diarization_error([*talk.turns[:-1], kept], [*found.turns.values()])
        share = min(diarization_error([kept], [own]) for own in found.turns.values())
        rows.append(
            [
                talk.room,
                len(found.turns),
                f"{gains[:-1].mean():.1f}",
                f"{error:.0%}",
                f"{np.diff(kept).sum():.0f} s",
                f"{share:.0%}",
            ]
        )
    common.show(
        ["room", "tracks, of 4", "SNRi of the three", "DER", "the fourth speaks", "their DER"], rows
    )


def meetings():
    excerpts, rows = defaultdict(lambda: defaultdict(lambda: np.zeros(30 * RATE, bool))), []
    for line in (ROOT / "meetings/turns.rttm").read_text("utf-8").splitlines():
        _, file, _, start, length, _, _, speaker, *_ = line.split()
        excerpts[file][speaker][round(float(start) * RATE) :][: round(float(length) * RATE)] = True
    head = conversations("validation").heads[0]
    for file, speakers in excerpts.items():
        sound, gates = (
            read_audio(ROOT / f"meetings/{file}.flac")[0][0, : 30 * RATE],
            np.array([*speakers.values()]),
        )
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
        error = diarization_error(
            [turns_of(gate, 1 / RATE) for gate in gates], [*found.turns.values()]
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
    turn=25,
    methods=["fastmnmf2:4096"],
)
warnings.simplefilter("ignore")
for part in options.parts:
    {"baseline": baseline, "brief": brief, "meetings": meetings, "easycom": easycom}[part]()
