"""The count and the DER on validation conversations, from first passes that stay in --cache.

Making them takes about a quarter of an hour, and after that a run takes seconds. With --fit FILE,
it searches the settings of conf/tracking/default.yaml one at a time, and writes the best to FILE
for `separate --tracking`. --most_files limits the conversations of each kind.
"""

import warnings
from collections import defaultdict
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import common
import moving
import numpy as np
import yaml
from first_passes import Cache

from regionsep.diarization.clustering import Hints
from regionsep.diarization.settings import Tracking
from regionsep.evaluation.talker_scores import diarization_errors, is_count_right
from regionsep.system.files import write_text

MEETINGS = "data=meetings data.music_share=0"
TALKS = "data=conversations"
KINDS = {
    "still": (16, f"{MEETINGS} data.follow=null data.snr_db=12"),
    "looking": (24, f"{MEETINGS} data.snr_db=12"),
    "loud": (20, f"{MEETINGS} data.snr_db=3"),
    "few": (24, "data=meetings data.talkers=[1,2,3] data.seconds=60 data.seat_change_share=0.15"),
    "long": (2, f"{MEETINGS} data.snr_db=5 data.seconds=600"),
    "short": (12, TALKS),
    "turning": (12, f"{TALKS} data.turn_deg=25"),
    "glasses": (8, f"{TALKS} data.worn_room=rooms/glasses data.own_voice_share=1 data.talkers=[3]"),
    "wearer": (
        12,
        f"{MEETINGS} data.snr_db=[5,20] data.own_voice_share=1 data.talkers=[2,3,4] "
        "data.seconds=60",
    ),
    "close": (
        12,
        f"{TALKS} data.talkers=[2,3] data.apart_deg=10 data.widest_deg=15 data.seconds=20 "
        "data.chorus_share=0.5",
    ),
    "coughs": (12, f"{TALKS} data.cough_share=1"),
}
"""How many conversations each has, and how they are simulated."""
MOVING = moving.cases("validation", seconds=60)
MOVING_FILES = 16
TRIED = {
    "same_person": [0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6],
    "brief_seconds": [0.0, 2.0, 4.0, 6.0, 9.0],
    "least_speech_seconds": [0.6, 0.8, 1.0, 1.5],
    "no_speech": [0.5, 0.7, 0.9, 0.97],
    "wearer": [0.4, 0.5, 0.6, 0.7, 0.8],
}
WORTH = np.array([-0.1, -0.05, 1, 0.5, 1])
"""What the fit minimizes: a weight for each of `scores`. A false alarm costs a listener least."""


def passes(kind):
    if kind in MOVING:
        count = MOVING_FILES
        make = MOVING[kind]
    else:
        count, overrides = KINDS[kind]
        data = common.data(*overrides.split(), f"data.eval_seed={[*KINDS].index(kind) + 1}")
        make = data.conversations("validation").scene
    for number in range(min(count, options.most_files)):
        yield kind, cache.kept(f"{kind}-{number:03}", partial(make, number))


def scores(one, settings):
    """Whether the count is right, whether the wearer is, and the three parts of the DER."""
    talkers = one.talkers(Hints(settings=settings))
    return (
        is_count_right(one.turns, len(talkers)),
        any(x.is_wearer for x in talkers) == one.has_wearer,
        *diarization_errors(one.turns, [x.turns for x in talkers]),
    )


def cost(settings):
    return np.mean([WORTH @ scores(one, settings) for _, one in files])


def fitted(settings):
    """A setting stays as it is unless another value does better."""
    for name, values in TRIED.items():
        settings = min([settings, *(replace(settings, **{name: x}) for x in values)], key=cost)
    return settings


options = common.start(
    __doc__,
    cache="runs/first_passes",
    model="general",
    voice_encoder="",
    fit="",
    most_files=24,
    kinds=[*KINDS, *MOVING],
)
warnings.simplefilter("ignore")
cache = Cache(options.cache, options.model, options.voice_encoder)
files = [pair for kind in options.kinds for pair in passes(kind)]
best = fitted(Tracking()) if options.fit else Tracking()
if options.fit:
    write_text(Path(options.fit), yaml.safe_dump(asdict(best)))
    print(best)
rows = defaultdict(list)
for kind, one in files:
    rows[kind].append(scores(one, best))
common.show(
    ["kind", "files", "counts right, %", "wearer right", "missed", "false", "confused"],
    ([kind, len(own), *(100 * np.mean(own, 0)).round(1)] for kind, own in rows.items()),
)
