"""The speaker-attributed word error (cpWER) of `transcribe`, on conversations with overlap.

The conversations are cut from read speech at random, so they have no written text. The reference
is a larger Whisper's reading of each talker's dry speech. Speakers are paired as fits best.
"""

import re
import warnings

import common
import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torchaudio.functional import edit_distance

from regionsep.diarization.talkers import track_talkers
from regionsep.dsp.turns import Talker, turns_by_level
from regionsep.registry import load
from regionsep.separation.any_rate import separate_blocks
from regionsep.transcription.recognizer import Whisper
from regionsep.transcription.utterances import transcribe_tracks

RATE = 16_000
options = common.start(
    __doc__,
    recognizer="openai/whisper-base",
    reference="openai/whisper-small",
    split="test",
    files=9,
)
warnings.simplefilter("ignore")
whisper, judge = (
    Whisper(x, "en", torch.device("cpu"), print) for x in (options.recognizer, options.reference)
)


def words(text):
    return re.findall(r"[a-z0-9']+", text.lower())


def read(talkers, blocks):
    said, _ = transcribe_tracks(whisper, talkers, blocks, RATE)
    return [words(" ".join(x.text for x in said if x.speaker == one.name)) for one in talkers]


def errors(truths, found):
    size = max(len(truths), len(found))
    truths, found = (x + [[]] * (size - len(x)) for x in (truths, found))
    costs = np.array([[edit_distance(x, y) for y in found] for x in truths])
    return costs[linear_sum_assignment(costs)].sum()


source, model, counts, total = (
    common.data("data=conversations").conversations(options.split),
    load(),
    [],
    0,
)
for talk in map(source.conversation, range(options.files)):
    # Each talker's turns are joined, without the silences, into clips that fit Whisper's window.
    joined = [
        np.concatenate([x[round(RATE * a) : round(RATE * b) + 3200] for a, b in own])
        for x, own in zip(talk.dry, talk.turns, strict=True)
    ]
    truths = [
        words(" ".join(judge(part, "en") for part in np.array_split(x, len(x) // (29 * RATE) + 1)))
        for x in joined
    ]
    tracks = track_talkers(model, [talk.mixture], RATE, "")
    readings = {
        "transcribe": read(tracks.talkers, separate_blocks(tracks, [talk.mixture], RATE)),
        "the plain mixture": read(
            [Talker("all", turns_by_level(talk.mixture, RATE, 20), [], False)], [talk.mixture[None]]
        ),
        "each true talker, in the room": read(
            [Talker(str(i), x, [], False) for i, x in enumerate(talk.turns)], [talk.images]
        ),
    }
    counts.append([errors(truths, found) for found in readings.values()])
    total += sum(map(len, truths))
shares = 100 * np.array(counts).T * len(counts) / total
common.show(
    [options.recognizer, f"cpWER, % of {total} words"],
    zip(readings, map(common.mean, shares), strict=True),
)
