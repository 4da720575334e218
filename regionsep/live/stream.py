"""Live separation: blocks of any size in, and stems out as soon as they are known."""

import copy
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from regionsep.diarization.encoders import SpeakerModel
from regionsep.dsp.live_resample import HALF_WIDTH, LiveResampler
from regionsep.dsp.samples import GlitchFilter, as_ears, check_rate
from regionsep.errors import InputError
from regionsep.grouping.focus import FocusTracker
from regionsep.grouping.groups import Focus, Grouping, grouping_of
from regionsep.live.engines import Engine, OnnxEngine
from regionsep.live.lock import Lock
from regionsep.models.shipped import LIVE_MODEL, is_shipped_live, shipped_onnx
from regionsep.system.files import PathLike

if TYPE_CHECKING:
    from regionsep.separator import Separator

_SHARE_SECONDS = 0.008
"""The time constant of each stem's treble power, by which the unheard band is shared."""
_LONGEST_SUM = 4096
"""Samples summed at a time, which keeps the decay's inverse within a float's range."""


class Stream:
    """Joined together, the results of `process` and then `flush` are the whole input's stems.

    Args:
        model: a causal model as `load` takes or returns it, or an exported `.onnx` file. Such a
            file, and a shipped model that is given by name, need no torch, and are several times
            faster on short blocks.
        sample_rate: of the blocks and the stems; by default the model's own.
        regions: as for `separate`, like `focus_deg` and `width_deg`. By default, an `.onnx`
            file has those that it was exported with.
        voice_encoder: as for `talkers`. A lock tells people apart with it.
    """

    stems: tuple[str, ...]
    sample_rate: int
    latency_seconds: float
    """The longest that a sample waits for its stems, resampling included."""

    def __init__(
        self,
        model: "Separator | PathLike | None" = None,
        sample_rate: int | None = None,
        *,
        regions: Mapping[str, Sequence[float]] | None = None,
        focus_deg: float | None = None,
        width_deg: float | None = None,
        voice_encoder: PathLike | None = None,
    ) -> None:
        self._encoder = SpeakerModel(voice_encoder) if voice_encoder else None
        grouping = grouping_of(regions, focus_deg, width_deg)
        self._engine = engine = _engine(LIVE_MODEL if model is None else model, grouping)
        self.stems = engine.stems
        self.grouping = engine.grouping
        self.activity_sum = engine.activity_sum
        self._set_rate(engine.sample_rate if sample_rate is None else sample_rate)

    @property
    def focus_deg(self) -> float | None:
        """The angle that the focus was last given. Set it between any two blocks to move it."""
        return self.grouping.angle_deg if isinstance(self.grouping, Focus) else None

    @focus_deg.setter
    def focus_deg(self, angle_deg: float) -> None:
        lock = self._focus_lock("move")
        self.grouping = replace(cast(Focus, self.grouping), angle_deg=angle_deg)
        lock.release()
        lock.tracker.aim(float(angle_deg))

    @property
    def yaw_deg(self) -> float | None:
        """The head's yaw from a motion sensor; + is a turn to the left. Set it between any blocks.

        The focus then stays with its talker. Only changes count, so the reading may drift or wrap.
        """
        return self.focus_lock.tracker.yaw_deg if self.focus_lock else None

    @yaw_deg.setter
    def yaw_deg(self, yaw_deg: float) -> None:
        if not (isinstance(yaw_deg, Real) and math.isfinite(yaw_deg)):
            raise InputError(f"The yaw is {yaw_deg!r}. Give degrees, or keep the last reading.")
        self._focus_lock("turn").tracker.yaw_deg = float(yaw_deg)

    @property
    def talker_deg(self) -> float | None:
        """Where the focus is now."""
        return self.focus_lock.angle_deg if self.focus_lock else None

    @property
    def has_talker(self) -> bool:
        """Whether the focus has found its talker. A lock that has not lets all speech through."""
        return bool(self.focus_lock and self.focus_lock.has_talker)

    def lock(self, name: str | None = None, voices: PathLike | None = None) -> None:
        """Keep whoever is speaking in the focus, or next does, by voice and direction together.

        Args:
            name: keep this known person instead, wherever they are.
            voices: the folder from `regionsep voices add` that has them.
        """
        self._focus_lock("lock").hold(name, voices, self._encoder)

    def unlock(self) -> None:
        """Go back to a plain focus, at the place where the person is now."""
        self._focus_lock("unlock").release()

    def _focus_lock(self, verb: str) -> Lock:
        if self.focus_lock is None:
            raise InputError(f"This stream has no focus to {verb}. Make it with focus_deg.")
        return self.focus_lock

    def _set_rate(self, sample_rate: int) -> None:
        engine = self._engine
        self.sample_rate = check_rate(sample_rate)
        rates = {self.sample_rate, engine.sample_rate}
        self.hop_seconds = engine.hop / engine.sample_rate
        self.resampling_seconds = 2 * HALF_WIDTH / min(rates) if len(rates) > 1 else 0.0
        delay_seconds = engine.delay / engine.sample_rate
        self.latency_seconds = self.hop_seconds + delay_seconds + self.resampling_seconds
        self._restart()

    def process(self, block: Any) -> np.ndarray:
        """(2, time) samples → the (stem, 2, time) samples that are ready, which may be none.

        NaN, infinite and stray huge samples count as silence.
        """
        audio = self._glitches(as_ears(block))
        stems = (
            self._separate(audio) if self._bridge is None else self._bridged(audio, self._bridge)
        )
        self._owed += audio.shape[-1] - stems.shape[-1]
        return stems

    def flush(self) -> np.ndarray:
        """The stems of what is still held back. The next block then starts a new stream."""
        owed = self._owed
        silence = np.zeros((2, math.ceil(self.latency_seconds * self.sample_rate) + 1), np.float32)
        stems = self.process(silence)[..., :owed]
        self._restart()
        return stems

    def _restart(self) -> None:
        engine = self._engine
        self.steering = self.grouping.start(self.hop_seconds) if self.grouping else None
        is_focus = isinstance(self.steering, FocusTracker)
        self.focus_lock = Lock(cast(FocusTracker, self.steering), engine) if is_focus else None
        self._advance = engine.start(self.steering)
        self._early = engine.delay
        self._owed = 0
        self._glitches = GlitchFilter(self.sample_rate)
        self._held = np.zeros((2, 0), dtype=np.float32)
        same_rate = self.sample_rate == engine.sample_rate
        self._bridge = None if same_rate else _Bridge(self.sample_rate, engine)

    def _separate(self, audio: np.ndarray) -> np.ndarray:
        held = np.concatenate([self._held, audio], axis=-1)
        whole = held.shape[-1] - held.shape[-1] % self._engine.hop
        self._held = held[:, whole:]
        if whole == 0:
            return np.zeros((len(self.stems), 2, 0), dtype=np.float32)
        advance = self._advance
        lock = self.focus_lock
        hops = held[:, :whole]
        stems = (lock.around(advance, hops) if lock else advance(hops))[..., self._early :]
        self._early = 0
        return stems

    def _bridged(self, audio: np.ndarray, bridge: "_Bridge") -> np.ndarray:
        return bridge.complete(bridge.up(self._separate(bridge.down(audio))), audio)


