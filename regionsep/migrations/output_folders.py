"""Folders of stems, turns and transcripts from before they had a list of their contents."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.dsp.pieces import regroup
from regionsep.errors import InputError
from regionsep.io.read import AudioFile
from regionsep.io.recording import Recording, side_by_side
from regionsep.migrations.stem_marks import is_stem_of_any_release
from regionsep.system.text import stored_json

_ANY_VERSION = 1 << 30
_STEP_SECONDS, _MOST_MISFIT, _AUDIBLE = 0.25, 0.25, 1e-3


def upgraded_talkers(index: dict[str, Any]) -> dict[str, Any]:
    """In version 1, a talker's name was that of their file."""
    if index["format_version"] > 1:
        return index
    return index | {"talkers": [{"track": one["name"], **one} for one in index["talkers"]]}


def upgraded_transcript(index: dict[str, Any]) -> dict[str, Any]:
    """Version 1 timed no words, so each segment's text shares its time."""
    if index["format_version"] > 1:
        return index
    segments = [
        {**x, "language": index["language"], "words": [{**x, "word": f" {x['text']}"}]}
        for x in index["segments"]
    ]
    return index | {"segments": segments}


def early_contents(folder: Path) -> tuple[list[str], list[str], list[str]]:
    """Its tracks, all that a release wrote there, and what of that is still as it was written."""
    unchanged = sorted(path.name for path in folder.glob("*") if is_stem_of_any_release(path))
    tracks, written = [*unchanged], [*unchanged]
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
    return tracks, written, unchanged


def stems_add_up(paths: Sequence[Path], recording: Recording) -> bool:
    """Without a list, only this shows that no track is missing and that the sound is the same.

    It allows one gain for all, by which stems are turned down so that they do not clip.
    """
    step, products = round(_STEP_SECONDS * recording.sample_rate), []
    with ExitStack() as stack:
        files = [stack.enter_context(AudioFile(path)) for path in paths]
        if {(x.sample_rate, x.frames) for x in files} != {
            (recording.sample_rate, recording.frames)
        }:
            return False
        if any(file.channels != 2 for file in files):
            return True  # single ears add up to nothing, so their length is all there is to go by
        sums = (x.reshape(len(files), 2, -1).sum(0) for x in side_by_side(files))
        for pair in zip(regroup(sums, step), regroup(recording.blocks(), step), strict=True):
            both = np.stack(pair).reshape(2, -1).astype(float)
            products.append((both @ both.T).ravel())
    stems, cross, _, mixture = np.array(products).T
    gain = cross.sum() / (mixture.sum() + 1e-300)
    misfit = stems - 2 * gain * cross + gain**2 * mixture
    return bool(np.all(misfit <= _MOST_MISFIT * (stems + _AUDIBLE * stems.mean())))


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
