"""Keeps a focus on one person. A slow loop on its own thread finds them, and steers the owners.

The loop gets the sound every tick, and its verdict is taken one step later. So the output is the
same for any block size and on any machine, and the latency stays as it is.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from regionsep.diarization.encoders import Encoder, shipped_encoder
from regionsep.diarization.grid import SAMPLE_RATE, STEP_SECONDS
from regionsep.diarization.links import Block, Outputs
from regionsep.diarization.online import HINDSIGHT_STEPS, TICK_STEPS, UNSURE, Follower, Verdict
from regionsep.diarization.voices import Voices, known_people
from regionsep.errors import InputError
from regionsep.grouping.focus import FocusTracker
from regionsep.live.engines import Advance, Engine
from regionsep.models.shipped import shipped_onnx
from regionsep.system.files import PathLike
from regionsep.system.onnx_runtime import onnx_session

_STEP = round(STEP_SECONDS * SAMPLE_RATE)
_ELSEWHERE_DEG = 25.0
"""With a sensor, the focus moves to the person if they are heard this far from it,"""
_PATIENCE_TICKS = 12
"""and for this long on end. That is under 2 s. Neither is fitted, but moving at once did worse."""


class Step(NamedTuple):
    speech: np.ndarray
    """(ear, time)"""
    activity: np.ndarray
    """(slot,)"""
    yaw_deg: float | None
    """A sensor's reading at its end."""


class Search(NamedTuple):
    """All that the slow loop needs to keep one person."""

    follower: Follower
    encoder: Encoder

    def judge(self, steps: list[Step]) -> Verdict:
        speech = np.concatenate([step.speech for step in steps], 1)
        activity = np.array([step.activity for step in steps])
        excerpts = self.follower.hear(speech, activity, steps[-1].yaw_deg)
        blocks = self.follower.ask([*map(self.encoder.embed, excerpts)])
        return self.follower.decide([*map(_linked, blocks)])


class Lock:
    """Every focus has one, which holds the last few seconds until `hold` is called."""

    waits = True
    """Whether it waits for a verdict that is late. A sound device cannot."""

    def __init__(self, tracker: FocusTracker, engine: Engine) -> None:
        self.tracker = tracker
        self.verdict = UNSURE
        self.follower: Search | None = None
        """Another thread may set it."""
        self._fits = engine.sample_rate == SAMPLE_RATE and _STEP % engine.hop == 0
        self._speech = list[np.ndarray]()
        self._samples = 0
        self._ticks_elsewhere = 0
        self.steps: deque[Step] = deque(maxlen=HINDSIGHT_STEPS)
        """Those that the slow loop has not had yet."""
        self._job: tuple[Search, Future[Verdict]] | None = None
        self._worker = ThreadPoolExecutor(1, "regionsep-lock")

    @property
    def has_talker(self) -> bool:
        return self.verdict.is_sure if self._steers else self.tracker.has_talker

    @property
    def angle_deg(self) -> float:
        is_found = self._steers and self.verdict is not UNSURE
        return self.verdict.angle_deg if is_found else self.tracker.angle_deg

    @property
    def _steers(self) -> bool:
        """Whether the verdict says what is kept. With a sensor, that is only until it has found."""
        return bool(self.follower) and (self.verdict is UNSURE or not self._has_sensor)

    @property
    def _has_sensor(self) -> bool:
        return self.tracker.yaw_deg is not None

    def hold(self, name: str | None, voices: PathLike | None, encoder: Encoder | None) -> None:
        """Lock on to whoever is in the focus, or to the named person from a folder of voices."""
        if not self._fits:
            raise InputError(
                f"This model cannot lock on to a person, which takes {SAMPLE_RATE} Hz and a hop "
                f"that divides {_STEP}. Use --model streaming, or one personalized from it."
            )
        if (name is None) != (voices is None):
            raise InputError("A name and a folder of voices go together. Give both, or neither.")
        encoder = encoder or shipped_encoder()
        if name is None or voices is None:
            follower = Follower(self.angle_deg, self.tracker.width_deg)
        else:
            name = Voices(Path(voices)).require(name).name
            known = known_people(Path(voices), encoder)
            if name not in known.names:
                raise InputError(f"{voices}: has no speech of {name}. Add them again.")
            follower = Follower(known=known, name=name)
        self.follower = Search(follower, encoder)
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
            self.tracker.shares = self.verdict.shares if self._steers else None
            pieces.append(advance(piece))
            if self._fits:
                self._hear(pieces[-1][0] + pieces[-1][1])
        return np.concatenate(pieces, -1)

    def _hear(self, speech: np.ndarray) -> None:
        self._speech.append(speech)
        count, self._samples = divmod(self._samples + speech.shape[1], _STEP)
        if not count:
            return
        ends = _STEP * np.arange(1, count + 1)
        *steps, rest = np.split(np.concatenate(self._speech, 1), ends, 1)
        kept = min(count, HINDSIGHT_STEPS)
        self._speech = [rest]
        for heard in zip(steps[-kept:], [*self.tracker.steps][-kept:], strict=True):
            self.steps.append(Step(*heard, self.tracker.yaw_deg))
        if self._job and (self.waits or self._job[1].done()):
            follower, job = self._job
            self._job = None
            if follower is self.follower:
                self._take(job.result())
        if (current := self.follower) and not self._job and len(self.steps) >= TICK_STEPS:
            self._job = current, self._worker.submit(current.judge, [*self.steps])
            self.steps.clear()

    def _take(self, verdict: Verdict) -> None:
        """A sensor knows best where a silent person is, so a verdict then only corrects the aim."""
        is_elsewhere = abs(verdict.angle_deg - self.tracker.angle_deg) > _ELSEWHERE_DEG
        self._ticks_elsewhere = (
            self._ticks_elsewhere + 1 if verdict.is_speaking and is_elsewhere else 0
        )
        is_new = self.verdict is UNSURE and verdict is not UNSURE and is_elsewhere
        is_back = verdict.is_speaking and not self.tracker.has_talker
        if self._has_sensor and (is_new or is_back or self._ticks_elsewhere > _PATIENCE_TICKS):
            self.tracker.aim(verdict.angle_deg)
        self.verdict = verdict


@cache
def _linker() -> Any:
    return onnx_session(shipped_onnx("linker").read_bytes())


def _linked(block: Block) -> Outputs:
    same, kinds = _linker().run(None, {name: x[None] for name, x in block._asdict().items()})
    return same[0], kinds[0]
