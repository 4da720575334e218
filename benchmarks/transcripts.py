"""Who said what, on conversations with overlap.

words: the speaker-attributed word error (cpWER). The conversations are cut from read speech at
random, so they have no written text. The reference is a larger Whisper's reading of each talker's
dry speech.
leakage: for each least own share, how many word-long spans of a track's turns would be dropped.
It needs no recognizer. Choose the share with --split validation.
"""

import io
import warnings

import common
import numpy as np
import torch

from regionsep.diarization.result import Talker
from regionsep.dry.stems import dried
from regionsep.dsp.turns import turns_by_level
from regionsep.evaluation.systems import tracked
from regionsep.evaluation.word_errors import cp_word_error, words_by_speaker
from regionsep.io.recording import ArrayRecording
from regionsep.registry import load
from regionsep.transcription.clips import Tracks, plan_clips
from regionsep.transcription.conversation import JUDGED_SECONDS, transcribe_tracks
from regionsep.transcription.recognizer import Whisper

RATE = 16_000


def separated():
    source = common.data("data=conversations", *options.overrides).conversations(options.split)
    model = load()
    for talk in map(source.scene, range(options.files)):
        split = tracked(model, ArrayRecording.of(talk.mixture, RATE))
        yield talk, split.diarization.talkers, np.concatenate([*split.blocks()], -1)[:-1]


def read(whisper, turns, audio):
    talkers = [Talker(str(i), own, []) for i, own in enumerate(turns)]
    lines = transcribe_tracks(
        whisper, talkers, Tracks([audio], len(audio), RATE, io.BytesIO())
    ).lines
    return words_by_speaker((line.speaker, line.text) for line in lines)


def words():
    whisper, judge = (
        Whisper(x, "en", torch.device("cpu"), print)
        for x in (options.recognizer, options.reference)
    )
    errors = []
    counts = []
    for talk, talkers, tracks in separated():
        # Each talker's turns are joined without the silences, so that the judge reads few clips.
        joined = [
            np.concatenate([x[round(RATE * a) : round(RATE * b) + 3200] for a, b in own])
            for x, own in zip(talk.dry, talk.turns, strict=True)
        ]
        truth = [
            x for one in joined for x in read(judge, [[(0, len(one) / RATE)]], one[None, None])
        ]
        stems = np.concatenate([tracks, [talk.mixture - tracks.sum(0)]])
        dry = np.concatenate([*dried(load(), [stems], RATE)], -1)[:-1]
        readings = {
            "transcribe": ([x.turns for x in talkers], tracks),
            "the dry tracks": ([x.turns for x in talkers], dry),
            "the plain mixture": ([turns_by_level(talk.mixture, RATE, 20)], talk.mixture[None]),
            "each true talker, in the room": (talk.turns, talk.images),
        }
        errors.append([cp_word_error(truth, read(whisper, *one)) for one in readings.values()])
        counts.append(sum(map(len, truth)))
    shares = 100 * np.transpose(errors) * counts / np.mean(counts)
    header = [options.recognizer, f"cpWER, % of {sum(counts)} words"]
    common.show(header, zip(readings, map(common.mean, shares), strict=True))


def leakage():
    own = []
    leaked = []
    for talk, talkers, audio in separated():
        tracks = Tracks([audio], len(audio), RATE, io.BytesIO())
        owners = np.einsum("jet,ket->jk", audio, talk.images).argmax(1)
        loud = [turns_by_level(x, RATE, 15) for x in talk.images]
        for clip in plan_clips([x.turns for x in talkers], tracks):
            starts = np.arange(clip.start, clip.end - JUDGED_SECONDS, JUDGED_SECONDS)
            spans = [(start, start + JUDGED_SECONDS) for start in starts]
            for (a, b), share in zip(
                spans, tracks.own_shares(clip, spans) if spans else (), strict=True
            ):
                if any(x <= a and b <= y for x, y in loud[owners[clip.talker]]):
                    own.append(share)
                elif not any(x < b and a < y for x, y in talk.turns[owners[clip.talker]]):
                    leaked += [share] * any(x <= a and b <= y for turns in loud for x, y in turns)
    common.show(
        ["least own share", f"of {len(own)} spans of own speech", f"of {len(leaked)} of others'"],
        (
            [x, *(f"{np.mean(np.less(y, x)):.1%}" for y in (own, leaked))]
            for x in (0.01, 0.02, 0.05, 0.1, 0.2, 0.3)
        ),
    )


options = common.start(
    __doc__,
    overrides=[],
    parts=["words"],
    recognizer="openai/whisper-base",
    reference="openai/whisper-small",
    split="test",
    files=9,
)
warnings.simplefilter("ignore")
for part in options.parts:
    {"words": words, "leakage": leakage}[part]()
