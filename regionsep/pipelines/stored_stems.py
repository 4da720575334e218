"""The tracks that `separate` wrote, as the user has them now, so that they need no separating."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from regionsep.diarization import files as talker_files
from regionsep.diarization.result import Diarization, Talker
from regionsep.errors import InputError
from regionsep.io.read import AudioFile, audio_files_under
from regionsep.io.recording import Recording, stacked_blocks
from regionsep.io.stem_marks import is_marked, mark_again
from regionsep.pipelines.folder import Folder
from regionsep.system.files import is_among
from regionsep.system.manifest import INDEX
from regionsep.system.names import distinct

_SLACK_SECONDS = 0.1
"""A lossy codec pads a track by less than this."""


@dataclass(frozen=True)
class StoredStems:
    recording: Recording
    files: dict[str, Path]
    """By stem, with any talkers first."""
    diarization: Diarization | None

    def blocks(self) -> Iterator[np.ndarray]:
        return stacked_blocks(
            [*self.files.values()], self.recording.sample_rate, self.recording.frames
        )

    def require_two_ears(self) -> None:
        for path in self.files.values():
            with AudioFile(path) as file:
                if file.channels != 2:
                    raise InputError(
                        f"{path}: has one ear. Save it in stereo, or separate the recording again "
                        "without --mono."
                    )


def find_stems(place: Path, recording: Recording) -> StoredStems:
    """`place` is the recording's own folder, or the --out that holds that."""
    for path in (place, place / recording.path.stem):
        if (folder := Folder(path, recording)).contents.tracks:
            return stems_in(folder)
    raise InputError(f"{place}: holds no stems. Give a folder that `regionsep separate` wrote.")


def stems_in(folder: Folder) -> StoredStems:
    """All of the folder's tracks. Raises if one is missing, or if they do not fit the recording."""
    name = folder.recording.path.name
    if not folder.is_of_recording:
        raise InputError(
            f"{folder.path}: its stems do not add up to {name} as it is now. "
            "Give that recording's stems, or separate it again."
        )
    if not folder.is_read_alike:
        raise InputError(
            f"{folder.path}: its stems were made from other channels of {name}, or with other "
            "corrections of its ears. Give the same --channels, --track and --fix-ears as to "
            "`separate`, or separate it again."
        )
    paths = _track_files(folder)
    for listed in (folder.path / name for name in folder.contents.tracks):
        if listed.stem not in paths:
            raise InputError(
                f"{listed}: is missing, so its sound would be left out. Restore it under that "
                f"name, or correct the list of tracks in {INDEX}."
            )
        if cause := _misfit(paths[listed.stem], folder.recording):
            raise InputError(f"{paths[listed.stem]}: {cause}")
    diarization = talkers_in(folder)
    talkers = diarization.talkers if diarization else []
    talker_tracks = [*_listed_talkers(folder)]
    others = [track for track in paths if track not in talker_tracks]
    names = [one.name for one in talkers]
    names += distinct((paths[track].stem for track in others), names)
    files = {x: paths[track] for x, track in zip(names, [*talker_tracks, *others], strict=True)}
    return StoredStems(folder.recording, files, diarization)


def talkers_in(folder: Folder) -> Diarization | None:
    """Those whom the folder's tracks are of, if any. A track's new name is its talker's too."""
    talkers = _listed_talkers(folder)
    if not talkers:
        return None
    new_names = {x: path.stem for x, path in _track_files(folder).items() if path.stem != x}
    names = distinct(new_names.get(track, one.name) for track, one in talkers.items())
    renamed = [replace(one, name=name) for one, name in zip(talkers.values(), names, strict=True)]
    return Diarization(renamed, nobody=talker_files.read_nobody(folder.path))


def draft_renamed(folder: Folder, stored: StoredStems, names: Mapping[str, str]) -> StoredStems:
    """Give the talkers new names, in their tracks' files and in the files of their turns."""
    diarization = (stored.diarization or Diarization([])).renamed(names)
    files = {}
    old_files = list(stored.files.items())
    for talker, track in zip(diarization.talkers, diarization.tracks, strict=True):
        _, old = old_files.pop(0)
        files[talker.name] = old.with_name(track + old.suffix)
        if track != old.stem or old.name not in folder.contents.tracks:
            mark_again(folder.draft_copy(old.name, track + old.suffix), track)
    files |= old_files
    folder.contents.tracks = [path.name for path in files.values()]

    texts = talker_files.talker_files(folder.recording.path.stem, diarization)
    index = texts.pop(talker_files.INDEX)
    is_corrected = talker_files.INDEX in folder.contents.corrected
    folder.draft_texts({talker_files.INDEX: index}, is_corrected)
    folder.draft_texts({name: x for name, x in texts.items() if name not in folder.edited()})
    return StoredStems(stored.recording, files, diarization)


def _listed_talkers(folder: Folder) -> dict[str, Talker]:
    """By their track's name."""
    tracks = [Path(name).stem for name in folder.contents.tracks]
    if not (tracks and (folder.path / talker_files.INDEX).exists()):
        return {}
    talkers = talker_files.read_talkers(folder.path)
    return {track: one for track, one in talkers.items() if track in tracks}


def _track_files(folder: Folder) -> dict[str, Path]:
    """The file of each listed track that is still there, though it may have been edited.

    A converted track is known by its name, and a renamed one by its mark. Any other file is never
    taken for a track, however well it would fit.
    """
    listed = [folder.path / name for name in folder.contents.tracks]
    others = [
        path
        for path in audio_files_under(folder.path)
        if path.parent == folder.path and not is_among(path, [*listed, *folder.recording.paths])
    ]
    found = {}
    for path in listed:
        same = [path] if path.is_file() else [x for x in others if x.stem == path.stem]
        same = same or [x for x in others if is_marked(x, path.stem)]
        if len(same) == 1:
            found[path.stem] = same[0]
    return found


def _misfit(path: Path, recording: Recording) -> str | None:
    try:
        with AudioFile(path, warn=False) as file:
            seconds = (file.frames or sum(x.shape[1] for x in file.blocks())) / file.sample_rate
    except InputError as error:
        return str(error).removeprefix(f"{path}: ")
    if file.channels > 2:
        return f"has {file.channels} channels. Save it in stereo."
    if abs(seconds - recording.seconds) > _SLACK_SECONDS:
        return (
            f"is not as long as {recording.path.name}, so it would be out of step. Silence a part "
            "in place of cutting it."
        )
    return None
