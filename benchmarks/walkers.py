"""A track per talker where people move, as in moving.py. The count is not given."""

import warnings

import common
import moving

import regionsep
from regionsep.evaluation.talker_systems import as_talker_system
from regionsep.evaluation.talker_task import talker_scores
from regionsep.evaluation.talks import TalkSet
from regionsep.pipelines.options import TalkerOptions

options = common.start(
    __doc__,
    model="general",
    voice_encoder="",
    cases=["in_turn", "at_once", "swap", "half_turn"],
    files=12,
    seconds=60,
    split="test",
)
warnings.simplefilter("ignore")
model = regionsep.load(options.model)
talkers = TalkerOptions(voice_encoder=options.voice_encoder)
rows = []
for case in options.cases:
    make = moving.cases(options.split, options.seconds)[case]
    _, system = as_talker_system(case, model, TalkSet(make, options.files, ids={}), None, talkers)
    scores = []
    wearers = 0
    for talk in map(make, range(options.files)):
        found = system(talk)
        scores.append(talker_scores(found, talk))
        wearers += bool(found.wearer)
    right = sum(one["count_right"] for one in scores)
    kept = common.mean(100 * one["speech_kept"] for one in scores)
    gain = common.mean(one["snri_db"] for one in scores)
    rows.append([case, f"{right:.0f} of {len(scores)}", wearers, kept, gain])
common.show(
    ["case", "count right", "guests taken for the wearer", "speech kept, %", "SNRi, dB"], rows
)
