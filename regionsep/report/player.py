"""A player for a set of stems of any length.

Short sound is cut into parts of a few seconds, each embedded with its spectrograms as MP3, which
every browser decodes. Long sound would make the page huge, so it plays from the files beside it.
"""

import io
import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
from tqdm import tqdm

from regionsep.diarization.result import Diarization
from regionsep.dsp.pieces import cut
from regionsep.io.encode import encoded_bytes
from regionsep.io.recording import Recording, stacked_blocks
from regionsep.report.page import encoded, write_page
from regionsep.spatial.regions import Spans
from regionsep.system.plotting import spectrogram_db
from regionsep.transcription.words import Transcript

_PART_SECONDS = 12.0
"""The page decodes one part at a time, so it starts at once."""
_OVERLAP_SECONDS = 0.2
"""Between two parts, which hides the silence that MP3 adds at their ends."""
_LEVELS_PER_SECOND = 10
"""For the lanes that show who is active."""
_RANGE_DB = 60.0
"""Of the lanes and of the spectrograms."""
_TOP_HZ = 8000
"""Of the spectrograms."""
_LONGEST_EMBEDDED_SECONDS = 180
"""Longer sound plays from the files beside the page."""
_BIT_RATE = 128_000
"""Of each stem's MP3, in bit/s. It is the least that keeps the phase between the ears."""
_MOST_PICTURES = 30
"""For each stem of a long recording, whose parts then share pictures."""

Blocks = Callable[[], Iterable[np.ndarray]]
"""Gives the (stem, 2, time) blocks from the start, each time that it is called."""


def write_stem_page(
    path: Path,
    recording: Recording,
    files: dict[str, Path],
    beside: Sequence[str],
    spans_deg: Spans,
    diarization: Diarization | None = None,
    transcript: Transcript | None = None,
) -> None:
    """`beside` has the names that the files will have, in the page's folder."""
    rate = recording.sample_rate
    lines = transcript.lines if transcript else []

    def blocks() -> Iterator[np.ndarray]:
        return stacked_blocks([*files.values()], rate, recording.frames)

    talkers = diarization.talkers if diarization else []
    more = {
        "talkers": [
            {
                "turns": x.turns,
                "directions": x.directions,
                "isWearer": x.is_wearer,
                "likelyNames": x.likely_names,
            }
            for x in talkers
        ],
        "ambientTurns": diarization.nobody.turns if diarization else [],
        "lines": [{"speaker": x.speaker, "start": x.start, "text": x.text} for x in lines],
    }
    write_page(path, recording.path.name, player([*files], blocks, rate, spans_deg, beside, more))


def player(
    stems: Sequence[str],
    blocks: Blocks,
    sample_rate: int,
    spans_deg: Spans,
    beside: Sequence[str] = (),
    more: Mapping[str, object] | None = None,
) -> Iterator[str]:
    """The HTML from which `embedded.js` makes a player, piece by piece."""
    powers, peak, seconds = _survey(blocks(), sample_rate)
    gain = 0.7 / max(peak, 1e-9)
    yield '<section class="player card">'
    links = [quote(os.fsencode(x)) for x in beside if seconds > _LONGEST_EMBEDDED_SECONDS]
    length = round(_PART_SECONDS * sample_rate)
    overlap = 0 if links else round(_OVERLAP_SECONDS * sample_rate)
    count = math.ceil(seconds / _PART_SECONDS)
    merged = math.ceil(count / _MOST_PICTURES) if links else 1
    pieces = tqdm(cut(blocks(), length, overlap), "report", count, leave=False, disable=None)
    looks = (_look(gain * piece, sample_rate, merged, not links) for piece in pieces)
    for number, group in enumerate(iter(lambda: [*islice(looks, merged)], [])):
        lengths, pictures, sounds = zip(*group, strict=True)
        part = {
            "start": number * merged * (length - overlap) / sample_rate,
            "seconds": sum(lengths) / sample_rate,
            "sounds": sounds[0],
            "pictures": [encoded(_jpeg(one)) for one in np.concatenate(pictures, -1)],
        }
        yield f'<script type="application/json" data-start="{part["start"]}">{json.dumps(part)}'
        yield "</script>"
    # Levels are bytes over the `_RANGE_DB` below the loudest moment.
    decibels = 10 * np.log10(powers / (powers.max() + 1e-30) + 1e-12)
    levels = np.rint(255 * (1 + decibels / _RANGE_DB).clip(0, 1)).astype(np.uint8)
    facts = {
        "seconds": seconds,
        "overlap": overlap / sample_rate,
        "stems": list(stems),
        "files": links or None,
        "spans": [spans_deg.get(stem, []) for stem in stems],
        **(more or {}),
        "shares": (powers.sum(1) / (powers.sum() + 1e-30)).tolist(),
        "levels": [encoded(row.tobytes()) for row in levels],
    }
    content = json.dumps(facts).replace("<", "\\u003c")  # so that no name can end the script
    yield f'<script type="application/json" class="facts">{content}</script></section>'


class _Survey(NamedTuple):
    powers: np.ndarray
    """(stem, step)"""
    peak: float
    """Of any stem, or of their sum."""
    seconds: float


class _Part(NamedTuple):
    frames: int
    decibels: np.ndarray
    """(stem, row, column)"""
    sounds: list[str]
    """Each stem's MP3, in base64."""


def _survey(blocks: Iterable[np.ndarray], sample_rate: int) -> _Survey:
    powers = []
    peak = 0.0
    frames = 0
    for piece in cut(blocks, sample_rate // _LEVELS_PER_SECOND):
        powers.append(np.square(piece, dtype=np.float64).mean((1, 2)))
        peak = max(peak, float(np.abs(piece).max()), float(np.abs(piece.sum(0)).max()))
        frames += piece.shape[-1]
    return _Survey(np.array(powers).T, peak, frames / sample_rate)


def _look(piece: np.ndarray, sample_rate: int, merged: int, with_sound: bool) -> _Part:
    """Each column of its spectrograms stands for `merged` frames."""
    decibels = np.array([spectrogram_db(one, sample_rate, hop_share=0.5) for one in piece])
    rows = round((decibels.shape[1] - 1) * min(2 * _TOP_HZ / sample_rate, 1))
    # Rows go by the square root of frequency, which gives the harmonics of speech more of them.
    shown = decibels[:, np.rint(np.linspace(0, 1, 96) ** 2 * rows).astype(int)]
    sounds = [encoded_bytes(x, sample_rate, ".mp3", _BIT_RATE) for x in piece if with_sound]
    columns = np.maximum.reduceat(shown, range(0, shown.shape[-1], merged), -1)
    return _Part(piece.shape[-1], columns, [*map(encoded, sounds)])


def _jpeg(shown: np.ndarray) -> bytes:
    from matplotlib.image import imsave

    buffer = io.BytesIO()
    imsave(
        buffer,
        shown,
        vmin=-20 - _RANGE_DB,
        vmax=-20,
        cmap="magma",
        format="jpeg",
        origin="lower",
        pil_kwargs={"quality": 60},
    )
    return buffer.getvalue()
