"""The talkers' directions in a recording of any length, from the onsets of their speech."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d

from regionsep.classical.cue_model import fit_cues
from regionsep.classical.delays import HISTOGRAM_SECONDS, SAMPLE_RATE, peak_directions_deg
from regionsep.classical.onsets import STFT, OnsetVotes
from regionsep.dsp.pieces import cut
from regionsep.dsp.resample import fit_length, resample
from regionsep.io.recording import Reading, Recording
from regionsep.migrations.manifests import earlier_figures
from regionsep.pipelines.batch import Outcome, Started, run_batch
from regionsep.pipelines.inputs import read_with_progress
from regionsep.registry import load
from regionsep.separation.any_rate import separate_piece
from regionsep.spatial.head import Head
from regionsep.spatial.listener_head import load_listener_head
from regionsep.spatial.sphere import woodworth_itd_seconds
from regionsep.system.files import PathLike, refuse_overwrite
from regionsep.system.manifest import Manifest
from regionsep.system.plotting import new_figure, save_figure

_STEP_SECONDS = 0.5
"""Of each histogram in the plot."""
_MOST_TALKERS = 8
"""That are reported."""
_FIGURE_SIZE = (9, 4)
"""In inches."""

# The rest were chosen on the validation split.
_STRICTNESS = 4
"""A bin's vote counts by its share of speech, raised to this power."""
_FLOOR = 1e-4
"""Added to a bin's power at a peak level of one, so that silence has no share of speech."""
_VOTES_PER_SECOND = 1000.0
"""About what a second of clean speech gives."""
_SPEECH_STEPS = 8
"""A step counts only if this many around it hold some speech."""
_LEAST_SPEECH_SECONDS = 0.25
"""How much speech that is."""


@dataclass(frozen=True, eq=False)
class Directions:
    azimuths_deg: list[float]
    """From left to right, within ±90: two ears cannot tell a talker behind from one in front."""
    over_time: np.ndarray
    """(step, cell) histograms."""


def locate_files(
    inputs: Mapping[Path, Reading], hrtf: PathLike | None, plots: Path | None
) -> Iterator[Outcome[list[float]]]:
    head = load_listener_head(hrtf) if hrtf else None

    def start(recording: Recording, place: Path) -> Started[list[float]]:
        picture = plots and place.with_name(f"{place.name}.png")
        if picture:
            refuse_overwrite(picture, inputs)
        return Started(partial(locate, recording, head, picture))

    return run_batch(inputs, plots or Path(), start)


def locate(recording: Recording, head: Head | None, picture: Path | None) -> list[float]:
    directions = find_talkers(read_with_progress(recording), recording.sample_rate, head)
    if picture:
        plot_directions(directions, picture)
    return directions.azimuths_deg


def find_talkers(
    blocks: Iterable[np.ndarray], sample_rate: int, head: Head | None = None
) -> Directions:
    """The default model says what is speech, so that no other sound gets a vote."""
    votes = OnsetVotes(None if head is None else fit_cues([head]))
    model = load()
    steps = []
    for piece in cut(blocks, round(model.piece_seconds * sample_rate)):
        length = math.ceil(piece.shape[-1] * SAMPLE_RATE / sample_rate)
        heard = fit_length(resample(piece, sample_rate, SAMPLE_RATE), length)
        stems = separate_piece(model, heard / (np.abs(heard).max() + 1e-30), SAMPLE_RATE)
        parts = cut([stems], round(_STEP_SECONDS * SAMPLE_RATE))
        steps += [_speech_votes(votes, part) for part in parts]
    over_time = np.stack(steps)
    found = peak_directions_deg(_where_speech_is(over_time).sum(0), _MOST_TALKERS)
    return Directions(sorted((round(float(x), 1) + 0.0 for x in found), reverse=True), over_time)


def _speech_votes(votes: OnsetVotes, stems: np.ndarray) -> np.ndarray:
    """From (stem, 2, time) with `ambient` last, in units of a second of clean speech."""
    voices = stems[:-1].sum(0)
    speech, noise = STFT(torch.from_numpy(np.stack([voices, stems[-1]]))).abs().square().sum(1)
    shares = speech / (speech + noise + _FLOOR)
    return votes(voices, shares.numpy() ** _STRICTNESS) / _VOTES_PER_SECOND


def _where_speech_is(over_time: np.ndarray) -> np.ndarray:
    """Without the stray votes of a long noise, which would add up to a talker."""
    nearby = uniform_filter1d(over_time.sum(1), _SPEECH_STEPS, mode="constant") * _SPEECH_STEPS
    return np.asarray(over_time * (nearby > _LEAST_SPEECH_SECONDS)[:, None])


def plot_directions(directions: Directions, path: Path) -> None:
    """Save the histograms over time as a picture, with a line at each talker's angle."""
    figure, (axes,) = new_figure(size=_FIGURE_SIZE)
    edge = float(HISTOGRAM_SECONDS[-1])
    extent = (0, len(directions.over_time) * _STEP_SECONDS, -edge, edge)
    axes.imshow(
        directions.over_time.T**0.5, origin="lower", aspect="auto", extent=extent, cmap="magma"
    )
    for itd in woodworth_itd_seconds(directions.azimuths_deg):
        axes.axhline(itd, color="white", linestyle="--", linewidth=0.8)
    ticks = [-90, -45, -20, 0, 20, 45, 90]
    axes.set_yticks(woodworth_itd_seconds(ticks), map(str, ticks))
    axes.set(xlabel="time (s)", ylabel="azimuth (degrees; + is left)")
    with Manifest(path.parent, "figures", earlier_figures).writing([path.name]) as drafts:
        save_figure(figure, drafts[path.name])
