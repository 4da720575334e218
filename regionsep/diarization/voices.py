"""A folder of known people's voices. It is personal data, so only its owner may read it.

A profile holds a coarse power spectrogram of the person's speech, and no embedding. So it serves
any voice encoder, and one that was retrained too.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from regionsep.diarization.grid import FRAMES_PER_STEP, STEP_SECONDS
from regionsep.diarization.naming import Known
from regionsep.diarization.result import check_names, is_automatic, tidy_name
from regionsep.errors import InputError
from regionsep.system.files import atomic, locked, make_folder
from regionsep.system.names import distinct, safe_name

FORMAT_VERSION = 1
SUFFIX, FRAME_SECONDS = ".voice", STEP_SECONDS / FRAMES_PER_STEP
MOST_SECONDS, MOST_PEOPLE, _MOST_SOURCES, _BANDS = 120, 500, 10, 112
"""Of each source, a profile keeps `MOST_SECONDS`. It keeps the latest sources."""
_EXCERPT_FRAMES = 48
_OWNER_ONLY_FILE, _OWNER_ONLY_FOLDER, _MOST_BYTES = 0o600, 0o700, 32 << 20


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    sources: list[np.ndarray]
    """For each time that the person was added: (band, frame) decibels, without the pauses."""
    path: Path

    @property
    def seconds(self) -> float:
        return FRAME_SECONDS * sum(one.shape[1] for one in self.sources)


class Voices:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __iter__(self) -> Iterator[Profile]:
        if not self.folder.is_dir():
            raise InputError(
                f"{self.folder}: is no folder. Check its name, or run `regionsep voices add`."
            )
        return map(_read, sorted(self.folder.glob(f"[!.]*{SUFFIX}")))

    def add(self, name: str, sources: Iterable[np.ndarray]) -> Profile:
        new = [one.astype(np.float16) for one in sources]
        if not self.folder.exists():
            make_folder(self.folder).chmod(_OWNER_ONLY_FOLDER)
        with self._locked():
            profile = self.find(name) or Profile(tidy_name(name), [], self._free_path(name))
            kept = [x for x in profile.sources if not any(np.array_equal(x, y) for y in new)]
            return _write(replace(profile, sources=[*kept, *new][-_MOST_SOURCES:]))

    def rename(self, old: str, new: str) -> None:
        profile = self.require(old)
        check_voice_name(new)
        with self._locked():
            if (other := self.find(new)) and other.path != profile.path:
                raise InputError(f"{self.folder}: has {other.name} already. Choose another name.")
            path = profile.path if other else self._free_path(new)
            _write(replace(profile, name=tidy_name(new)))
            profile.path.replace(path)

    def remove(self, name: str) -> None:
        self.require(name).path.unlink()

    def find(self, name: str) -> Profile | None:
        return next((x for x in self if x.name.casefold() == tidy_name(name).casefold()), None)

    def require(self, name: str) -> Profile:
        if profile := self.find(name):
            return profile
        raise InputError(
            f"{self.folder}: has no {name}. `regionsep voices list` shows who is there."
        )

    def _locked(self) -> AbstractContextManager[None]:
        return locked(self.folder, self.folder)

    def _free_path(self, name: str) -> Path:
        taken = [path.stem for path in self.folder.glob(f"*{SUFFIX}")]
        if len(taken) >= MOST_PEOPLE:
            raise InputError(f"{self.folder}: holds {MOST_PEOPLE} people, the limit. Remove some.")
        return self.folder / f"{distinct([safe_name(name)], taken)[0]}{SUFFIX}"


def known_people(
    folder: Path, encode: Callable[[np.ndarray], np.ndarray], whitening: np.ndarray
) -> Known:
    """Each person's mean embedding, over excerpts as long as the segments that it will meet."""
    known = {}
    for profile in Voices(folder):
        powers = (10 ** (source.astype(np.float32) / 10) for source in profile.sources)
        parts = (np.array_split(x, -(-x.shape[1] // _EXCERPT_FRAMES), 1) for x in powers)
        known[profile.name] = np.mean([encode(x) for own in parts for x in own], 0)
    return Known([*known], np.array([*known.values()]), whitening)


def check_voice_name(name: str) -> None:
    check_names([name])
    if is_automatic(tidy_name(name).casefold()):
        raise InputError(f"The name {name} is what a stranger's track gets. Choose another.")


def _write(profile: Profile) -> Profile:
    with atomic(profile.path) as draft, draft.open("wb") as file:
        draft.chmod(_OWNER_ONLY_FILE)
        np.savez(
            file,
            format_version=FORMAT_VERSION,
            name=profile.name,
            frames=[one.shape[1] for one in profile.sources],
            decibels=np.concatenate(profile.sources, 1),
        )
    return profile


def _read(path: Path) -> Profile:
    try:
        with np.load(path) as stored:
            if sum(one.file_size for one in stored.zip.infolist()) > _MOST_BYTES:
                raise ValueError
            if stored["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path}: was written by a later regionsep. Upgrade regionsep.")
            name, decibels = tidy_name(str(stored["name"])), stored["decibels"]
            sources = np.split(decibels, stored["frames"].cumsum()[:-1], 1)
        if len(decibels) != _BANDS or not all(x.size and np.isfinite(x).all() for x in sources):
            raise ValueError
    except InputError:
        raise
    except Exception as error:  # numpy and zipfile report a bad file in many ways
        raise InputError(
            f"{path}: cannot be read as a voice profile. Delete it, and add the person again."
        ) from error
    return Profile(name, sources, path)
