"""A folder of known people's voices. It is personal data, so only its owner may read it.

A profile holds a coarse power spectrogram of the person's speech, and no embedding. So it serves
any voice encoder, and one that was retrained too.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.diarization.grid import FRAMES_PER_STEP, STEP_SECONDS
from regionsep.diarization.naming import Known, VoiceSpace
from regionsep.diarization.result import check_names, is_automatic, tidy_name
from regionsep.errors import InputError
from regionsep.system.files import (
    OWNER_ONLY_FILE,
    OWNER_ONLY_FOLDER,
    locked,
    make_folder,
    replace_together,
    scratch_beside,
)
from regionsep.system.names import distinct, safe_name

FORMAT_VERSION = 1
SUFFIX, FRAME_SECONDS = ".voice", STEP_SECONDS / FRAMES_PER_STEP
MOST_SECONDS, MOST_PEOPLE, _MOST_SOURCES, _BANDS = 120, 500, 10, 112
"""Of each source, a profile keeps `MOST_SECONDS`. It keeps the latest sources."""
EXCERPT_FRAMES = 48
_MOST_BYTES = 32 << 20
Encode = Callable[[np.ndarray], np.ndarray]
"""(band, frame) power → an embedding."""


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    sources: list[np.ndarray]
    """For each time that the person was added: (band, frame) decibels, without the pauses."""
    paths: list[Path]
    """Their file, and any copies of it in the folder."""

    @property
    def seconds(self) -> float:
        return FRAME_SECONDS * sum(one.shape[1] for one in self.sources)


class Voices:
    """A person goes by the name within their file. Copies of the file are one person too."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __iter__(self) -> Iterator[Profile]:
        return map(_merged, self._paths_by_name().values())

    def add(self, name: str, sources: Iterable[np.ndarray]) -> Profile:
        new = [one.astype(np.float16) for one in sources]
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
            sources = _without_repeats([*profile.sources, *new])[-_MOST_SOURCES:]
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
        with scratch_beside(path) as draft:
            draft.chmod(OWNER_ONLY_FILE)
            with draft.open("wb") as file:
                np.savez(
                    file,
                    format_version=FORMAT_VERSION,
                    name=profile.name,
                    frames=[one.shape[1] for one in profile.sources],
                    decibels=np.concatenate(profile.sources, 1),
                )
            replace_together({path: draft}, profile.paths)
        return replace(profile, paths=[path])


def known_people(
    folder: Path, encode: Encode, space: VoiceSpace, present: Sequence[str] | None = None
) -> Known:
    """Everyone in the folder, or only those who are `present`."""
    voices = Voices(folder)
    profiles = voices if present is None else map(voices.require, present)
    known = {profile.name: mean_embedding(profile.sources, encode) for profile in profiles}
    return Known([*known], np.array([*known.values()]), space)


def mean_embedding(sources: Iterable[np.ndarray], encode: Encode) -> np.ndarray:
    """Of (band, frame) decibels, over excerpts as long as the segments that it will meet."""
    powers = (10 ** (source.astype(np.float32) / 10) for source in sources)
    parts = (np.array_split(x, math.ceil(x.shape[1] / EXCERPT_FRAMES), 1) for x in powers)
    return np.asarray(np.mean([encode(excerpt) for own in parts for excerpt in own], 0))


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
            decibels = stored["decibels"]
            own = np.split(decibels, stored["frames"].cumsum()[:-1], 1)
            if len(decibels) != _BANDS or not all(x.size and np.isfinite(x).all() for x in own):
                raise ValueError("it holds no spectrogram")
            sources += own
    return Profile(names[0], _without_repeats(sources), paths)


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
