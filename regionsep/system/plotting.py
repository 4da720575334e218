"""Figures that need no display and leave pyplot's global state alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from regionsep.errors import InputError
from regionsep.system.files import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 100
"""Pixels to an inch of a figure's size."""


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 4), **options: Any
) -> tuple["Figure", list[Any]]:
    """A figure and its axes, row by row."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def save_figure(figure: "Figure", path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg"):
        raise InputError(f"{path}: is not a picture's name. End it in .png, .svg, .pdf or .jpg.")
    with atomic(path) as draft:
        figure.savefig(draft, dpi=_DPI)


def spectrogram_db(audio: np.ndarray, sample_rate: int, hop_share: float = 0.25) -> np.ndarray:
    """(frequency, frame) power of both ears together, in dB of full scale."""
    from scipy.signal import spectrogram

    size = round(0.032 * sample_rate)
    audio = np.pad(audio, [(0, 0), (0, max(size - audio.shape[-1], 0))])
    overlap = round(size * (1 - hop_share))
    power = spectrogram(audio, window="hann", nperseg=size, noverlap=overlap, scaling="spectrum")[2]
    return np.asarray(10 * np.log10(power.sum(0) + 1e-20))


def draw_spectrogram(axes: Any, audio: np.ndarray, sample_rate: int, reference: np.ndarray) -> None:
    """In seconds and kHz, over the 60 dB below the peak of `reference`."""
    decibels = spectrogram_db(audio, sample_rate) - spectrogram_db(reference, sample_rate).max()
    extent = (0, audio.shape[-1] / sample_rate, 0, sample_rate / 2000)
    axes.imshow(
        decibels, origin="lower", aspect="auto", extent=extent, cmap="magma", vmin=-60, vmax=0
    )
