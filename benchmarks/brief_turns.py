"""What Whisper makes of turns under 0.6 s: real words that stay, and invented words that go.

The words are those that stand alone between two pauses in the split's speech. The other turns are
synthetic coughs, handling noise, and bursts from the split's recorded sounds. Each is heard in a
simulated room, with noise 15 to 60 dB below it. Choose `BRIEF_LIMITS` in
transcription/recognizer.py with --split validation.
"""

import json
from itertools import product
from pathlib import Path

import common
import numpy as np
import torch
from scipy.signal import fftconvolve, lfilter

from regionsep.data.disturbances import handling
from regionsep.data.synthesis import cough
from regionsep.dsp.turns import runs
from regionsep.io.read import audio_files_under
from regionsep.spatial.room import head_in_room, random_room
from regionsep.spatial.sphere import spherical_head
from regionsep.transcription import recognizer
from regionsep.transcription.recognizer import BRIEF_LIMITS, Decoded, Limits, Whisper, timed_words
from regionsep.transcription.recognizer import SAMPLE_RATE as RATE

FRAME = RATE // 100
MARGIN = 15 * FRAME


def lone_words(speech):
    """Stretches of 0.2 to 0.6 s, nearly as loud as the speech, with a pause on both sides."""
    power = np.square(speech[: len(speech) // FRAME * FRAME]).reshape(-1, FRAME).mean(1)
    loud = np.percentile(power, 90)
    for first, after in runs(power > loud / 300, longest_gap=15):
        if 20 <= after - first <= 60 and power[first:after].max() > loud:
            yield speech[first * FRAME : after * FRAME]


def burst(rng, sound):
    """Up to 0.6 s around one of its loud moments, with a quick onset and a decay."""
    length = round(rng.uniform(0.2, 0.6) * RATE)
    power = np.square(sound[:-length], dtype=float) ** 2
    start = max(rng.choice(len(power), p=power / power.sum()) - length // 4, 0)
    return sound[start : start + length] * np.hanning(2 * length)[length:] ** 0.5


def in_a_room(rng, sound):
    room = random_room(rng, rng.uniform(0.2, 0.6))
    response = head_in_room(spherical_head(RATE), np.zeros(1), room, 1.2, 0).hrirs[0, 0]
    heard = fftconvolve(np.pad(sound, MARGIN), response)[: len(sound) + 2 * MARGIN]
    noise = lfilter([1], [1, -0.9], rng.normal(size=len(heard)))
    noise *= heard.std() / noise.std() * 10 ** (-rng.uniform(15, 60) / 20)
    return np.float32(heard + noise)


def turns():
    """Each turn's kind and sound."""
    rng = np.random.default_rng(["validation", "test"].index(options.split))
    catalog = common.data().catalog
    speakers = [*catalog.voices(options.split).files]
    if options.split == "validation":
        speakers += catalog.other_voice_files(options.split).values()
    speech = (catalog.cache.get(path, True) for files in speakers for path in files)
    words = [word for one in speech for word in lone_words(one)]
    folders = ["sounds/validation", "sounds/train/dog"] if options.split == "validation" else []
    folders.append(f"worn/{options.split}")
    sounds = [audio_files_under(catalog.root / folder) for folder in folders]
    for number in rng.permutation(len(words))[: options.turns]:
        yield "word", in_a_room(rng, words[number])
    for number in range(options.turns):
        if number % 2:
            yield "cough", in_a_room(rng, cough(rng, RATE))
        elif number % 8:
            path = rng.choice(sounds[rng.integers(len(sounds))])
            yield "sound", in_a_room(rng, burst(rng, catalog.cache.get(path, False)))
        else:
            knocks = np.atleast_2d(handling(rng, 3 * RATE, RATE)).sum(0)
            yield "sound", in_a_room(rng, burst(rng, knocks))


def readings(name):
    """Each turn's kind, length and reading, if Whisper writes any word for it. They are cached."""
    path = Path(options.cache, f"{Path(name).name}-{options.split}-{options.turns}.json")
    if not path.exists():
        whisper = Whisper(name, "en", torch.device("cpu"), print)
        rows = []
        for kind, sound in turns():
            decoded = whisper.decode(whisper.hear(sound), "en")
            words = timed_words(decoded.tokens, np.arange(999), whisper._text)
            rows.append([kind, len(sound) / RATE, "".join(x.text for x in words), *decoded])
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(rows))
    rows = json.loads(path.read_text())
    return [(kind, seconds, text, Decoded(*rest)) for kind, seconds, text, *rest in rows]


options = common.start(
    __doc__,
    recognizers=["openai/whisper-tiny", "openai/whisper-base", "openai/whisper-small"],
    cache="runs/brief_turns",
    split="test",
    turns=150,
)
limits = [BRIEF_LIMITS]
if options.split == "validation":
    limits = [Limits(*pair) for pair in product([0.45, 0.5, 0.55, 0.6], [-0.5, -0.7, -1])]
rows = []
for name, limit in product(options.recognizers, [Limits(1, 0), *limits]):
    recognizer.BRIEF_LIMITS = limit
    has_words = {True: [], False: []}
    for kind, seconds, text, decoded in readings(name):
        has_words[kind == "word"].append(bool(text) and not decoded.is_invented(seconds))
    rows.append([name, *limit, *(f"{sum(x)} of {len(x)}" for x in has_words.values())])
common.show(
    ["recognizer", "no speech above", "log probability below", "words kept", "words invented"], rows
)
