"""The count and the DER on 216 validation conversations, from first passes that stay in --cache.

Making them takes about half an hour, and after that a run takes seconds. With --fit N, it clusters
N times, and each time fits the weights in diarization/linking.py to the merges that it has met.
--most_files limits the conversations of each kind.
"""

import warnings
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import common
import numpy as np
from first_passes import kept, logistic_fit

import regionsep
from regionsep.diarization import clustering, linking
from regionsep.diarization.local import Window
from regionsep.evaluation.talker_scores import diarization_errors, is_count_right

MEETINGS = "data=meetings data.music_share=0"
TALKS = "data=conversations"
KINDS = {
    "still": (24, f"{MEETINGS} data.follow=null data.snr_db=12"),
    "looking": (42, f"{MEETINGS} data.snr_db=12"),
    "loud": (42, f"{MEETINGS} data.snr_db=3"),
    "few": (36, "data=meetings data.talkers=[1,2,3] data.seconds=60 data.seat_change_share=0.15"),
    "long": (4, f"{MEETINGS} data.snr_db=5 data.seconds=600"),
    "short": (18, TALKS),
    "turning": (18, f"{TALKS} data.turn_deg=25"),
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
}


def passes():
    network = regionsep.load(options.model)
    for seed, (kind, (count, overrides)) in enumerate(KINDS.items(), 1):
        if kind not in options.kinds:
            continue
        data = common.data(*overrides.split(), f"data.eval_seed={seed}")
        source = data.conversations("validation")
        for number in range(min(count, options.most_files)):
            path = Path(options.cache, f"{kind}-{number:03}.npz")
            yield kind, kept(network, path, partial(source.scene, number))


def with_alike_voices(one):
    """Real voices in one room are more alike than our readers', so direction must decide."""
    voices = np.array([x.voice for x in one.local.segments])
    own = np.array([voices[one.labels == k].mean(0) for k in one.labels])
    shared = voices.mean(0) / np.linalg.norm(voices.mean(0)) * np.linalg.norm(own, axis=1).mean()
    voices = voices - 0.55 * (own - shared)
    window = Window(0, one.local.segments, None)
    window = window.with_voices(voices / np.linalg.norm(voices, axis=1, keepdims=True))
    return one._replace(local=replace(one.local, windows=[window]))


def with_shared_direction(one):
    """As when one person sits in front of the wearer, and another at their mirror image behind."""
    angles = np.array([x.angle_deg for x in one.local.segments])
    shift = np.median(angles[one.labels == 0]) - np.median(angles[one.labels == 1])
    pairs = zip(one.local.segments, np.nan_to_num(shift) * (one.labels == 1), strict=True)
    window = Window(0, [replace(x, angle_deg=x.angle_deg + more) for x, more in pairs], None)
    return one._replace(local=replace(one.local, windows=[window]))


def with_change_of_seat(one):
    """Whoever speaks most moves to the free side, halfway through what they say."""
    own = np.flatnonzero(one.labels == np.bincount(one.labels[one.labels >= 0]).argmax())
    segments = one.local.segments
    later = own[len(own) // 2 :]
    angles = np.array([x.angle_deg for x in segments])
    seat = max(range(-75, 76, 5), key=lambda x: np.quantile(np.abs(angles - x), 0.05))
    angles[later] += seat - np.median(angles[own])
    moved = [replace(x, angle_deg=angle) for x, angle in zip(segments, angles, strict=True)]
    return one._replace(local=replace(one.local, windows=[Window(0, moved, None)]))


def merges_met(one):
    """For the likeliest pairs at each stage: the evidence, the truth and a weight."""
    segments = one.local.segments
    met = []
    logits_of = linking.Clusters.logits
    truth = one.labels[
        np.argsort([x.start_seconds + x.stop_seconds for x in segments], kind="stable")
    ]

    def watched(clusters, rows=None):
        count = len(clusters)
        is_late = rows is None and len(clusters) <= 16
        if is_late or count % 7 == 0:
            seconds = np.zeros((count + 1, len(one.turns) + 1))
            np.add.at(seconds, (clusters.labels, truth), clusters.table.weights)
            whose = seconds[:, :-1].argmax(1)
            is_clear = 2 * seconds[:, :-1].max(1) > seconds.sum(1)
            evidence = clusters.evidence(np.arange(count))
            pairs = np.triu_indices(count, 1)
            for rank, i in enumerate(
                np.argsort(-logits_of(clusters)[pairs])[: 4 if is_late else 10]
            ):
                a = pairs[0][i]
                b = pairs[1][i]
                if is_clear[a] and is_clear[b]:
                    own = {name: x[a, b] for name, x in evidence.items()}
                    met.append(
                        (
                            own,
                            whose[a] == whose[b],
                            4 if rank == 0 and is_late and count <= 8 else 1 if is_late else 0.3,
                        )
                    )
        return logits_of(clusters, rows)

    linking.Clusters.logits = watched
    clustering.cluster(one.local)
    linking.Clusters.logits = logits_of
    return met


options = common.start(
    __doc__, cache="runs/first_passes", model="general", fit=0, most_files=42, kinds=[*KINDS]
)
warnings.simplefilter("ignore")
files = [*passes()]
met = []
rows = defaultdict(list)
files += [
    ("alike", with_alike_voices(one))
    for number, (kind, one) in enumerate(files)
    if kind in ("still", "short", "turning", "close") or (kind == "looking" and number % 3 == 0)
]
files += [("shared", with_shared_direction(x)) for kind, x in files if kind in ("still", "short")]
files += [("moved", with_change_of_seat(x)) for kind, x in files if kind == "still"]
for _ in range(options.fit):
    met += [pair for _, one in files for pair in merges_met(one)]
    evidence, is_same, weights = zip(*met, strict=True)
    columns = {name: [x[name] for x in evidence] for name in linking.WEIGHTS}
    linking.WEIGHTS = logistic_fit(columns, is_same, weights)
    print(linking.WEIGHTS, flush=True)
for kind, one in files:
    talkers = clustering.cluster(one.local).talkers
    scores = (
        is_count_right(one.turns, len(talkers)),
        any(x.is_wearer for x in talkers) == one.has_wearer,
        *diarization_errors(one.turns, [x.turns for x in talkers]),
    )
    rows[kind].append(scores)
common.show(
    ["kind", "files", "counts right, %", "wearer right", "missed", "false", "confused"],
    ([kind, len(own), *(100 * np.mean(own, 0)).round(1)] for kind, own in rows.items()),
)
