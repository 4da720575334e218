"""Voice encoders, which turn an excerpt of one voice into a speaker embedding.

Ours reads power, and costs almost nothing. A user may bring a stronger one, as an ONNX file in the
convention of WeSpeaker, 3D-Speaker and sherpa-onnx. None of this needs torch.
"""

import hashlib
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from regionsep.diarization.excerpts import Excerpt, excerpt_of, in_excerpts, without_pauses
from regionsep.diarization.grid import SAMPLE_RATE
from regionsep.diarization.naming import CohortSpace, PlainSpace, VoiceSpace
from regionsep.dsp import fbank
from regionsep.dsp.resample import resample
from regionsep.errors import InputError, first_line
from regionsep.models.shipped import shipped_onnx
from regionsep.system import hub
from regionsep.system.files import PathLike, require_file
from regionsep.system.onnx_runtime import onnx_session
from regionsep.system.optional import require

_MOST_BYTES = 1 << 30
"""Of a speaker model, which is read into memory whole."""
_LEAST_FRAMES = 100
"""A shorter excerpt is repeated up to this second, since some models pool over that much."""
_RMS = 1000.0
"""An ordinary level among 16-bit samples. The features lose their mean, so any would do."""
_COHORT = Path(__file__).parents[1] / "data/embedded/train"
_COHORT_SPEEDS = (0.85, 1.0, 1.17)
"""At which each of its voices is played, for more variety."""
_COHORT_SAMPLES = 54_000
"""Of each, which makes three excerpts."""
_FIX = "Give a speaker model in ONNX from WeSpeaker, 3D-Speaker or sherpa-onnx."


class Encoder(ABC):
    takes_sound = False
    """If so, an excerpt's power is not enough for it."""
    checksum = ""
    """Of its weights, unless those belong to the separator's checkpoint."""

    @abstractmethod
    def embed(self, excerpt: Excerpt) -> np.ndarray:
        """(dimension,), at unit length."""

    @property
    @abstractmethod
    def space(self) -> VoiceSpace:
        """How its embeddings are compared between recordings."""


class OwnEncoder(Encoder):
    """Our network of `voice_encoder.py`. `run` takes and gives a batch, in torch or in ONNX."""

    def __init__(self, run: Callable[[np.ndarray], np.ndarray], space: VoiceSpace) -> None:
        self._run = run
        self._space = space

    def embed(self, excerpt: Excerpt) -> np.ndarray:
        return np.asarray(self._run(excerpt.power[None].astype(np.float32))[0])

    @property
    def space(self) -> VoiceSpace:
        return self._space


@cache
def shipped_encoder() -> Encoder:
    """From the file that `scripts/export_live_models.py` writes."""
    session = onnx_session(shipped_onnx("voice-encoder").read_bytes())
    facts = session.get_modelmeta().custom_metadata_map
    whitening, cohort = (np.array(json.loads(facts[name])) for name in ("whitening", "cohort"))
    space = CohortSpace(whitening, cohort)
    return OwnEncoder(lambda power: session.run(None, {"power": power})[0], space)


class SpeakerModel(Encoder):
    """A user's ONNX file: (batch, frame, 80) Kaldi filterbanks in, and one embedding out."""

    takes_sound = True

    def __init__(self, address: PathLike) -> None:
        self._address = address
        content = require_file(file_of(address), "a speaker model", _MOST_BYTES).read_bytes()
        self.checksum = hashlib.sha256(content).hexdigest()
        try:
            self._session = onnx_session(content)
        except Exception as error:  # the runtime has a class for each kind of failure
            raise InputError(f"{address}: does not load as ONNX. {_FIX}") from error
        inputs = self._session.get_inputs()
        framework = self._session.get_modelmeta().custom_metadata_map.get("framework")
        if len(inputs) != 1 or inputs[0].shape[2:] != [fbank.BANDS] or framework == "nemo":
            raise InputError(f"{address}: does not take {fbank.BANDS} Kaldi filterbanks. {_FIX}")
        self._input = inputs[0].name
        # sherpa-onnx's files name their origin, and WeSpeaker's own call their input `feats`.
        is_wespeaker = framework == "wespeaker" or (not framework and self._input == "feats")
        self._window = "hamming" if is_wespeaker else "povey"
        for seconds in (1, 2):  # so that a model which cannot serve is refused before any slow work
            self._of_sound(np.random.default_rng(0).normal(size=seconds * SAMPLE_RATE))

    def embed(self, excerpt: Excerpt) -> np.ndarray:
        return self._of_sound(excerpt.sound())

    @cached_property
    def space(self) -> VoiceSpace:
        """Its cohort is the package's own synthetic voices, which any model can hear."""
        soundfile = require("soundfile", "Naming people with a speaker model")
        voices = []
        paths = sorted(_COHORT.glob("*.opus"))
        for speech, rate in map(soundfile.read, paths):
            for speed in _COHORT_SPEEDS:
                played = without_pauses(resample(speech[None], rate * speed, SAMPLE_RATE))
                excerpts = in_excerpts(excerpt_of(played[:, :_COHORT_SAMPLES]))
                voices.append(np.mean([*map(self.embed, excerpts)], 0))
        return PlainSpace.of(np.array(voices), np.arange(len(paths)).repeat(len(_COHORT_SPEEDS)))

    def _of_sound(self, sound: np.ndarray) -> np.ndarray:
        sound = np.pad(sound, (0, max(fbank.FRAME - len(sound), 0)))
        features = fbank.kaldi_fbank(sound * _RMS / (sound.std() + 1e-30), self._window)
        features -= features.mean(0)
        features = np.tile(features, (-(-_LEAST_FRAMES // len(features)), 1))
        try:
            outputs = self._session.run(None, {self._input: features[None]})
        except Exception as error:
            cause = first_line(error)[:120]
            raise InputError(f"{self._address}: does not run ({cause}). {_FIX}") from error
        voice = np.squeeze(outputs[-1])
        if voice.ndim != 1 or not np.isfinite(voice).all():
            raise InputError(f"{self._address}: does not give one embedding. {_FIX}")
        return np.asarray(voice / (np.linalg.norm(voice) + 1e-12), np.float32)


def file_of(address: PathLike) -> Path:
    """A speaker model's own path, or its place in the hub's cache."""
    is_on_hub = hub.is_hub_address(address)
    return hub.downloaded_file(os.fspath(address), ".onnx") if is_on_hub else Path(address)
