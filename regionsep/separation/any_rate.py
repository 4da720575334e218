"""A separator applied to audio of any sample rate and length."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, islice, starmap
from typing import NamedTuple

import numpy as np
import torch

from regionsep.dsp.pieces import cross_faded, cut
from regionsep.dsp.resample import fit_length, resample
from regionsep.live.stream import Stream
from regionsep.separation.high_band import share_high_band
from regionsep.separation.workers import Given, InOrder, Made
from regionsep.separator import Separator
from regionsep.spatial.regions import AMBIENT

OVERLAP_SECONDS = 0.5
"""Between two pieces, which cross-fade over it."""
BATCH_PIECES = 16
"""That a GPU takes at once. That is two minutes of sound."""

Forward = Callable[[torch.Tensor], torch.Tensor]


class _Piece(NamedTuple):
    audio: np.ndarray
    heard: np.ndarray
    """The same (2, time) sound at the separator's rate."""
    forward: Forward


def separate_blocks(
    separator: Separator,
    blocks: Iterable[np.ndarray],
    sample_rate: int,
    finish: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda mixture, stems: stems,
) -> Iterator[np.ndarray]:
    """(2, time) blocks → (stem, 2, time) blocks, or what `finish` makes of each piece's stems.

    For a separator with more microphones, blocks have those after the two ears.
    Where the workers take the pieces, they start on the first ones before anything is asked for.
    """
    overlap = round(OVERLAP_SECONDS * sample_rate)

    def separated(job: tuple[np.ndarray, Forward]) -> tuple[np.ndarray, np.ndarray]:
        return job[0][:2], separate_piece(separator, job[0], sample_rate, job[1])

    pairs: Iterable[tuple[np.ndarray, np.ndarray]]
    if separator.is_causal:
        streamed = _with_stems(Stream(separator, sample_rate), blocks)
        pairs = ((both[0], both[1:]) for both in pieces_of(separator, streamed, sample_rate))
    else:
        jobs = zip(pieces_of(separator, blocks, sample_rate), separator.for_pieces(), strict=False)
        if takes_batches(separator):
            pairs = _in_batches(separator, jobs, sample_rate)
        else:
            pairs = map_pieces(separator, separated, jobs)
    return cross_faded(starmap(finish, pairs), overlap)


def pieces_of(
    separator: Separator, blocks: Iterable[np.ndarray], sample_rate: int
) -> Iterator[np.ndarray]:
    return cut(
        blocks, *(round(x * sample_rate) for x in (separator.piece_seconds, OVERLAP_SECONDS))
    )


def map_pieces(
    separator: Separator, work: Callable[[Given], Made], jobs: Iterable[Given]
) -> Iterable[Made]:
    return InOrder(work, jobs) if goes_to_workers(separator) else map(work, jobs)


def as_model_input(separator: Separator, audio: np.ndarray, sample_rate: int) -> torch.Tensor:
    """A (2, time) piece as a batch of one, at the separator's rate and on its device."""
    heard = _at_model_rate(separator, audio, sample_rate)
    return torch.from_numpy(heard)[None].to(_device(separator))


