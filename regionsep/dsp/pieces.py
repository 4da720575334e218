"""Process audio of any length in flat memory."""

from collections.abc import Iterable, Iterator

import numpy as np


def cut(blocks: Iterable[np.ndarray], length: int, overlap: int = 0) -> Iterator[np.ndarray]:
    """Pieces of `length` that share `overlap` samples.

    The last piece takes whatever is left, up to one and a half lengths, so none is a stub.
    """
    held: np.ndarray | None = None
    for block in blocks:
        held = block if held is None else np.concatenate([held, block], axis=-1)
        while held.shape[-1] > length + length // 2:
            yield held[..., :length]
            held = held[..., length - overlap :]
    if held is not None:
        yield held


def regroup(blocks: Iterable[np.ndarray], length: int) -> Iterator[np.ndarray]:
    """Blocks of exactly `length`, and then what is left."""
    for piece in cut(blocks, length):
        yield from np.split(piece, [length], axis=-1) if piece.shape[-1] > length else [piece]


def cross_faded(pieces: Iterable[np.ndarray], overlap: int) -> Iterator[np.ndarray]:
    """Join what was made of the pieces from `cut`, whose lengths it kept."""
    fade_in = np.sin(np.pi / 2 * (np.arange(overlap, dtype=np.float32) + 0.5) / overlap) ** 2
    tail: np.ndarray | None = None
    for result in pieces:
        if tail is not None:
            result[..., :overlap] = tail + fade_in * (result[..., :overlap] - tail)
        yield result[..., :-overlap]
        tail = result[..., -overlap:]
    if tail is not None:
        yield tail


def moving_mean(values: np.ndarray, width: int) -> np.ndarray:
    """Over an odd `width` along the last axis, whose ends count as going on."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(width // 2,) * 2], "edge")
    return np.asarray(sum(padded[..., i : i + values.shape[-1]] for i in range(width)) / width)
