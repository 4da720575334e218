"""A player for a set of stems of any length.

The sound is cut into parts of a few seconds, each embedded with its spectrograms as MP3, which
every browser decodes. It decodes only the parts around the playhead, so an hour opens as easily as
a minute.
"""

import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from regionsep.dsp.pieces import cut
from regionsep.dsp.turns import Talker
from regionsep.io.encode import encoded_bytes
from regionsep.io.read import AudioFile
from regionsep.report.page import encoded, write_page
from regionsep.spatial.regions import Spans
from regionsep.system.plotting import spectrogram_db

_PART_SECONDS, _OVERLAP_SECONDS = 12.0, 0.2
_LEVELS_PER_SECOND = 10
_RANGE_DB = 60.0
_TOP_HZ = 8000
_LONG_SECONDS = 600
_BIT_RATE, _LONG_BIT_RATE = 128_000, 64_000

Blocks = Callable[[], Iterable[np.ndarray]]
"""Gives the (stem, 2, time) blocks from the start, each time that it is called."""


def write_stem_page(
    path: Path,
    title: str,
    files: dict[str, Path],
    sample_rate: int,
    spans_deg: Spans,
    talkers: Sequence[Talker] = (),
) -> None:
    def blocks() -> Iterator[np.ndarray]:
        return map(np.stack, zip(*map(_read, files.values()), strict=True))

    write_page(path, title, player(list(files), blocks, sample_rate, spans_deg, talkers))


def _read(path: Path) -> Iterator[np.ndarray]:
    with AudioFile(path) as file:
        yield from (
            block.repeat(3 - len(block), 0) for block in file.blocks()
        )  # mono, in both ears


def player(
    stems: Sequence[str],
    blocks: Blocks,
    sample_rate: int,
    spans_deg: Spans,
    talkers: Sequence[Talker] = (),
) -> Iterator[str]:
    """The HTML from which `embedded.js` makes a player, piece by piece."""
    powers, peak, seconds = _survey(blocks(), sample_rate)
    gain = 0.7 / max(peak, 1e-9)
    yield '<section class="player card">'
    length, overlap = (round(x * sample_rate) for x in (_PART_SECONDS, _OVERLAP_SECONDS))
    bit_rate = _LONG_BIT_RATE if seconds > _LONG_SECONDS else _BIT_RATE
    for number, piece in enumerate(cut(blocks(), length, overlap)):
        part = {
            "start": number * (length - overlap) / sample_rate,
            "seconds": piece.shape[-1] / sample_rate,
            "sounds": [
                encoded(encoded_bytes(gain * one, sample_rate, ".mp3", bit_rate)) for one in piece
            ],
            "pictures": [encoded(_picture(gain * one, sample_rate)) for one in piece],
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
        "spans": [spans_deg.get(stem, []) for stem in stems],
        "talkers": [
            {"turns": x.turns, "directions": x.directions, "isWearer": x.is_wearer} for x in talkers
        ],
        "shares": (powers.sum(1) / (powers.sum() + 1e-30)).tolist(),
        "levels": [encoded(row.tobytes()) for row in levels],
    }
    content = json.dumps(facts).replace("<", "\\u003c")  # so that no name can end the script
    yield f'<script type="application/json" class="facts">{content}</script></section>'


def _survey(blocks: Iterable[np.ndarray], sample_rate: int) -> tuple[np.ndarray, float, float]:
    """The stems' (stem, step) powers, their peak alone or together, and their length."""
    powers, peak, frames = [], 0.0, 0
    for piece in cut(blocks, sample_rate // _LEVELS_PER_SECOND):
        powers.append(np.square(piece, dtype=np.float64).mean((1, 2)))
        peak = max(peak, float(np.abs(piece).max()), float(np.abs(piece.sum(0)).max()))
        frames += piece.shape[-1]
    return np.array(powers).T, peak, frames / sample_rate


def _picture(audio: np.ndarray, sample_rate: int) -> bytes:
    from matplotlib.image import imsave

    decibels = spectrogram_db(audio, sample_rate, hop_share=0.5)
    rows = round((len(decibels) - 1) * min(2 * _TOP_HZ / sample_rate, 1))
    # Rows go by the square root of frequency, which gives the harmonics of speech more of them.
    shown = decibels[np.rint(np.linspace(0, 1, 96) ** 2 * rows).astype(int)]
    buffer = io.BytesIO()
    imsave(
        buffer, shown, -20 - _RANGE_DB, -20, "magma", "jpeg", "lower", pil_kwargs={"quality": 60}
    )
    return buffer.getvalue()