def at_rate(stream: Stream, sample_rate: int) -> Stream:
    """A new stream of the same model."""
    other = copy.copy(stream)
    other._set_rate(sample_rate)
    if stream.focus_lock and stream.focus_lock.follower and other.focus_lock:
        other.focus_lock.follower = stream.focus_lock.follower
    return other


class _Bridge:
    """To the model's rate and back, with what that removes shared out among the stems."""

    def __init__(self, sample_rate: int, engine: Engine) -> None:
        self.down = LiveResampler(sample_rate, engine.sample_rate)
        self.up = LiveResampler(engine.sample_rate, sample_rate)
        self._decay = math.exp(-1 / (_SHARE_SECONDS * sample_rate))
        self._waiting = np.zeros((2, 0), dtype=np.float32)
        self._last = np.zeros((len(engine.stems), 2, 2), dtype=np.float32)
        self._power = np.zeros((len(engine.stems), 2, 1))

    def complete(self, stems: np.ndarray, audio: np.ndarray) -> np.ndarray:
        """The band that the model did not hear follows the treble of the one that it did."""
        waiting = np.concatenate([self._waiting, audio], axis=-1)
        mixture, self._waiting = np.split(waiting, [stems.shape[-1]], axis=-1)
        if stems.shape[-1] == 0:
            return stems
        extended = np.concatenate([self._last, stems], axis=-1)
        self._last = extended[..., -2:]
        treble = np.diff(extended, 2).astype(np.float64) ** 2 + 1e-60
        power = self._fading_sum(treble)
        return np.asarray(stems + power / power.sum(0) * (mixture - stems.sum(0)), np.float32)

    def _fading_sum(self, values: np.ndarray) -> np.ndarray:
        """A one-pole filter in closed form, since a light install has no scipy."""
        parts = []
        for part in np.split(values, range(_LONGEST_SUM, values.shape[-1], _LONGEST_SUM), -1):
            kept = self._decay ** np.arange(1, part.shape[-1] + 1)
            parts.append(kept * (self._power + (part / kept).cumsum(-1)))
            self._power = parts[-1][..., -1:]
        return np.concatenate(parts, -1)


def _engine(model: "Separator | PathLike", grouping: Grouping | None) -> Engine:
    if path := ready_onnx(model):
        return OnnxEngine(path, grouping)
    from regionsep.live.torch_engine import TorchEngine
    from regionsep.registry import load

    return TorchEngine(load(model) if isinstance(model, str | os.PathLike) else model, grouping)


def ready_onnx(model: "Separator | PathLike") -> Path | None:
    """The model's ONNX file, if it is one or ships with one."""
    if is_shipped_live(model):
        return shipped_onnx(str(model))
    return Path(model) if isinstance(model, str | os.PathLike) and is_onnx(model) else None


def is_onnx(model: PathLike) -> bool:
    return Path(model).suffix.lower() == ".onnx"
