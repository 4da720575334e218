"""A folder of known people's voices. It is personal data, so only its owner may read it.

A profile holds the person's speech itself, and no embedding, so that it serves any voice encoder.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.diarization.encoders import Encoder
from regionsep.diarization.excerpts import Excerpt, excerpt_of, in_excerpts
from regionsep.diarization.grid import SAMPLE_RATE, VOICE_BANDS, VOICE_HOP
from regionsep.diarization.naming import Known
from regionsep.diarization.result import check_names, is_automatic, tidy_name
from regionsep.errors import InputError, warn_of_each
from regionsep.system.files import (
    OWNER_ONLY_FILE,
    OWNER_ONLY_FOLDER,
    locked,
    make_folder,
    replace_together,
    scratch_beside,
)
from regionsep.system.names import distinct, safe_name

FORMAT_VERSION = 2
SUFFIX = ".voice"
MOST_SECONDS = 120
"""Of speech that a profile keeps from one addition."""
MOST_PEOPLE = 500
_MOST_SOURCES = 10
"""A profile keeps the latest additions."""
_MOST_BYTES = 48 << 20
"""Above the largest profile that those limits allow."""
_MOST_EXCERPTS = 50
"""That a user's encoder hears of one person, which is about a minute. More adds only time."""
_BANDS = sum(count for count, _ in VOICE_BANDS)

Source = np.ndarray
"""One addition to a profile, without its pauses: (time,) 16-bit samples at `SAMPLE_RATE`.

What was added under version 1 is (band, frame) decibels instead, which only our own encoder reads.
"""


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    sources: list[Source]
    paths: list[Path]
    """Their file, and any copies of it in the folder."""

    @property
    def seconds(self) -> float:
        return sum(map(seconds_of, self.sources))


