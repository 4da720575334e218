"""Figures 2, 4 and 5 of Viste and Evangelista."""

from collections.abc import Sequence

import numpy as np
import torch

from regionsep.classical.cue_model import average_cues, fit_cues
from regionsep.classical.delays import HISTOGRAM_SECONDS, histogram
from regionsep.classical.duet import Duet
from regionsep.classical.plain_duet import PlainDuet
from regionsep.data.example import SAMPLE_RATE, example_scene
from regionsep.data.voices import Voices
from regionsep.evaluation.snr import snri_db
from regionsep.papers.result import Result
from regionsep.spatial.head import Head
from regionsep.spatial.sphere import spherical_head, woodworth_itd_seconds
from regionsep.system.plotting import draw_spectrogram, new_figure

AZIMUTHS_DEG = (-45.0, -20.0, 0.0, 30.0)
"""Of the four talkers."""
_METHODS = {"plain": False, "corrected": True}
_HIGH_HZ = 2000
"""Above this, a phase difference no longer gives the delay without the level difference."""
_NEAR_SECONDS = 50e-6
"""A bin's delay is right if it is this close to a talker's."""


def figure_2(heads: Sequence[Head] = ()) -> Result:
    """The ILD model's factor by frequency: each head in grey, and the shipped fit in black."""
    figure, (axes,) = new_figure()
    for head in heads or [spherical_head()]:
        fit = fit_cues([head])
        axes.plot(fit.frequencies_hz, fit.alpha_db, color="0.75", linewidth=0.7)
    mean = average_cues()
    axes.plot(mean.frequencies_hz, mean.alpha_db, color="black")
    axes.set(xlabel="frequency (Hz)", ylabel="alpha (dB)")
    numbers = {
        f"alpha at {hz} Hz, dB": float(np.interp(hz, mean.frequencies_hz, mean.alpha_db))
        for hz in (250, 1000, 3000, 7000)
    }
    return Result(numbers, figure)


def figure_4(voices: Voices | None = None, head: Head | None = None, seed: int = 0) -> Result:
    """Energy-weighted delay histograms, and their share within 50 µs of a true delay."""
    mixture = torch.from_numpy(example_scene(AZIMUTHS_DEG, 6.0, seed, voices, head).mixture)
    truth = woodworth_itd_seconds(AZIMUTHS_DEG)
    axis = HISTOGRAM_SECONDS.numpy()
    near = np.abs(axis[:, None] - truth).min(1) <= _NEAR_SECONDS
    figure, panels = new_figure(2, size=(7, 5), sharex=True)
    numbers = {}
    for axes, (band, lowest_hz) in zip(
        panels, {"all": 0, "above 2 kHz": _HIGH_HZ}.items(), strict=True
    ):
        for name, corrected in _METHODS.items():
            estimator = _duet(corrected, head).delays
            spectrum = estimator.stft(mixture[None])
            in_band = estimator.stft.frequencies_hz(SAMPLE_RATE)[:, None] > lowest_hz
            energy = spectrum.abs().square().sum(1) * in_band
            shares = histogram(estimator(spectrum), energy / energy.sum())[0].numpy()
            axes.plot(1e6 * axis, 10 * np.log10(shares + 1e-6), label=name)
            numbers[f"{name}, {band}: share near a true delay"] = float(shares[near].sum())
        axes.vlines(1e6 * truth, -60, 0, color="black", linestyle=":", linewidth=1)
        axes.set(title=band, ylabel="energy (dB)", xlim=(-600, 600))
    panels[0].legend()
    panels[1].set(xlabel="delay (\N{MICRO SIGN}s)")
    return Result(numbers, figure)


@torch.no_grad()
def figure_5(voices: Voices | None = None, head: Head | None = None, seed: int = 0) -> Result:
    """Spectrograms of the four sources as each method separates them, given their directions."""
    scene = example_scene(AZIMUTHS_DEG, 6.0, seed, voices, head)
    images = torch.from_numpy(scene.images)
    mixture = torch.from_numpy(scene.mixture)
    figure, panels = new_figure(4, 2, size=(8, 7), sharex=True, sharey=True)
    high = torch.fft.rfftfreq(mixture.shape[-1], 1 / SAMPLE_RATE) > _HIGH_HZ
    numbers = {}
    for column, (name, corrected) in enumerate(_METHODS.items()):
        duet = _duet(corrected, head)
        duet.aim(AZIMUTHS_DEG)
        sources = duet.sources(mixture[None]).audio[0]
        for axes, source, azimuth in zip(panels[column::2], sources, AZIMUTHS_DEG, strict=True):
            draw_spectrogram(axes, source.numpy(), SAMPLE_RATE, scene.mixture)
            axes.set_title(f"{name}, {azimuth:.0f}\N{DEGREE SIGN}")
        above = (torch.fft.irfft(torch.fft.rfft(x) * high) for x in (sources, images, mixture))
        numbers[f"{name}: SNRi, dB"] = snri_db(sources, images, mixture).mean().item()
        numbers[f"{name}: SNRi above 2 kHz, dB"] = snri_db(*above).mean().item()
    figure.supxlabel("time (s)")
    figure.supylabel("frequency (kHz)")
    return Result(numbers, figure)


def _duet(corrected: bool, head: Head | None) -> Duet:
    """The shipped cue model suits human heads. The sphere casts less shadow, and gets its own."""
    duet = Duet() if corrected else PlainDuet()
    if head is None:
        duet.adopt_heads([spherical_head()])
    return duet
