"""First passes on disk with their truth, so that an idea about clustering is scored in seconds."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from regionsep.diarization.local import LocalTalkers
from regionsep.diarization.stored_pass import key_of, read_pass, write_pass
from regionsep.dsp.turns import seconds_within
from regionsep.separation.first_pass import first_pass
from regionsep.system.files import write_text

RATE = 16_000


class Kept(NamedTuple):
    local: LocalTalkers
    turns: list
    has_wearer: bool
    labels: np.ndarray
    """The true talker of each segment, or -1."""


def kept(network, path: Path, conversation) -> Kept:
    """`conversation` is called only if the files are missing, or are of other weights."""
    key = key_of(network, path.name)
    truth_path = path.with_suffix(".json")
    if not (truth_path.exists() and (local := read_pass(path, key))):
        talk = conversation()
        local = first_pass(network, [talk.mixture], RATE)
        truth = [talk.turns, talk.has_wearer, true_labels(local, talk).tolist()]
        write_text(truth_path, json.dumps(truth))
        write_pass(path, local, key)
    turns, has_wearer, labels = json.loads(truth_path.read_text())
    return Kept(local, [[*map(tuple, own)] for own in turns], has_wearer, np.array(labels, int))


def true_labels(local, talk) -> np.ndarray:
    """Of those who speak during a segment, the one who sits nearest to its direction."""
    facts = [(x.start_seconds, x.stop_seconds, x.angle_deg) for x in local.segments]
    spans, angles = np.split(np.reshape(facts, (-1, 3)), [2], 1)
    shares = np.array([seconds_within(own, spans) for own in talk.turns]) / np.diff(spans).T
    yaws = np.interp(spans.mean(1), 0.1 * np.arange(len(talk.yaw_deg)), talk.yaw_deg)
    heard = talk.azimuth_deg[:, None] - yaws * (np.arange(len(shares)) >= talk.has_wearer)[:, None]
    off_deg = np.abs(np.degrees(np.arcsin(np.sin(np.radians(heard)))) - angles.T)
    return np.where(shares.max(0) > 0.1, (shares - off_deg / 45 - 9 * (shares < 0.1)).argmax(0), -1)


def logistic_fit(evidence, is_true, weights) -> dict[str, float]:
    """`evidence` has an array for each name."""
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(C=3, fit_intercept=False, max_iter=2000)
    model.fit(np.transpose([*evidence.values()]), is_true, weights)
    return dict(zip(evidence, model.coef_[0].round(2).tolist(), strict=True))
