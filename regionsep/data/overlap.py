"""Whether two splits share a speaker or a head, whatever the files' paths and formats."""

import filecmp
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from regionsep.data.voices import Corpus, Voices
from regionsep.spatial.head import Head

_AZIMUTHS_DEG = np.array([30.0, 65.0, 115.0, 150.0])
"""With their mirror images, the directions at which two heads are compared."""
_FREQUENCIES_HZ = np.linspace(1000.0, 3600.0, 27)
"""Where level differences vary between people, and which a file at 8 kHz still holds."""
_DIRECT_SECONDS = 0.012
"""Of each response, which leaves out most of any room."""
_SAME_HEAD_DB = 0.1
"""RMS. Copies of a head in other formats differ by 0.01 dB, and 149 people's by 2 dB or more."""


def shared_speaker(one: Voices, other: Voices) -> str | None:
    """One with the same id or folder name in both, or a recording of which both have a copy."""
    names = {_identity(speaker) for speaker in one.speakers}
    if shared := sorted(speaker for speaker in other.speakers if _identity(speaker) in names):
        return shared[0]
    if not (isinstance(one, Corpus) and isinstance(other, Corpus)):
        return None
    by_size = defaultdict(list)
    for path in (path for files in other.files for path in files):
        by_size[path.stat().st_size].append(path)
    for path in (path for files in one.files for path in files):
        alike = by_size.get(path.stat().st_size, ())
        if copy := next((x for x in alike if filecmp.cmp(path, x, shallow=False)), None):
            return str(copy)
    return None


def _identity(speaker: str) -> str:
    """A lone file's name, such as 001.wav, says nothing of who speaks in it."""
    path = Path(speaker)
    return speaker if path.is_absolute() and path.is_file() else path.name.casefold()


def same_head(head: Head, others: Sequence[Head]) -> Head | None:
    """The first of `others` that is `head`, or its mirror image."""
    own = np.stack([_level_differences_db(one) for one in (head, head.mirrored())])
    for other in others:
        if np.sqrt(np.square(own - _level_differences_db(other)).mean(1)).min() < _SAME_HEAD_DB:
            return other
    return None


def _level_differences_db(head: Head) -> np.ndarray:
    """These survive another rate, gain, delay or equalisation, and differ between people."""
    chosen = head.select(head.nearest(np.concatenate([_AZIMUTHS_DEG, -_AZIMUTHS_DEG])))
    direct = chosen.direct_part(round(_DIRECT_SECONDS * head.sample_rate))
    seconds = np.arange(direct.shape[-1]) / head.sample_rate
    sizes = np.abs(direct @ np.exp(-2j * np.pi * np.outer(seconds, _FREQUENCIES_HZ))) + 1e-12
    return np.asarray(20 * np.log10(sizes[:, 0] / sizes[:, 1])).ravel()
