"""Selective hearing as it happens: from a sound device to a sound device, or along pipes."""

import copy
import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import numpy as np

from regionsep.dsp.ears import refuse_one_signal
from regionsep.errors import InputError
from regionsep.grouping.empty_focus import FocusWatch
from regionsep.grouping.gains import stem_gains
from regionsep.live.lock import Lock
from regionsep.live.sound_devices import SLOW_HOST_APIS, Devices, sound_library
from regionsep.live.stream import Stream, at_rate

_RELEASE_DB_PER_SECOND = 20.0
"""How fast the limiter's gain comes back after a peak."""
_WATCH_SECONDS = 2.0
"""Of sound from a device, before its two channels are judged."""
_BOOST_SECONDS = 0.1
"""The time in which a lock's boost fades in or out."""
_SWITCH_SECONDS = 2e-4
"""How long Python lets another thread keep the audio thread waiting."""
DEVICE_CEILING_DB = -20.0
"""Against full scale. It protects the ears of someone whose volume is high."""
DEVICE_FADE_SECONDS = 1.0
"""At the start, which gives them time to take the earphones off."""
_RATE_STEP_HZ = 1000
"""At a rate that is a multiple of this, every hop is a whole number of samples."""


class LiveMix:
    """A stream's stems at their gains. Both ears go down together, to keep under a ceiling."""

    def __init__(
        self,
        stream: Stream,
        gains_db: Mapping[str, float],
        ceiling_db: float = 0.0,
        fade_seconds: float = 0.0,
    ) -> None:
        """`ceiling_db` is the highest peak against full scale. It fades in over `fade_seconds`."""
        if not -math.inf < ceiling_db <= 0:
            raise InputError(f"The ceiling is {ceiling_db:g} dB. Give 0 (full scale) or less.")
        self.stream = stream
        self._gains = stem_gains(stream.stems, gains_db)
        self._limit = 1.0
        self.gains_db = gains_db
        self.watch: FocusWatch | None = None
        """If it is set, it hears the stems before they are mixed."""
        self.ceiling_db = ceiling_db
        self._ceiling = 10 ** (ceiling_db / 20)
        self._fade_seconds = fade_seconds
        self._done = 0
        self._held = 0.0

    def __call__(self, block: np.ndarray) -> np.ndarray:
        return self._mix(self.stream.process(block))

    def blocks(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        yield from map(self, blocks)
        yield self._mix(self.stream.flush())

    def _mix(self, stems: np.ndarray) -> np.ndarray:
        if self.watch:
            self.watch.hear(stems)
        mix = (self._gains[:, None, None] * stems).sum(0)
        if self._gains[0] > 1 and (lock := self.stream.focus_lock) and mix.size:
            mix -= self._held_back(lock, mix.shape[1]) * (self._gains[0] - 1) * stems[0]
        release = 10 ** (
            _RELEASE_DB_PER_SECOND / 20 * min(mix.shape[1] / self.stream.sample_rate, 9)
        )
        peak = float(np.abs(mix).max(initial=self._ceiling))
        self._limit = min(self._limit * release, self._ceiling / peak)
        fade_frames = self._fade_seconds * self.stream.sample_rate
        if self._done < fade_frames:
            shares = (self._done + np.arange(mix.shape[1], dtype=np.float32)) / fade_frames
            mix = mix * shares.clip(max=1) ** 3
            self._done += mix.shape[1]
        return np.asarray(self._limit * mix)

    def _held_back(self, lock: Lock, frames: int) -> np.ndarray:
        """The share of the focus's boost. A lock boosts its person alone, and never the wearer."""
        slope = 1 if lock.follower and not lock.verdict.is_speaking else -1
        steps = np.arange(1, frames + 1, dtype=np.float32) / (
            _BOOST_SECONDS * self.stream.sample_rate
        )
        shares = (self._held + slope * steps).clip(0, 1)
        self._held = float(shares[-1])
        return shares


class SteadyMix:
    """A block out for each block in, as a device needs, at the least delay that never runs dry."""

    def __init__(self, mix: LiveMix) -> None:
        # At 44.1 kHz a hop is no whole number of samples, and blocks out of step with the hops
        # would wait for one more. So the sound is taken for 44 kHz, which the model cannot tell.
        true_rate = mix.stream.sample_rate
        rate = true_rate if _in_step(mix.stream) else true_rate - true_rate % _RATE_STEP_HZ
        self._mix = copy.copy(mix)
        stream = self.stream = self._mix.stream = at_rate(mix.stream, rate)
        if stream.focus_lock:
            stream.focus_lock.waits = False
        self.block_size = round(stream.hop_seconds * rate)
        # Silence as long as the first resampler's delay makes each block end with a hop.
        lead = round(stream.resampling_seconds / 2 * rate)
        delay = math.ceil(stream.latency_seconds * rate - 1e-6)
        if _in_step(stream):  # each block then ends a hop, which need not wait for the next
            delay -= self.block_size
        self.latency_seconds = (delay + self.block_size) / true_rate
        self._queue = np.zeros((2, delay - lead), dtype=np.float32)
        self._mix(np.zeros((2, lead), dtype=np.float32))

    def __call__(self, block: np.ndarray) -> np.ndarray:
        queue = np.concatenate([self._queue, self._mix(block)], axis=-1)
        ready, self._queue = np.split(queue, [block.shape[-1]], axis=-1)
        return ready


def _in_step(stream: Stream) -> bool:
    counts = stream.sample_rate * np.array([stream.hop_seconds, stream.resampling_seconds / 2])
    return bool(np.allclose(counts, counts.round(), rtol=0, atol=1e-6))


class EarWatch:
    """A system can offer one microphone as two channels, which only their sound gives away."""

    def __init__(self, sample_rate: int) -> None:
        self._moments = np.zeros((2, 2))
        self._wanted = _WATCH_SECONDS * sample_rate
        self._patience = 1.5 * self._wanted

    def hear(self, block: np.ndarray) -> None:
        if self._wanted > 0 and block.size:
            self._patience -= block.shape[1]
            centred = block - block.mean(axis=1, keepdims=True, dtype=np.float64)
            if centred.any():
                self._moments += centred @ centred.T
                self._wanted -= block.shape[1]

    def check(self, name: str) -> None:
        """Raises for silence, mono or a dead ear, once enough has been heard."""
        if self._patience <= 0 and not self._moments.any():
            raise InputError(
                f"{name}: gives only silence. Unmute it, and allow this terminal to use the "
                "microphone (on macOS, under Privacy & Security)."
            )
        if self._wanted <= 0:
            refuse_one_signal(self._moments, name)


def play_live(
    mix: LiveMix,
    devices: Devices,
    say: Callable[[str], object],
    show: Callable[[Stream], AbstractContextManager[Any]] = nullcontext,
) -> None:
    """Run until Ctrl-C, or until the device goes away. `show` gets the stream while it plays."""
    steady = SteadyMix(mix)
    finished = threading.Event()
    dropouts = 0
    watch = EarWatch(mix.stream.sample_rate)
    sys.setswitchinterval(_SWITCH_SECONDS)  # or another thread could hold up a block for 5 ms

    def on_block(heard: np.ndarray, out: np.ndarray, frames: int, time: Any, status: Any) -> None:
        nonlocal dropouts
        if status:
            dropouts += 1
        watch.hear(heard.T)
        out[:] = steady(heard.T).T

    with (
        sound_library() as sound,
        sound.Stream(
            samplerate=mix.stream.sample_rate,
            blocksize=steady.block_size,
            device=(devices.microphones, devices.earphones),
            channels=2,
            dtype="float32",
            latency="low",
            extra_settings=devices.extra_settings,
            callback=on_block,
            finished_callback=finished.set,
        ) as device,
    ):
        ours, inward, outward = (1000 * x for x in (steady.latency_seconds, *device.latency))
        say(
            f"Live at {mix.stream.sample_rate} Hz through {devices.host_api}. "
            f"Latency {ours + inward + outward:.1f} ms: {ours:.1f} for separation and resampling, "
            f"and by the devices' own account {inward:.1f} in and {outward:.1f} out. "
            f"Peaks are held to {mix.ceiling_db:g} dB of full scale; --ceiling changes that. "
            "Ctrl-C stops."
        )
        if any(name in devices.host_api for name in SLOW_HOST_APIS):
            say(f"{devices.host_api} adds more delay than it reports. Try --host-api WASAPI.")
        lost = False
        with suppress(KeyboardInterrupt), show(steady.stream):
            while not lost:
                lost = finished.wait(0.2)
                watch.check(devices.name)
    say(f"{dropouts} dropouts.")
    if lost:
        raise InputError("The sound device stopped. Check its cable, and start again.")
