"""Folders of stems, turns and transcripts from before they had a list of their contents."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from regionsep.dsp.pieces import regroup
from regionsep.errors import InputError
from regionsep.io.read import AudioFile
from regionsep.io.recording import Recording, side_by_side
from regionsep.migrations.stem_marks import is_stem_of_any_release
from regionsep.system.text import stored_json

_ANY_VERSION = 1 << 30
"""A later index is refused where it is read for its content, and not here."""
FIRST_PASS = "first-pass.npz"
"""A cache that release 0.4 kept among the tracks. It holds voice embeddings, so it is removed."""
_STEP_SECONDS = 0.25
"""The tracks must add up in every stretch of this length."""
_MOST_MISFIT = 0.25
"""Of a step's energy, for tracks that a user may have cleaned."""
_AUDIBLE = 1e-3
"""Of the mean energy. The misfit of a quieter step does not count."""
_FLOAT_ROUNDING = 1e-9
"""The share of the energy by which untouched tracks of floats can miss their recording."""
_WHOLE_NUMBER_BITS = {"PCM_16": 16, "PCM_24": 24}
"""By libsndfile's subtype."""


def upgraded_talkers(index: dict[str, Any]) -> dict[str, Any]:
    """In version 1, a talker's name was that of their file."""
    if index["format_version"] > 1:
        return index
    return index | {"talkers": [{"track": one["name"], **one} for one in index["talkers"]]}


def upgraded_transcript(index: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had one language for all, and the checksums that are now in contents.json."""
    if index["format_version"] > 1:
        return index
    segments = [{**one, "language": index["language"]} for one in index["segments"]]
    return {key: x for key, x in index.items() if key != "checksums"} | {"segments": segments}


class EarlyContents(NamedTuple):
    """Names of files."""

    tracks: list[str]
    written: list[str]
    """All that a release wrote there."""
    unchanged: list[str]
    """Those of them that are still as they were written."""


def early_contents(folder: Path, recording: Recording) -> EarlyContents:
    """What the marks in the stems, and the indexes of turns and words, show of a folder.

    An editor can keep a stem's mark. So the stems count as unchanged only if they still add up to
    the recording exactly.
    """
    marked = sorted(path.name for path in folder.glob("*") if is_stem_of_any_release(path))
    tracks = list(marked)
    written = list(marked)
    unchanged = []
    for name, check in {
        "talkers.json": _talker_files,
        "transcript.json": _transcript_files,
    }.items():
        with suppress(InputError), stored_json(folder / name, _ANY_VERSION, "") as index:
            found = check(folder, index)
            written += found
            unchanged += [x for x, is_same in found.items() if is_same]
            # An editor has dropped the mark of a talker's track that is not among the marked.
            named = [x["name"] + Path(tracks[0]).suffix for x in index.get("talkers", ()) if tracks]
            tracks += [x for x in named if x not in tracks and (folder / x).is_file()]
    if marked and _are_untouched([folder / name for name in tracks], recording):
        unchanged += marked
    return EarlyContents(tracks, written, unchanged)


def stems_add_up(paths: Sequence[Path], recording: Recording) -> bool:
    """Without a list, only this shows that no track is missing and that the sound is the same."""
    with ExitStack() as stack:
        files = [stack.enter_context(AudioFile(path)) for path in paths]
        if not _are_as_long(files, recording):
            return False
        if any(file.channels != 2 for file in files):
            return True  # single ears add up to nothing, so their length is all there is to go by
        fit = _fit(files, recording)
    return bool(
        np.all(fit.misfits <= _MOST_MISFIT * (fit.energies + _AUDIBLE * fit.energies.mean()))
    )


def _are_untouched(paths: Sequence[Path], recording: Recording) -> bool:
    """Whether the tracks miss the recording by no more than their samples were rounded."""
    with suppress(InputError, soundfile.SoundFileError), ExitStack() as stack:
        files = [stack.enter_context(AudioFile(path)) for path in paths]
        if not _are_as_long(files, recording) or any(file.channels != 2 for file in files):
            return False
        fit = _fit(files, recording)
        allowed = _FLOAT_ROUNDING * (fit.energies + fit.energies.mean())
        if bits := _WHOLE_NUMBER_BITS.get(soundfile.info(paths[0]).subtype):
            samples = 2 * _STEP_SECONDS * recording.sample_rate
            allowed += samples * (len(paths) * 2.0 ** (1 - bits)) ** 2
        elif abs(fit.gain - 1) ** 2 > _FLOAT_ROUNDING:  # floats are never turned down
            return False
        return bool(np.all(fit.misfits <= allowed))
    return False


def _are_as_long(files: Sequence[AudioFile], recording: Recording) -> bool:
    wanted = (recording.sample_rate, recording.frames)
    return all((file.sample_rate, file.frames) == wanted for file in files)


class _Fit(NamedTuple):
    """The tracks' sum against the recording, step by step."""

    gain: float
    """One for all, by which stems are turned down so that they do not clip."""
    energies: np.ndarray
    misfits: np.ndarray


def _fit(files: Sequence[AudioFile], recording: Recording) -> _Fit:
    step = round(_STEP_SECONDS * recording.sample_rate)
    sums = (x.reshape(len(files), 2, -1).sum(0) for x in side_by_side(files))
    products = []
    for pair in zip(regroup(sums, step), regroup(recording.blocks(), step), strict=True):
        both = np.stack(pair).reshape(2, -1).astype(float)
        products.append((both @ both.T).ravel())
    stems, cross, _, mixture = np.array(products).T
    gain = cross.sum() / (mixture.sum() + 1e-300)
    return _Fit(gain, stems, stems - 2 * gain * cross + gain**2 * mixture)


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _talker_files(folder: Path, index: dict[str, Any]) -> dict[str, bool]:
    """The index had no checksum. It is unchanged if a file of turns agrees with it."""
    turns = sorted(
        (x["start"], x["end"], one["name"]) for one in index["talkers"] for x in one["turns"]
    )
    rttm = "SPEAKER {} 1 {:.3f} {:.3f} <NA> <NA> {} <NA> <NA>\n"
    texts = {
        "turns.rttm": "".join(rttm.format(index["recording"], a, b - a, x) for a, b, x in turns),
        "turns.txt": "".join(f"{a:.3f}\t{b:.3f}\t{name}\n" for a, b, name in turns),
    }
    same = {x: _content(folder / x) == text.encode(errors="replace") for x, text in texts.items()}
    return same | {"talkers.json": any(same.values())}


def _transcript_files(folder: Path, index: dict[str, Any]) -> dict[str, bool]:
    def matches(key: str, content: bytes | None) -> bool:
        digest = hashlib.blake2b(content or b"", digest_size=8).hexdigest()
        return content is not None and digest == index["checksums"][key]

    names = (f"transcript.{suffix}" for suffix in ("txt", "srt", "vtt"))
    same = {name: matches(name, _content(folder / name)) for name in names}
    return same | {"transcript.json": matches("segments", json.dumps(index["segments"]).encode())}
