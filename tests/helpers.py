import csv
import json
import subprocess
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import sofar

import regionsep
from regionsep.dsp.turns import runs
from regionsep.spatial.sphere import spherical_head
from regionsep.transcription.words import Word

CHILD = spherical_head(radius_m=0.07)
PICTURE = "-f lavfi -i testsrc=d=3:s=64x48:r=25"
TURNS = [[(0.5, 4.0), (9.0, 11.0)], [(3.5, 8.5)]]
TINY_WIENER = ["model.rounds=1", "model.channels=8", "model.blocks=1", "model.slot_size=8"]
TINY_TASNET = ["model=tasnet_small", "model.filters=16", "model.blocks=1", "model.repeats=1"]
SHORT_RUN = [
    "data.train_seconds=0.5",
    "data.eval_seconds=0.5",
    "data.batch_size=2",
    "data.scenes_per_epoch=4",
    "data.validation_scenes=5",
    "trainer.max_steps=2",
    "trainer.accelerator=cpu",
    "trainer.log_every_n_steps=1",
    "trainer.enable_progress_bar=false",
]


def snr(reference, estimate):
    reference, estimate = np.asarray(reference, float), np.asarray(estimate, float)
    return 10 * np.log10(np.sum(reference**2) / (np.sum((reference - estimate) ** 2) + 1e-300))


def encode(path, audio, rate, container, codec, video=False, options=None, bit_rate=None):
    """Write (2, time) audio with FFmpeg, with a black video track if asked."""
    with av.open(str(path), "w", format=container, options=options) as output:
        if video:
            picture = output.add_stream("mpeg4", rate=5)
            picture.codec_context.width = picture.codec_context.height = 16
        sound = output.add_stream(codec, rate=rate, layout="stereo")
        sound.codec_context.bit_rate = bit_rate or (320_000 if rate > 32_000 else 160_000)
        if video:
            black = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8), "rgb24")
            output.mux(picture.encode(black) + picture.encode(None))
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio), "fltp", "stereo")
        frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), 0
        output.mux(sound.encode(frame) + sound.encode(None))


def probe(path):
    flags = "-v error -show_streams -show_format -show_chapters -of json".split()
    return json.loads(subprocess.check_output(["ffprobe", *flags, path]))


def write_sofa(path="head.sofa", head=None, **fields):
    head = head or spherical_head()
    sofa = sofar.Sofa("SimpleFreeFieldHRIR")
    sofa.Data_IR, sofa.Data_SamplingRate = head.hrirs, head.sample_rate
    sofa.SourcePosition = np.c_[head.azimuth_deg, head.elevation_deg, np.ones(len(head.hrirs))]
    for name, value in fields.items():
        setattr(sofa, name, value)
    sofar.write_sofa(str(path), sofa)
    return Path(path)


class ToneReader:
    """Stands in for Whisper. A word is a tone, named by its pitch, and is heard however faint.

    A word under 1 kHz is English, and any other German.
    """

    languages = ["en", "de"]

    def __init__(self, *_, most_words=99):
        self.clips, self.most_words = [], most_words

    def hear(self, audio):
        self.clips.append(len(audio) / 16_000)
        frames = audio[: len(audio) // 160 * 160].reshape(-1, 160)
        is_on = np.abs(frames).max(1) > 1e-5
        words = []
        for first, after in runs(is_on):
            hz = np.abs(np.fft.rfft(frames[first:after].ravel(), 16_000)).argmax()
            words.append(Word(f" {round(hz / 100)}", first / 100, after / 100))
        return words

    def language_odds(self, words):
        german = np.mean([int(x.text) >= 10 for x in words] or [0]).clip(1e-3, 1 - 1e-3)
        return np.array([1 - german, german])

    def words(self, words, language):
        return words[: self.most_words], len(words) <= self.most_words


class Parrot(ToneReader):
    def words(self, heard, language):
        texts = " Pass", " the", " salt."
        return [Word(x, 0.2 + 0.3 * i, 0.5 + 0.3 * i) for i, x in enumerate(texts)], True


def logged(folder, name):
    """A run's values of one column of its CSV log."""
    values = []
    for path in sorted(Path(folder).glob("csv/*/metrics.csv")):
        with path.open() as file:
            values += [float(row[name]) for row in csv.DictReader(file) if row.get(name)]
    return values


def weights(path):
    return regionsep.load(path).state_dict()
