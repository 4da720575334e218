"""Figures 4 and 6 of Xu and Roy Choudhury: stage 1 against the truth."""

from collections.abc import Sequence

import numpy as np
import torch

from regionsep.data.example import example_scene
from regionsep.data.scenes import Scene
from regionsep.data.voices import Voices
from regionsep.evaluation.snr import snri_db
from regionsep.papers.result import Result
from regionsep.personal.clips import CLIP_SECONDS
from regionsep.personal.clustering import PRESETS, Dropped, clip_spread_seconds, cluster
from regionsep.spatial.head import Head
from regionsep.spatial.sphere import spherical_head
from regionsep.system.plotting import new_figure

_GAPS_DEG = (20, 30, 45, 60, 90)
"""Between the two talkers of a scene."""
_COMPARED = {name: PRESETS[name] for name in ("default", "paper")}


def _scenes(voices: Voices | None, heads: Sequence[Head], gap_deg: int, clips: int) -> list[Scene]:
    """For each head, clips of one talker or of two `gap_deg` apart, within 45 degrees of ahead."""
    scenes = []
    for seed in range(len(heads) * clips):
        first = 5.0 * np.random.default_rng(seed).integers(-9, 9 - gap_deg // 5 + 1)
        azimuths = (first, first + gap_deg) if gap_deg else (first,)
        scenes.append(example_scene(azimuths, CLIP_SECONDS, seed, voices, heads[seed // clips]))
    return scenes


def figure_4(voices: Voices | None = None, heads: Sequence[Head] = (), clips: int = 5) -> Result:
    """The median spread of a clip's ITDs per head, for one talker and for two close together."""
    heads = heads or [spherical_head()]
    cases = {"one talker": 0, "10 degrees apart": 10, "20 degrees apart": 20}
    figure, panels = new_figure(1, 2, size=(9, 3.5))
    numbers = {}
    for axes, (preset, settings) in zip(panels, _COMPARED.items(), strict=True):
        for case, gap in cases.items():
            scenes = _scenes(voices, heads, gap, clips)
            seconds = [clip_spread_seconds(scene.mixture, settings) for scene in scenes]
            spreads = 1e6 * np.reshape(seconds, (len(heads), clips))
            axes.plot([head.name for head in heads], np.median(spreads, axis=1), "o-", label=case)
            numbers[f"{preset}, {case}: spread, us"] = float(np.median(spreads))
        axes.axhline(1e6 * settings.max_spread_seconds, color="black", linestyle="--")
        axes.set(title=preset, xlabel="head", ylabel="ITD spread (\N{MICRO SIGN}s)", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return Result(numbers, figure)


def figure_6(voices: Voices | None = None, heads: Sequence[Head] = (), clips: int = 5) -> Result:
    """The SNRi of the two-talker clips that stage 1 splits, by the angle between the talkers."""
    heads = heads or [spherical_head()]
    figure, panels = new_figure(1, 2, size=(9, 3.5))
    scenes = [_scenes(voices, heads, gap, clips) for gap in _GAPS_DEG]
    numbers = {}
    for preset in _COMPARED:
        gains = [
            [g for scene in row if (g := _split_gain_db(scene, preset)) is not None]
            for row in scenes
        ]
        means = [float(np.mean(row)) if row else np.nan for row in gains]
        shares = [len(row) / len(scenes[0]) for row in gains]
        for axes, values in zip(panels, (means, shares), strict=True):
            axes.plot(_GAPS_DEG, values, "o-", label=preset)
        for gap, mean, share in zip(_GAPS_DEG, means, shares, strict=True):
            numbers[f"{preset}, {gap} degrees: SNRi, dB"] = mean
            numbers[f"{preset}, {gap} degrees: share split"] = share
    for axes, label in zip(panels, ("SNRi (dB)", "share of clips split"), strict=True):
        axes.set(xlabel="angle between the talkers (degrees)", ylabel=label)
    panels[0].legend()
    return Result(numbers, figure)


def _split_gain_db(scene: Scene, preset: str) -> float | None:
    found = cluster(scene.mixture, PRESETS[preset])
    if isinstance(found, Dropped) or len(found) != 2:
        return None
    ordered = np.stack([source.audio for source in sorted(found, key=lambda s: s.itd_seconds)])
    return snri_db(*map(torch.from_numpy, (ordered, scene.images, scene.mixture))).mean().item()