class Voices:
    """A person goes by the name within their file. Copies of the file are one person too."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __iter__(self) -> Iterator[Profile]:
        return map(_merged, self._paths_by_name().values())

    def add(self, name: str, source: Source) -> Profile:
        if not self.folder.exists():
            make_folder(self.folder).chmod(OWNER_ONLY_FOLDER)
        with self._locked():
            profile = self.find(name)
            if profile is None:
                if len(self._paths_by_name()) >= MOST_PEOPLE:
                    raise InputError(
                        f"{self.folder}: holds {MOST_PEOPLE} people, the limit. Remove some."
                    )
                profile = Profile(tidy_name(name), [], [])
            sources = _without_repeats([*profile.sources, source])[-_MOST_SOURCES:]
            return self._store(replace(profile, sources=sources))

    def rename(self, old: str, new: str) -> None:
        self.require(old)
        check_voice_name(new)
        with self._locked():
            profile = self.require(old)
            if (other := self.find(new)) and other.paths != profile.paths:
                raise InputError(f"{self.folder}: has {other.name} already. Choose another name.")
            self._store(replace(profile, name=tidy_name(new)))

    def remove(self, name: str) -> None:
        self.require(name)
        with self._locked():
            replace_together({}, self.require(name).paths)

    def find(self, name: str) -> Profile | None:
        paths = self._paths_by_name().get(tidy_name(name).casefold())
        return _merged(paths) if paths else None

    def require(self, name: str) -> Profile:
        if profile := self.find(name):
            return profile
        raise InputError(
            f"{self.folder}: has no {name}. `regionsep voices list` shows who is there."
        )

    def _paths_by_name(self) -> dict[str, list[Path]]:
        if not self.folder.is_dir():
            raise InputError(
                f"{self.folder}: is no folder. Check its name, or run `regionsep voices add`."
            )
        paths = defaultdict(list)
        for path in sorted(self.folder.glob(f"[!.]*{SUFFIX}")):
            with _opened(path) as stored:
                paths[tidy_name(str(stored["name"])).casefold()].append(path)
        return dict(paths)

    def _locked(self) -> AbstractContextManager[None]:
        return locked(self.folder, self.folder)

    def _store(self, profile: Profile) -> Profile:
        """As one file that is named after the person, in place of all that they had."""
        taken = [x.stem for x in self.folder.glob(f"*{SUFFIX}") if x not in profile.paths]
        path = self.folder / f"{distinct([safe_name(profile.name)], taken)[0]}{SUFFIX}"
        sounds = [one for one in profile.sources if one.ndim == 1]
        spectrograms = [one for one in profile.sources if one.ndim == 2]
        with scratch_beside(path) as draft:
            draft.chmod(OWNER_ONLY_FILE)
            with draft.open("wb") as file:
                np.savez(
                    file,
                    format_version=FORMAT_VERSION,
                    name=profile.name,
                    samples=np.array([len(one) for one in sounds], int),
                    speech=np.concatenate([np.zeros(0, np.int16), *sounds]),
                    frames=np.array([one.shape[1] for one in spectrograms], int),
                    decibels=np.hstack([np.zeros((_BANDS, 0), np.float16), *spectrograms]),
                )
            replace_together({path: draft}, profile.paths)
        return replace(profile, paths=[path])


def known_people(folder: Path, encoder: Encoder, present: Sequence[str] | None = None) -> Known:
    """Everyone in the folder, or only those who are `present`."""
    voices = Voices(folder)
    known = {}
    for profile in voices if present is None else map(voices.require, present):
        if sources := readable(profile.sources, encoder):
            known[profile.name] = mean_embedding(sources, encoder)
        else:
            problem = (
                f"{profile.paths[0]}: was stored without the speech that --voice-encoder needs, so "
                f"{profile.name} cannot be named. Run `regionsep voices add` for them again."
            )
            warn_of_each([problem])
    return Known([*known], np.array([*known.values()]), encoder.space)


def readable(sources: Iterable[Source], encoder: Encoder) -> list[Source]:
    return [one for one in sources if one.ndim == 1 or not encoder.takes_sound]


def mean_embedding(sources: Iterable[Source], encoder: Encoder) -> np.ndarray:
    """Over excerpts that are as long as the segments which it will be compared with."""
    excerpts = [excerpt for source in sources for excerpt in in_excerpts(_whole(source))]
    if encoder.takes_sound:
        excerpts = excerpts[:: -(-len(excerpts) // _MOST_EXCERPTS)]
    return np.asarray(np.mean([*map(encoder.embed, excerpts)], 0))


def seconds_of(source: Source) -> float:
    samples = len(source) if source.ndim == 1 else VOICE_HOP * source.shape[1]
    return samples / SAMPLE_RATE


def _whole(source: Source) -> Excerpt:
    if source.ndim == 1:
        return excerpt_of(source[None])
    return Excerpt(10 ** (source.astype(np.float32) / 10))


def check_voice_name(name: str) -> None:
    check_names([name])
    if is_automatic(tidy_name(name).casefold()):
        raise InputError(f"The name {name} is what a stranger's track gets. Choose another.")


def _without_repeats(sources: Iterable[np.ndarray]) -> list[np.ndarray]:
    """A source that comes twice keeps its later place."""
    latest_first = {one.tobytes(): one for one in reversed(list(sources))}
    return list(reversed(latest_first.values()))


def _merged(paths: list[Path]) -> Profile:
    names = []
    sources = []
    for path in paths:
        with _opened(path) as stored:
            names.append(tidy_name(str(stored["name"])))
            sources += _sources_in(stored)
    return Profile(names[0], _without_repeats(sources), paths)


def _sources_in(stored: Any) -> list[Source]:
    """Spectrograms come first, since they are older."""
    decibels = stored["decibels"]
    sources = np.split(decibels, stored["frames"].cumsum(), 1)[:-1]
    if stored["format_version"] > 1:
        speech = stored["speech"].astype(np.int16, casting="equiv").ravel()
        sources += np.split(speech, stored["samples"].cumsum())[:-1]
    is_whole = sources and all(x.size and np.isfinite(x).all() for x in sources)
    if not is_whole or decibels.ndim != 2 or len(decibels) != _BANDS:
        raise ValueError("it holds no speech")
    return sources


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Yields the archive. What the caller then finds missing or wrong is named as damage."""
    try:
        with np.load(path) as stored:
            if sum(one.file_size for one in stored.zip.infolist()) > _MOST_BYTES:
                raise ValueError("it is too large")
            if stored["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path}: was written by a later regionsep. Upgrade regionsep.")
            yield stored
    except InputError:
        raise
    except Exception as error:  # numpy and zipfile report a bad file in many ways
        raise InputError(
            f"{path}: cannot be read as a voice profile. Delete it, and add the person again."
        ) from error
