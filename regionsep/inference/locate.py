"""The talkers' directions in a recording of any length, from the onsets of their speech."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regionsep.audio.pieces import cut
from regionsep.audio.resample import resample
from regionsep.classical.cue_model import fit_cues
from regionsep.classical.delays import HISTOGRAM_SECONDS, SAMPLE_RATE, peak_directions_deg
from regionsep.classical.onsets import OnsetVotes
from regionsep.plotting import new_figure, save_figure
from regionsep.spatial.head import Head
from regionsep.spatial.sphere import woodworth_itd_seconds

_STEP_SECONDS = 0.5
_MOST_TALKERS = 8


@dataclass(frozen=True, eq=False)
class Bearings:
    azimuths_deg: list[float]
    """From left to right, within ±90: two ears cannot tell a talker behind from one in front."""
    over_time: np.ndarray
    """(step, cell) histograms."""


def find_talkers(
    blocks: Iterable[np.ndarray], sample_rate: int, head: Head | None = None
) -> Bearings:
    votes, steps = OnsetVotes(None if head is None else fit_cues([head])), []
    for piece in cut(blocks, round(_STEP_SECONDS * sample_rate)):
        if piece.shape[-1] * SAMPLE_RATE < sample_rate:
            piece = np.pad(piece, [(0, 0), (0, sample_rate // SAMPLE_RATE)])
        steps.append(votes(resample(piece, sample_rate, SAMPLE_RATE)))
    over_time = np.stack(steps)
    found = peak_directions_deg(over_time.sum(0), _MOST_TALKERS)
    return Bearings(sorted((round(float(x), 1) + 0.0 for x in found), reverse=True), over_time)


def plot_bearings(bearings: Bearings, path: Path) -> None:
    figure, (axes,) = new_figure(size=(9, 4))
    edge = float(HISTOGRAM_SECONDS[-1])
    extent = (0, len(bearings.over_time) * _STEP_SECONDS, -edge, edge)
    axes.imshow(
        bearings.over_time.T**0.5, origin="lower", aspect="auto", extent=extent, cmap="magma"
    )
    for itd in woodworth_itd_seconds(bearings.azimuths_deg):
        axes.axhline(itd, color="white", linestyle="--", linewidth=0.8)
    ticks = [-90, -45, -20, 0, 20, 45, 90]
    axes.set_yticks(woodworth_itd_seconds(ticks), map(str, ticks))
    axes.set(xlabel="time (s)", ylabel="azimuth (degrees; + is left)")
    save_figure(figure, path)
