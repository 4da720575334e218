"""Keeps a focus on one person. A slow loop on its own thread finds them, and steers the owners.

The loop gets the sound every tick, and its verdict is taken one step later. So the output is the
same for any block size and on any machine, and the latency stays as it is.
"""

import json
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from regionsep.diarization.grid import SAMPLE_RATE, STEP_SECONDS
from regionsep.diarization.naming import VoiceSpace
from regionsep.diarization.online import HINDSIGHT_STEPS, TICK_STEPS, Follower
from regionsep.diarization.people import UNSURE, Verdict
from regionsep.diarization.voices import Voices, known_people
from regionsep.errors import InputError
from regionsep.grouping.focus import FocusTracker
from regionsep.live.engines import Advance, Engine, onnx_session
from regionsep.models.shipped import shipped_onnx
from regionsep.system.files import PathLike

_STEP = round(STEP_SECONDS * SAMPLE_RATE)


class Lock:
    """Every focus has one, which holds the last few seconds until `hold` is called."""

    waits = True
    """Whether it waits for a verdict that is late. A sound device cannot."""

    def __init__(self, tracker: FocusTracker, engine: Engine) -> None:
        self.tracker = tracker
        self.verdict = UNSURE
        self.follower: Follower | None = None
        """Another thread may set it."""
        self._fits = engine.sample_rate == SAMPLE_RATE and _STEP % engine.hop == 0
        self._speech = list[np.ndarray]()
        self._samples = 0
        self._steps: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=HINDSIGHT_STEPS)
        self._job: tuple[Follower, Future[Verdict]] | None = None
        self._learning: Future[None] | None = None
        self._worker = ThreadPoolExecutor(1, "regionsep-lock")

    @property
    def has_talker(self) -> bool:
        if self.follower and not self._has_sensor:
            return self.verdict.is_sure
        return self.tracker.has_talker and not (self.follower and self.verdict is UNSURE)

    @property
    def angle_deg(self) -> float:
        is_found = self.follower and not self._has_sensor and self.verdict is not UNSURE
        return self.verdict.angle_deg if is_found else self.tracker.angle_deg

    @property
    def _has_sensor(self) -> bool:
        return self.tracker.yaw_deg is not None

    def hold(self, name: str | None, voices: PathLike | None) -> None:
        """Lock on to whoever is in the focus, or to the named person from a folder of voices."""
        if not self._fits:
            raise InputError(
                f"This model cannot lock on to a person, which takes {SAMPLE_RATE} Hz and a hop "
                f"that divides {_STEP}. Use --model streaming, or one personalized from it."
            )
        if (name is None) != (voices is None):
            raise InputError("A name and a folder of voices go together. Give both, or neither.")
        if name is None or voices is None:
            follower = Follower(self.angle_deg, self.tracker.width_deg)
        else:
            name = Voices(Path(voices)).require(name).name
            follower = Follower(known=known_people(Path(voices), _voice_of, _space()), name=name)
        self.follower = follower
        self.verdict = UNSURE

    def release(self) -> None:
        if self.follower:
            self.tracker.aim(self.angle_deg)
        self.follower = None
        self.verdict = UNSURE

    def around(self, advance: Advance, hops: np.ndarray) -> np.ndarray:
        """What `advance` makes of whole hops. While it is locked, they go a step at a time."""
        ends = range(_STEP - self._samples, hops.shape[1], _STEP) if self.follower else ()
        pieces = []
        for piece in np.split(hops, ends, 1) if ends else [hops]:
            self.tracker.shares = self._shares()
            pieces.append(advance(piece))
            if self._fits:
                self._hear(pieces[-1][0] + pieces[-1][1])
        return np.concatenate(pieces, -1)

    def _shares(self) -> np.ndarray | None:
        """A sensor knows better where a silent person is, so the verdict then only adds to it."""
        verdict = self.verdict
        if self.follower and (verdict is UNSURE or not self._has_sensor):
            return verdict.shares
        return verdict.shares if self.follower and verdict.is_speaking else None

    def _hear(self, speech: np.ndarray) -> None:
        self._speech.append(speech)
        count, self._samples = divmod(self._samples + speech.shape[1], _STEP)
        if not count:
            return
        ends = _STEP * np.arange(1, count + 1)
        *steps, rest = np.split(np.concatenate(self._speech, 1), ends, 1)
        kept = min(count, HINDSIGHT_STEPS)
        self._speech = [rest]
        self._steps.extend(zip(steps[-kept:], [*self.tracker.steps][-kept:], strict=True))
        if self._job and (self.waits or self._job[1].done()):
            (follower, job) = self._job
            self._job = None
            if follower is self.follower:
                self._take(job.result())
        if self._learning and self._learning.done():
            self._learning.result()  # which raises what went wrong there
        if (current := self.follower) and not self._job and len(self._steps) >= TICK_STEPS:
            self._job = current, self._worker.submit(_judged, current, [*self._steps])
            self._learning = self._worker.submit(current.learn)
            self._steps.clear()

    def _take(self, verdict: Verdict) -> None:
        is_first = self.verdict is UNSURE and verdict is not UNSURE
        if self._has_sensor and (is_first or (verdict.is_speaking and not self.tracker.has_talker)):
            self.tracker.aim(verdict.angle_deg)
        self.verdict = verdict


def _judged(follower: Follower, steps: list[tuple[np.ndarray, np.ndarray]]) -> Verdict:
    speech, activity = zip(*steps, strict=True)
    powers = follower.hear(np.concatenate(speech, 1), np.array(activity))
    return follower.decide([*map(_voice_of, powers)])


@cache
def _encoder() -> Any:
    return onnx_session(shipped_onnx("voice-encoder").read_bytes())


def _space() -> VoiceSpace:
    facts = _encoder().get_modelmeta().custom_metadata_map
    return VoiceSpace(*(np.array(json.loads(facts[name])) for name in VoiceSpace._fields))


def _voice_of(power: np.ndarray) -> np.ndarray:
    return np.asarray(_encoder().run(None, {"power": power[None]})[0][0])
