"""From tracks to lines, with tones for words."""

import io

import numpy as np
import pytest

from regionsep.diarization.result import Talker
from regionsep.dsp.turns import joined_turns
from regionsep.transcription.clips import Tracks
from regionsep.transcription.conversation import transcribe_tracks
from tests.helpers import ToneReader

RATE = 16_000


def transcribed(*said, leakage=0.0, reader=None, turns=None):
    """Each talker's words are (pitch in hundreds of Hz, start), and last 0.2 s."""
    seconds = max(start for own in said for _, start in own) + 1
    dry, times = np.zeros((len(said), round(seconds * RATE)), "f"), np.arange(3200) / RATE
    for track, own in zip(dry, said, strict=True):
        for pitch, start in own:
            track[round(start * RATE) :][:3200] = np.sin(2 * np.pi * 100 * pitch * times)
    stems = (dry + leakage * (dry.sum(0) - dry))[:, None] * np.float32([[1e-7], [1]])
    turns = turns or [joined_turns((x, x + 0.2) for _, x in own) for own in said]
    talkers = [Talker("abc"[i], own, []) for i, own in enumerate(turns)]
    tracks = Tracks(np.array_split(stems, 7, -1), len(said), RATE, io.BytesIO())
    return transcribe_tracks(reader or ToneReader(), talkers, tracks).lines


def texts(lines):
    return [f"{line.speaker}: {line.text}" for line in lines]


def phrase(pitches, start):
    return [(pitch, start + 0.3 * i) for i, pitch in enumerate(pitches)]


def test_words_that_someone_else_has_just_said_stay():
    lines = transcribed(phrase([2, 3, 4, 5], 1), phrase([3, 4, 5], 2.4), leakage=0.05)
    assert texts(lines) == ["a: 2 3 4 5", "b: 3 4 5"]


def test_leakage_goes_word_by_word():
    turns = [[(1.0, 2.1)], [(1.0, 3.0)]]
    lines = transcribed(phrase([2, 3, 4, 5], 1), phrase([7, 8], 2.5), leakage=0.05, turns=turns)
    assert texts(lines) == ["a: 2 3 4 5", "b: 7 8"]


def test_two_who_speak_at_once_keep_their_words():
    lines = transcribed(phrase([2, 3, 4], 1), phrase([7, 8, 9], 1.01), leakage=0.05)
    assert texts(lines) == ["a: 2 3 4", "b: 7 8 9"]


def test_one_word_answers_stand_between_their_questions():
    questions = [word for i in range(4) for word in phrase([2, 3, 4], 1 + 1.8 * i)]
    lines = transcribed(questions, [(6 + i, 2.2 + 1.8 * i) for i in range(4)])
    assert texts(lines) == [x for i in range(4) for x in ("a: 2 3 4", f"b: {6 + i}")]


@pytest.mark.parametrize("most_words", [99, 30])
def test_a_long_turn_is_cut_between_words_and_none_is_lost_to_a_full_decoder(most_words):
    pitches, reader = [2 + i % 7 for i in range(230)], ToneReader(most_words=most_words)
    words = [x for line in transcribed(phrase(pitches, 1), reader=reader) for x in line.words]
    assert [int(x.text) for x in words] == pitches and max(reader.clips) < 30
    assert [x.start for x in words] == pytest.approx(1 + 0.3 * np.arange(230), abs=0.02)


def test_each_talker_has_their_own_language():
    lines = transcribed(phrase([2, 3] * 9, 1), phrase([12, 13, 14], 8))
    assert [line.language for line in lines] == ["en", "de"]
