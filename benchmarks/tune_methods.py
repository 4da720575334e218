"""The classical methods' settings, chosen on validation scenes with no room and in measured rooms.

It goes through a method's settings in turn, and keeps the value with the best mean SNRi for two and
three talkers. A change has to gain 0.1 dB, since most of them also cost time.
"""

import inspect
import pkgutil

import common
import numpy as np

from regionsep.classical.methods import METHODS
from regionsep.evaluation.systems import as_system

WINDOWS = [256, 512, 1024, 2048, 4096]
CHOICES = {
    "duet": {"window": WINDOWS[1:]},
    "duet-soft": {"window": WINDOWS[1:], "width_us": [75.0, 150.0, 250.0, 400.0]},
    "duet-plain": {"window": WINDOWS[1:], "us_per_db": [0.0, 20.0, 40.0, 80.0, 160.0, 320.0]},
    "sparse-l1": {
        "window": WINDOWS[1:],
        "noise": [0.15, 0.45, 1.0, 2.0],
        "iterations": [3, 10, 20],
    },
    "geometric": {
        "taps": [256, 512, 1024],
        "step": [3e-4, 1e-3, 3e-3],
        "penalty": [0.3, 1.0, 3.0, 10.0],
        "rehearsals": [1, 3],
    },
    "auxiva": {
        "window": WINDOWS,
        "source_model": ["gauss", "laplace"],
        "iterations": [15, 30, 60],
        "overlaps": [2, 4],
    },
    "fastmnmf2": {"window": WINDOWS[1:], "components": [4, 8, 16], "iterations": [50, 100]},
}
PLACES = {"no room": ["data.one_per_region=true"], "rooms": ["data=measured_rooms"]}
LEAST_GAIN_DB = 0.1

options = common.start(__doc__, scenes=40, methods=[*CHOICES], places=[*PLACES])


def tuned(name, scenes):
    maker, best = METHODS[name]
    make = pkgutil.resolve_name(f"regionsep.classical.{maker}")
    tried = {}

    def score(settings):
        separator = make(**settings)
        key = str(sorted(settings.items()))
        if key not in tried:
            systems = dict([as_system(name, separator, 16_000)])
            rows = common.region_rows(systems, scenes, options.scenes)
            tried[key] = np.mean([row["snri_db"] for row in rows])
            print(f"  {name} {settings}: {tried[key]:.2f}", flush=True)
        return tried[key]

    start = {key: inspect.signature(make).parameters[key].default for key in CHOICES[name]}
    best = first = start | best
    for key, values in CHOICES[name].items():
        winner = max((best | {key: value} for value in values), key=score)
        best = winner if score(winner) > score(best) + LEAST_GAIN_DB else best
    return [f"{score(first):.1f}", f"{score(best):.1f}", best]


for place in options.places:
    scenes = common.data(*PLACES[place], "data.talkers=[2,3]").scenes("validation")
    common.show(
        [place, "SNRi as it stands", "tuned", "settings"],
        [[name, *tuned(name, scenes)] for name in options.methods],
    )
