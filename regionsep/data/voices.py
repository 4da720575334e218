"""Dry speech for scenes: a lazily read corpus of speakers, at LibriMix's levels."""

import re
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from regionsep.data.pair_list import is_pair_folder
from regionsep.data.torchaudio_ops import loudness_lufs
from regionsep.dsp.resample import resample
from regionsep.errors import InputError
from regionsep.io.read import audio_files_under, read_audio

LOUDNESS_RANGE_LUFS = (-33.0, -25.0)
"""Each talker's loudness is drawn from this, as in LibriMix (Cosentino et al., 2020)."""
_LIBRISPEECH_NAME = re.compile(r"(\d+)-\d+-\d+")


class Voices(Protocol):
    name: str
    speakers: set[str]
    most_talkers: int

    def draw(self, rng: np.random.Generator, talkers: int, samples: int) -> np.ndarray:
        """(talkers, samples) of different speakers, each at its level in the scene."""
        ...


class ClipCache:
    """Decoded mono clips. Past `megabytes`, the least recently used ones are dropped."""

    def __init__(self, sample_rate: int, megabytes: float = 1024) -> None:
        self.sample_rate = sample_rate
        self.capacity_bytes = megabytes * 2**20
        self.held_bytes = 0
        self._clips: OrderedDict[tuple[Path, bool], np.ndarray] = OrderedDict()

    def get(self, path: Path, at_zero_lufs: bool = False) -> np.ndarray:
        """A file as mono (time,) samples at the cache's rate."""
        key = (path, at_zero_lufs)
        if key in self._clips:
            self._clips.move_to_end(key)
            return self._clips[key]
        audio, rate = read_audio(path)
        clip = resample(audio.mean(axis=0), rate, self.sample_rate)
        if at_zero_lufs:
            loudness = loudness_lufs(clip, self.sample_rate) if len(clip) else -np.inf
            if not np.isfinite(loudness):
                raise InputError(f"{path}: is silent. Remove it from the speech folder.")
            clip = clip * np.float32(10 ** (-loudness / 20))
        self._clips[key] = clip
        self.held_bytes += clip.nbytes
        while self.held_bytes > self.capacity_bytes:
            self.held_bytes -= self._clips.popitem(last=False)[1].nbytes
        return clip


def speaker_of(path: Path, root: Path) -> str:
    """LibriSpeech's speaker id, else the path of the first folder (or the file) below `root`."""
    if match := _LIBRISPEECH_NAME.fullmatch(path.stem):
        return match[1]
    return str(root.absolute() / path.relative_to(root).parts[0])


def index_speakers(folder: Path) -> dict[str, list[Path]]:
    """Files by speaker, in order of id. No file is opened."""
    speakers: dict[str, list[Path]] = {}
    for path in audio_files_under(folder):
        if path.parent.name == "s1" and is_pair_folder(corpus := path.parent.parent):
            raise InputError(
                f"{corpus}: holds mixtures and their sources, and not a folder per speaker. "
                "Train on it with data=pairs data.train=FOLDER, or score it with pairs=FOLDER."
            )
        speakers.setdefault(speaker_of(path, folder), []).append(path)
    if not speakers:
        cause = "holds no audio files" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder}: {cause}. Give a LibriSpeech part or a folder of voices.")
    return dict(sorted(speakers.items(), key=lambda item: (len(item[0]), item[0])))


class Corpus:
    """Speakers who talk throughout a scene: a short utterance runs on into another."""

    def __init__(
        self,
        name: str,
        speakers: Mapping[str, Sequence[Path]],
        cache: ClipCache,
        factors: Mapping[str, float] | None = None,
    ) -> None:
        """`factors` multiply the odds of the speakers that they name."""
        self.name = name
        self.speakers = set(speakers)
        self._cache = cache
        self.most_talkers = len(speakers)
        self.files = list(speakers.values())
        # The square root steers between wearing out rare speakers and hearing only prolific ones.
        weights = np.sqrt([len(files) for files in self.files])
        weights *= [(factors or {}).get(speaker, 1.0) for speaker in speakers]
        self._odds = weights / weights.sum()

    def draw(self, rng: np.random.Generator, talkers: int, samples: int) -> np.ndarray:
        return self.speech_of(rng, self.choose(rng, talkers), samples)

    def choose(self, rng: np.random.Generator, talkers: int) -> np.ndarray:
        """Positions in `files`."""
        return np.asarray(rng.choice(len(self.files), talkers, replace=False, p=self._odds))

    def speech_of(self, rng: np.random.Generator, chosen: np.ndarray, samples: int) -> np.ndarray:
        gains = 10 ** (rng.uniform(*LOUDNESS_RANGE_LUFS, (len(chosen), 1)) / 20)
        speech = np.stack([self._speech(rng, self.files[i], samples) for i in chosen])
        return speech * gains.astype(np.float32)

    def _speech(self, rng: np.random.Generator, files: Sequence[Path], samples: int) -> np.ndarray:
        clips: list[np.ndarray] = []
        while sum(map(len, clips)) < samples:
            clips.append(self._cache.get(files[int(rng.integers(len(files)))], at_zero_lufs=True))
        speech = clips[0] if len(clips) == 1 else np.concatenate(clips)
        start = rng.integers(len(speech) - samples + 1)
        return speech[start : start + samples]
