"""How well a live focus keeps one person while the wearer looks around.

Each person who speaks for 20 s gets a run. It starts once they have spoken for 3 s out of 4, with a
focus at their true angle, and is scored from then on. The sensor is 40 ms late, drifts by 30
degrees a minute and wraps. The others are measured in the focus's stem, from 0.3 s after the person
falls silent, if they speak for 2 s there. No run counts for more than 30 dB.
--parts cost times a stream that is fed a hop at a time.
"""

import time
import warnings

import common
import numpy as np
from scipy.ndimage import maximum_filter1d

import regionsep
from regionsep.dsp.turns import loud_level, seconds_within, total_seconds
from regionsep.evaluation.talker_scores import KEPT_GAIN, SPEECH_WITHIN_DB

RATE = 16_000
FRAME = 800
HOP = 128
LEAD_SECONDS = 20
LATE_SECONDS = 0.04
DRIFT_DEG_PER_SECOND = 0.5


def yaw_at(talk, seconds):
    return np.interp(seconds, np.arange(len(talk.yaw_deg)) / 10, talk.yaw_deg)


def streamed(talk, person, start, way):
    """The focus's stem. The stream runs for a while before `start`, as a wearer's would."""
    stream = regionsep.Stream(options.model, focus_deg=0)
    parts = []
    first = max(start - LEAD_SECONDS * RATE, 0) // HOP * HOP
    mixture = talk.mixture
    drift = DRIFT_DEG_PER_SECOND * (-1) ** person
    for at in range(first, mixture.shape[1], HOP):
        if "sensor" in way:
            reading = 170 + yaw_at(talk, at / RATE - LATE_SECONDS) + drift * at / RATE
            stream.yaw_deg = (reading + 180) % 360 - 180
        if at <= start < at + HOP:
            stream.focus_deg = np.clip(talk.azimuth_deg[person] - yaw_at(talk, at / RATE), -90, 90)
        if at - HOP <= start < at and "lock" in way:
            stream.lock()
        parts.append(stream.process(mixture[:, at : at + HOP])[0])
    return np.concatenate([np.zeros((2, first), "f"), *parts, stream.flush()[0]], 1)


def scores(talk, person, start, track):
    def products(first, second):
        return (first * second).sum(0).reshape(-1, FRAME).sum(1)

    own = talk.images[person]
    power = products(own, own)
    others = talk.images.sum(0) - own
    spans = (np.arange(len(power))[:, None] + [0, 1]) * FRAME / RATE
    is_scored = spans[:, 0] >= start / RATE
    is_speech = is_scored & (power >= loud_level(power) * 10 ** (-SPEECH_WITHIN_DB / 10))
    kept = 100 * (products(track, own) > KEPT_GAIN * power)[is_speech].mean()
    speaking = np.array([seconds_within(turns, spans) > 0 for turns in talk.turns])
    is_theirs = is_scored & speaking.any(0) & ~maximum_filter1d(speaking[person], 7, origin=3)
    if is_theirs.sum() * FRAME / RATE < 2:
        return kept, None
    left = products(track, track)[is_theirs].sum() / products(others, others)[is_theirs].sum()
    return kept, -10 * np.log10(max(left, 1e-3))


def people(talk):
    spans = np.arange(0, 120, 0.05)[:, None] + [-4, 0]
    for person, turns in enumerate(talk.turns):
        ready = np.flatnonzero(seconds_within(turns, spans) >= 3)
        if total_seconds(turns) >= 20 and len(ready):
            yield person, round(spans[ready[0], 1] * RATE)


def table():
    rows = {way: [] for way in options.ways}
    for talk in map(source.scene, range(options.files)):
        tracks = (
            [*regionsep.talkers(talk.mixture, RATE).tracks.values()] if "offline" in rows else []
        )
        for person, start in people(talk):
            for way, found in rows.items():
                track = (
                    max(tracks[:-1], key=lambda one: np.vdot(one, talk.images[person]))
                    if way == "offline"
                    else streamed(talk, person, start, way)
                )
                found.append(scores(talk, person, start, track))
    common.show(
        ["", "runs", "speech kept, %", "in the worst run", "the others are down by, dB"],
        (
            [way, len(kept), common.mean(kept), f"{min(kept):.0f}", common.mean(filter(None, down))]
            for way, found in rows.items()
            for kept, down in [zip(*found, strict=True)]
        ),
    )


def cost():
    hops = np.split(source.scene(0).mixture, 120 * RATE // HOP, 1)
    rows = []
    for way in ("fixed", "lock"):
        stream = regionsep.Stream(options.model, focus_deg=0, width_deg=180)
        started = time.process_time()
        if way == "lock":
            stream.lock()
        for hop in hops:
            stream.process(hop)
        rows.append([way, f"{(time.process_time() - started) / 120:.3f}"])
    common.show(["", "processor time, over the sound's"], rows)


options = common.start(
    __doc__,
    parts=["scores"],
    ways=["fixed", "sensor", "lock", "offline"],
    model="streaming",
    split="test",
    files=12,
    overrides=[],
)
warnings.simplefilter("ignore")
source = common.data(
    "data=meetings",
    "data.talkers=[3,4]",
    "data.snr_db=12",
    "data.music_share=0",
    *options.overrides,
).conversations(options.split)
for part in options.parts:
    {"scores": table, "cost": cost}[part]()
