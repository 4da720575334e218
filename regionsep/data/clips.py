"""A corpus's files as mono clips, of which any part can be read without decoding the rest.

Each file is prepared once, and the result lies in the user's cache, where all workers and runs
share it. That is its length and its loudness, and a decoded copy if the file cannot be sliced as
it is. WAV and FLAC files at the corpus's rate need no copy.
"""

import hashlib
import json
import threading
from collections import OrderedDict
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from tqdm import tqdm

from regionsep.data.loudness import loudness_lufs
from regionsep.dsp.resample import resample
from regionsep.errors import InputError
from regionsep.io.read import read_audio
from regionsep.system.cpu import usable_cores
from regionsep.system.files import OWNER_ONLY_FOLDER, atomic, cache_folder, require_file, write_text
from regionsep.system.text import stored_json

FORMAT_VERSION = 1

SLICEABLE = (".wav", ".flac")
"""In these, a seek lands on the very sample that was asked for."""

_LOCK = threading.Lock()
"""`evaluate` can make scenes on several threads."""


class _Prepared(NamedTuple):
    samples: int
    loudness_lufs: float | None
    """None for silence."""
    file: Path | None
    """What to slice. None where the cache cannot be written, so that each read decodes."""


class ClipCache:
    """Whole clips also stay in memory. Past `megabytes`, the least recently used are dropped."""

    def __init__(self, sample_rate: int, megabytes: float = 256) -> None:
        self.sample_rate = sample_rate
        self.capacity_bytes = megabytes * 2**20
        self.held_bytes = 0
        self._clips: OrderedDict[tuple[Path, bool], np.ndarray] = OrderedDict()
        self._prepared: dict[Path, _Prepared] = {}

    def prepare(self, paths: Iterable[Path]) -> None:
        """Prepare these files on all cores. Any other file is prepared when it is first read."""
        missing = [path for path in paths if not self._facts_file(path).exists()]
        with ThreadPoolExecutor(usable_cores()) as pool:
            done = pool.map(self._entry, missing)
            for _ in tqdm(done, "Preparing the corpus", len(missing), unit="file", delay=1):
                pass

    def samples(self, path: Path) -> int:
        return self._entry(path).samples

    def excerpt(self, path: Path, start: int, stop: int) -> np.ndarray:
        """(time,) samples of a file, at the gain that brings the whole file to 0 LUFS."""
        file = self._entry(path).file
        if file is None:
            return self.get(path, at_zero_lufs=True)[start:stop]
        return _sliced(file, start, stop) * self._gain(path)

    def get(self, path: Path, at_zero_lufs: bool = False) -> np.ndarray:
        """A whole file as mono (time,) samples at the cache's rate."""
        key = (path, at_zero_lufs)
        with _LOCK:
            if key in self._clips:
                self._clips.move_to_end(key)
                return self._clips[key]
        file = self._entry(path).file
        clip = self._decoded(path) if file is None else _sliced(file)
        if at_zero_lufs:
            clip = clip * self._gain(path)
        with _LOCK:
            if self._clips.setdefault(key, clip) is clip:
                self.held_bytes += clip.nbytes
            while self.held_bytes > self.capacity_bytes:
                self.held_bytes -= self._clips.popitem(last=False)[1].nbytes
        return clip

    def _gain(self, path: Path) -> np.float32:
        loudness = self._entry(path).loudness_lufs
        if loudness is None:
            raise InputError(f"{path}: is silent. Remove it from the speech folder.")
        return np.float32(10 ** (-loudness / 20))

    def _decoded(self, path: Path) -> np.ndarray:
        audio, rate = read_audio(path)
        return resample(audio.mean(axis=0), rate, self.sample_rate)

    def _entry(self, path: Path) -> _Prepared:
        if path not in self._prepared:
            self._prepared[path] = self._stored(path) or self._made(path)
        return self._prepared[path]

    def _stored(self, path: Path) -> _Prepared | None:
        """None if it is missing or damaged, and so must be made."""
        facts_file = self._facts_file(path)
        with suppress(InputError, soundfile.SoundFileError):
            with stored_json(facts_file, FORMAT_VERSION, "") as facts:
                file = facts_file.with_suffix(".wav") if facts["is_copied"] else path
                if soundfile.info(file).frames == facts["samples"]:
                    return _Prepared(facts["samples"], facts["loudness_lufs"], file)
        return None

    def _made(self, path: Path) -> _Prepared:
        clip = self._decoded(path)
        measured = loudness_lufs(clip, self.sample_rate) if len(clip) else -np.inf
        loudness = measured if np.isfinite(measured) else None
        is_copied = not _slices_as(path, clip)
        facts = {"samples": len(clip), "loudness_lufs": loudness, "is_copied": is_copied}
        facts_file = self._facts_file(path)
        file = facts_file.with_suffix(".wav") if is_copied else path
        try:
            facts_file.parents[1].mkdir(OWNER_ONLY_FOLDER, parents=True, exist_ok=True)
            if is_copied:
                with atomic(file) as draft:
                    soundfile.write(draft, clip, self.sample_rate, "FLOAT")
            write_text(facts_file, json.dumps({"format_version": FORMAT_VERSION, **facts}))
        except (InputError, OSError, soundfile.SoundFileError):  # a full or read-only disk
            return _Prepared(len(clip), loudness, None)
        return _Prepared(len(clip), loudness, file)

    def _facts_file(self, path: Path) -> Path:
        """Named for the file as it is now, so that a changed file is prepared again."""
        state = require_file(path, "an audio file").stat()
        facts = (str(path.absolute()), state.st_size, state.st_mtime_ns, self.sample_rate)
        key = hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]
        return cache_folder() / "clips" / key[:2] / f"{key}.json"


def _sliced(file: Path, start: int = 0, stop: int | None = None) -> np.ndarray:
    audio = soundfile.read(file, start=start, stop=stop, dtype="float32", always_2d=True)[0]
    return np.asarray(audio[:, 0] if audio.shape[1] == 1 else audio.mean(axis=1))


def _slices_as(path: Path, clip: np.ndarray) -> bool:
    """Whether reading the file directly gives the clip, with nothing resampled or repaired."""
    with suppress(soundfile.SoundFileError, UnicodeError):
        return path.suffix.lower() in SLICEABLE and np.array_equal(_sliced(path), clip)
    return False
