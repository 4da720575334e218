"""Selective hearing as it happens: from a sound device to a sound device, or along pipes."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from regionsep.errors import InputError, first_line
from regionsep.inference.remix import stem_gains
from regionsep.inference.stream import Stream
from regionsep.optional import require

_RELEASE_DB_PER_SECOND = 20.0
Device = int | str | None


class LiveMix:
    """A stream's stems at their gains. Both ears are turned down together where they would clip."""

    def __init__(self, stream: Stream, gains_db: Mapping[str, float]) -> None:
        self.stream, self._gains, self._limit = stream, stem_gains(stream.stems, gains_db), 1.0

    def __call__(self, block: np.ndarray) -> np.ndarray:
        return self._mix(self.stream.process(block))

    def blocks(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        yield from map(self, blocks)
        yield self._mix(self.stream.flush())

    def _mix(self, stems: np.ndarray) -> np.ndarray:
        mix = (self._gains[:, None, None] * stems).sum(0)
        release = 10 ** (
            _RELEASE_DB_PER_SECOND / 20 * min(mix.shape[1] / self.stream.sample_rate, 9)
        )
        self._limit = min(self._limit * release, 1 / float(np.abs(mix).max(initial=1.0)))
        return np.asarray(self._limit * mix)


class SteadyMix:
    """A block out for each block in, as a device needs, at the least delay that never runs dry."""

    def __init__(self, mix: LiveMix) -> None:
        stream, self._mix = mix.stream, mix
        rate = stream.sample_rate
        self.block_size = round(stream.hop_seconds * rate)
        # Silence as long as the first resampler's delay makes each block end with a hop.
        lead = stream.resampling_seconds / 2 * rate
        delay = math.ceil(stream.latency_seconds * rate - 1e-6)
        if all(abs(count - round(count)) < 1e-6 for count in (lead, stream.hop_seconds * rate)):
            delay -= self.block_size
        self.latency_seconds = (delay + self.block_size) / rate
        self._queue = np.zeros((2, delay - round(lead)), dtype=np.float32)
        mix(np.zeros((2, round(lead)), dtype=np.float32))

    def __call__(self, block: np.ndarray) -> np.ndarray:
        queue = np.concatenate([self._queue, self._mix(block)], axis=-1)
        ready, self._queue = np.split(queue, [block.shape[-1]], axis=-1)
        return ready


def list_devices() -> list[str]:
    with _sound() as sound:
        devices = sound.query_devices()
    if not devices:
        raise InputError("There is no sound device. Plug one in, or stream a file or a pipe.")
    return [
        f"{number:3}  {one['name']}: {one['max_input_channels']} in, "
        f"{one['max_output_channels']} out, {one['default_samplerate']:.0f} Hz"
        for number, one in enumerate(devices)
    ]


def device_rate(microphones: Device, earphones: Device) -> int:
    """The microphones' own sample rate, after checking that both devices have two ears."""
    list_devices()
    with _sound() as sound:
        found = {"input": microphones, "output": earphones}
        facts = {kind: sound.query_devices(device, kind) for kind, device in found.items()}
    for kind, device in facts.items():
        if device[f"max_{kind}_channels"] < 2:
            raise InputError(
                f"{device['name']}: has one {kind} channel, and two ears need two. "
                f"Choose another with --{kind}-device; --list-devices shows them."
            )
    return round(facts["input"]["default_samplerate"])


def play_live(
    mix: LiveMix, microphones: Device, earphones: Device, say: Callable[[str], object]
) -> None:
    """Run until Ctrl-C, or until the device goes away."""
    steady, finished, dropouts = SteadyMix(mix), threading.Event(), 0

    def on_block(heard: np.ndarray, out: np.ndarray, frames: int, time: Any, status: Any) -> None:
        nonlocal dropouts
        dropouts += bool(status)
        out[:] = steady(heard.T).T

    with (
        _sound() as sound,
        sound.Stream(
            samplerate=mix.stream.sample_rate,
            blocksize=steady.block_size,
            device=(microphones, earphones),
            channels=2,
            dtype="float32",
            latency="low",
            callback=on_block,
            finished_callback=finished.set,
        ) as device,
    ):
        ours, theirs = 1000 * steady.latency_seconds, 1000 * sum(device.latency)
        say(
            f"Live at {mix.stream.sample_rate} Hz. Latency {ours + theirs:.1f} ms: {ours:.1f} for "
            f"separation and resampling, and {theirs:.1f} in the devices. Ctrl-C stops."
        )
        with suppress(KeyboardInterrupt):
            while not finished.wait(0.2):
                pass
        lost = finished.is_set()
    say(f"{dropouts} dropouts.")
    if lost:
        raise InputError("The sound device stopped. Check its cable, and start again.")


@contextmanager
def _sound() -> Iterator[Any]:
    sound = require("sounddevice", "Live sound")
    try:
        yield sound
    except InputError:
        raise
    except (sound.PortAudioError, ValueError) as error:
        raise InputError(
            f"The sound device cannot be used ({first_line(error)}). Choose another, or another "
            "--rate; --list-devices shows them."
        ) from error
