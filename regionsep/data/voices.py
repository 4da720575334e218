"""Dry speech for scenes: a lazily read corpus of speakers, at LibriMix's levels."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from regionsep.data.clips import ClipCache
from regionsep.data.pair_list import is_pair_folder
from regionsep.errors import InputError
from regionsep.io.read import audio_files_under

LOUDNESS_RANGE_LUFS = (-33.0, -25.0)
"""Each talker's loudness is drawn from this, as in LibriMix (Cosentino et al., 2020)."""
_LIBRISPEECH_NAME = re.compile(r"(\d+)-\d+-\d+")


class Voices(Protocol):
    name: str
    speakers: set[str]
    most_talkers: int
    paths: list[Path]
    """All the files that it may read."""

    def draw(self, rng: np.random.Generator, talkers: int, samples: int) -> np.ndarray:
        """(talkers, samples) of different speakers, each at its level in the scene."""
        ...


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
        self.paths = [path for files in self.files for path in files]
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
        """Random files are laid end to end until they suffice, and a random stretch is read."""
        drawn = []
        edges = [0]
        while edges[-1] < samples:
            drawn.append(files[int(rng.integers(len(files)))])
            # An empty file counts as a sample, so that it is reached and refused as silent.
            edges.append(edges[-1] + max(self._cache.samples(drawn[-1]), 1))
        start = int(rng.integers(edges[-1] - samples + 1))
        parts = [
            self._cache.excerpt(path, max(start - first, 0), start + samples - first)
            for path, first, after in zip(drawn, edges, edges[1:], strict=False)
            if first < start + samples and start < after
        ]
        return np.concatenate(parts)