def _at_model_rate(separator: Separator, audio: np.ndarray, sample_rate: int) -> np.ndarray:
    rate = separator.sample_rate
    return fit_length(resample(audio, sample_rate, rate), -(-audio.shape[-1] * rate // sample_rate))


def goes_to_workers(separator: Separator) -> bool:
    return not separator.is_causal and separator.is_thread_safe and _device(separator).type == "cpu"


def takes_batches(separator: Separator) -> bool:
    """A GPU takes hardly longer over many pieces than over one. A CPU's cache suits one best."""
    return not separator.is_causal and _device(separator).type != "cpu"


def _in_batches(
    separator: Separator, jobs: Iterable[tuple[np.ndarray, Forward]], sample_rate: int
) -> Iterable[tuple[np.ndarray, np.ndarray]]:
    """Each piece with its stems. The workers resample on both sides, while the device separates."""

    def prepared(job: tuple[np.ndarray, Forward]) -> _Piece:
        return _Piece(job[0], _at_model_rate(separator, job[0], sample_rate), job[1])

    def separated() -> Iterator[tuple[_Piece, np.ndarray]]:
        pieces = InOrder(prepared, jobs)
        for (forward, _), alike in groupby(pieces, lambda x: (x.forward, x.heard.shape)):
            while batch := list(islice(alike, BATCH_PIECES)):
                heard = torch.from_numpy(np.stack([piece.heard for piece in batch]))
                with torch.no_grad():
                    stems = forward(heard.to(_device(separator))).float().cpu().numpy()
                yield from zip(batch, stems, strict=True)

    def restored(pair: tuple[_Piece, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        piece, stems = pair
        return piece.audio[:2], _at_own_rate(separator, piece, stems, sample_rate)

    return InOrder(restored, separated())


def _device(separator: Separator) -> torch.device:
    return next(separator.parameters(), torch.empty(0)).device


def _with_stems(stream: Stream, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """(1 + stem, 2, time) blocks: the input, then its stems."""
    waiting = np.zeros((2, 0), dtype=np.float32)
    for block in blocks:
        stems = stream.process(block)
        heard, waiting = np.split(np.concatenate([waiting, block], -1), [stems.shape[-1]], -1)
        yield np.concatenate([heard[None], stems])
    yield np.concatenate([waiting[None], stream.flush()])


def separate_arrays(
    separator: Separator, clips: Sequence[np.ndarray], sample_rate: int
) -> list[np.ndarray]:
    """As `separate_array` for each clip. On a GPU, short clips of one length share a batch."""
    is_short = all(x.shape[-1] <= separator.piece_seconds * sample_rate for x in clips)
    if not (is_short and takes_batches(separator)):
        return [separate_array(separator, clip, sample_rate) for clip in clips]
    jobs = ((clip, next(separator.for_pieces())) for clip in clips)
    return [stems for _, stems in _in_batches(separator, jobs, sample_rate)]


def separate_array(separator: Separator, audio: np.ndarray, sample_rate: int) -> np.ndarray:
    return np.concatenate(list(separate_blocks(separator, [audio], sample_rate)), axis=-1)


@torch.no_grad()
def separate_piece(
    separator: Separator, audio: np.ndarray, sample_rate: int, forward: Forward | None = None
) -> np.ndarray:
    """(2, time) audio → (stem, 2, time) stems at the same rate.

    The separator hears it at its own rate, and any band above that is shared among the stems
    afterwards. `forward` stands in for the separator's own forward pass.
    """
    piece = _Piece(audio, _at_model_rate(separator, audio, sample_rate), forward or separator)
    stems = piece.forward(torch.from_numpy(piece.heard)[None].to(_device(separator)))
    return _at_own_rate(separator, piece, stems[0].float().cpu().numpy(), sample_rate)


def _at_own_rate(
    separator: Separator, piece: _Piece, stems: np.ndarray, sample_rate: int
) -> np.ndarray:
    """The stems of what the separator heard, brought back to the rate of the piece's audio."""
    rate = separator.sample_rate
    audio = piece.audio[:2]
    length = audio.shape[-1]
    if sample_rate == rate:
        return stems
    # Most of a table's tracks are silent in any one piece, and those need no work.
    sounding = np.r_[np.flatnonzero(stems[:-1].any((1, 2))), len(stems) - 1]
    both = np.concatenate([piece.heard[None, :2], stems[sounding]])
    restored = fit_length(resample(both, rate, sample_rate), length)
    unheard = torch.from_numpy(audio - restored[0])
    has_ambient = separator.stems[-1] == AMBIENT
    shared = share_high_band(
        unheard, torch.from_numpy(restored[1:]), sample_rate, rate, has_ambient
    )
    result = np.zeros((len(stems), 2, length), restored.dtype)
    result[sounding] = restored[1:] + shared.numpy()
    return result
