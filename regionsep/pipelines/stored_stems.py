"""The tracks that `separate` wrote, as the user has them now, so that they need no separating."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from regionsep.diarization import files as talker_files
from regionsep.diarization.result import Diarization
from regionsep.errors import InputError, warn_of_each
from regionsep.io.read import AudioFile, audio_files_under
from regionsep.io.recording import Recording, stacked_blocks
from regionsep.io.stem_marks import is_marked, mark_in
from regionsep.pipelines.folder import INDEX, Folder
from regionsep.system.files import is_among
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
    if not folder.is_of_recording:
        raise InputError(
            f"{folder.path}: its stems do not add up to {folder.recording.path.name} as it is now. "
            "Give that recording's stems, or separate it again."
        )
    paths = _present(folder)
    talkers = (
        talker_files.read_talkers(folder.path)
        if (folder.path / talker_files.INDEX).exists()
        else {}
    )
    talkers = {track: one for track, one in talkers.items() if track in paths}
    order = [*talkers, *(track for track in paths if track not in talkers)]
    # A track's new name is its talker's too.
    names = distinct(
        talkers[x].name if x in talkers and paths[x].stem == x else paths[x].stem for x in order
    )
    renamed = [replace(one, name=name) for one, name in zip(talkers.values(), names, strict=False)]
    files = {name: paths[track] for name, track in zip(names, order, strict=True)}
    return StoredStems(folder.recording, files, Diarization(renamed) if talkers else None)


def _present(folder: Folder) -> dict[str, Path]:
    """Each listed track's file, though it may have been edited, converted or renamed."""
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
    missing = [path for path in listed if path.stem not in found]
    if len(missing) == 1:  # an editor drops the mark, so only one such track can be told
        spare = [
            x for x in others if x not in found.values() and x.name not in folder.contents.checksums
        ]
        spare = [x for x in spare if not mark_in(x) and not _misfit(x, folder.recording)]
        if len(spare) == 1:
            found[missing[0].stem] = spare[0]
            warn_of_each([f"{missing.pop()}: is gone, so {spare[0].name} is taken in its place."])
    if missing:
        raise InputError(
            f"{missing[0]}: is missing, so its sound would be left out. Restore it, or correct the "
            f"list of tracks in {INDEX}."
        )
    for path in found.values():
        if cause := _misfit(path, folder.recording):
            raise InputError(f"{path}: {cause}")
    return {path.stem: found[path.stem] for path in listed}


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
