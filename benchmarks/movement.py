"""How models cope with time: a walking talker, a sudden change, and long recordings.

Walk: a talker goes from 80 degrees left to ahead in 8 s, while another stays at the right.
Change: after 4 s one of two talkers is replaced by one elsewhere, or the head turns by 70 degrees.
Length: one minute whole against its 4 s pieces, and for a causal model the ends of a long stream.
"""

import common
import numpy as np
import torch

import regionsep
from regionsep.data.example import example_scene
from regionsep.data.routes import render_route
from regionsep.evaluation.snr import snr_scores

RATE = 16_000
STEP = 4000
options = common.start(__doc__, models=["general", "streaming"], scenes=12, minutes=3, stream=60)
source = common.data().scenes("test")


def still(azimuths, seconds, number):
    head = source.heads[number % len(source.heads)]
    return example_scene(azimuths, seconds, number, source.voices, head)


def separate(model, mixture):
    return np.stack(list(regionsep.separate(mixture, RATE, model).values()))[:3]


def snri(stems, targets):
    tensors = (torch.from_numpy(x) for x in (stems, targets, targets.sum(0)))
    return snr_scores(*tensors)["snri_db"]


def energies(audio):
    """In each quarter of a second."""
    return np.square(audio).reshape(-1, audio.shape[-1] // STEP, STEP).sum((0, 2))


def walk(model, number):
    """The level of the left and center stems together against the walker's, where they speak."""
    other = still([-65.0], 8, number)
    path = other.head.nearest(np.linspace(80, 0, 41))
    (voice,) = source.voices.draw(np.random.default_rng([1, number]), 1, 8 * RATE)
    walker = render_route(voice, other.head.hrirs[path], 0 * path)[0]
    stems = separate(model, walker + other.mixture)
    truth = energies(walker)
    levels = 10 * np.log10(energies(stems[:2].sum(0)) / truth)[truth > 0.1 * truth.mean()]
    left = energies(stems[0])
    center = energies(stems[1])
    return levels.min(), left[:8].sum() / truth[:8].sum(), center[-12:].sum() / truth[-12:].sum()


def change(model, after, number):
    """The SNRi 0.5 to 1 s after the change, and there had the scene always been so."""
    first, second = (still(one, 5, number).targets for one in ([65.0, -10.0], after))
    changed = np.concatenate([first[..., : 4 * RATE], second[..., 4 * RATE :]], -1)
    last = slice(-RATE // 2, None)
    return [snri(separate(model, x.sum(0))[..., last], x[..., last]) for x in (changed, second)]


def length(model, number):
    targets = still([65.0, 10.0, -80.0], 60, number).targets
    pieces = [separate(model, one) for one in np.split(targets.sum(0), 15, -1)]
    return [snri(x, targets) for x in (separate(model, targets.sum(0)), np.concatenate(pieces, -1))]


def drift(model):
    """The SNRi of the second and the last time that a stream hears the same minute."""
    targets = still([65.0, 10.0, -80.0], 60, 0).targets
    stream = regionsep.Stream(model)
    scores = []
    before = 0
    for _ in range(options.stream):
        stems = stream.process(targets.sum(0))
        scores.append(snri(stems[:3], np.roll(targets, -before, -1)[..., : stems.shape[-1]]))
        before += stems.shape[-1]
    return scores[1], scores[-1]


for name in options.models:
    model = regionsep.load(name)
    numbers = range(options.scenes)
    dips, lefts, centers = np.transpose([walk(model, number) for number in numbers])
    results = {
        "walk: deepest dip, dB, median and worst": [np.median(dips), dips.min()],
        "walk: share in left at first, in center at last": [lefts.mean(), centers.mean()],
        "minute: SNRi whole, in pieces": np.mean(
            [length(model, i) for i in range(options.minutes)], 0
        ),
    }
    if model.is_causal:
        for case, after in {"new talker": [-65.0, -10.0], "turned head": [-5.0, -80.0]}.items():
            scores = np.mean([change(model, after, number) for number in numbers], 0)
            results[f"{case}: SNRi after 0.5 s, settled"] = scores
        results[f"stream: SNRi in minutes 2 and {options.stream}"] = drift(model)
    common.show([name, "", ""], ([key, *(f"{x:.2f}" for x in row)] for key, row in results.items()))
