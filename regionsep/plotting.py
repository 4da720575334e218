"""Figures that need no display and leave pyplot's global state alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from regionsep.errors import InputError
from regionsep.files import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        figure.savefig(draft, dpi=100)


def draw_spectrogram(axes: Any, audio: np.ndarray, sample_rate: int, reference: np.ndarray) -> None:
    """Both ears' power in seconds and kHz, over the 60 dB below the peak of `reference`."""
    from scipy.signal import spectrogram

    size = round(0.032 * sample_rate)
    power, top = (
        spectrogram(x, window="hann", nperseg=size, noverlap=size * 3 // 4)[2].sum(0)
        for x in (audio, reference)
    )
    extent = (0, audio.shape[-1] / sample_rate, 0, sample_rate / 2000)
    decibels = 10 * np.log10(power / top.max() + 1e-9)
    axes.imshow(
        decibels, origin="lower", aspect="auto", extent=extent, cmap="magma", vmin=-60, vmax=0
    )
