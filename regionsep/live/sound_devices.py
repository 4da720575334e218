"""Choosing microphones and earphones.

PortAudio lists a device once for each of the system's host APIs, under nearly the same name, and
a stream's two ends must use the same one.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from regionsep.errors import InputError, first_line
from regionsep.system.optional import require

Device = int | str | None
"""A number, part of a name, or None for the default."""
SLOW_HOST_APIS = ("MME", "DirectSound")
_QUICK_HOST_APIS = ("WASAPI", "ASIO", "WDM-KS")
"""On Windows, whose default is MME. The last two shut other programs out of the device."""


@dataclass(frozen=True)
class Devices:
    microphones: int
    earphones: int
    name: str
    """The microphones'."""
    sample_rate: int
    host_api: str
    extra_settings: Any


def list_devices() -> list[str]:
    with sound_library() as sound:
        devices = _present(sound)
        host_apis = sound.query_hostapis()
    return [
        f"{number:3}  {one['name']}: {one['max_input_channels']} in, "
        f"{one['max_output_channels']} out, {one['default_samplerate']:.0f} Hz, "
        f"{host_apis[one['hostapi']]['name']}, "
        f"{1000 * max(one['default_low_input_latency'], one['default_low_output_latency']):.0f} ms"
        for number, one in enumerate(devices)
    ]


def choose_devices(microphones: Device, earphones: Device, host_api: str | None) -> Devices:
    """A pair with two channels each, under the quickest host API that has both."""
    wanted = {"input": microphones, "output": earphones}
    with sound_library() as sound:
        devices = _present(sound)
        for api in _host_apis(sound, host_api):
            found = [_find(devices, api, kind, device) for kind, device in wanted.items()]
            if found[0] is None or found[1] is None:
                continue
            for kind, number in zip(wanted, found, strict=True):
                # A slower host API would only offer the same microphone twice over.
                if devices[number][f"max_{kind}_channels"] < 2:
                    raise InputError(
                        f"{devices[number]['name']}: has one {kind} channel, and two ears need "
                        f"two. Choose another with --{kind}-device; --list-devices shows them."
                    )
            # Without this, WASAPI refuses any rate but the one that Windows mixes at.
            extra = sound.WasapiSettings(auto_convert=True) if "WASAPI" in api["name"] else None
            first = devices[found[0]]
            rate = round(first["default_samplerate"])
            return Devices(found[0], found[1], first["name"], rate, api["name"], extra)
    raise InputError(
        "No host API has both of those sound devices. Choose them by their numbers in "
        "--list-devices, from the same host API."
    )


@contextmanager
def sound_library() -> Iterator[Any]:
    sound = require("sounddevice", "Live sound")
    try:
        yield sound
    except InputError:
        raise
    except (sound.PortAudioError, ValueError) as error:
        raise InputError(
            f"The sound device cannot be used ({first_line(error)}). Choose another, or another "
            "--rate or --host-api; --list-devices shows them."
        ) from error


def _present(sound: Any) -> Any:
    if not (devices := sound.query_devices()):
        raise InputError("There is no sound device. Plug one in, or stream a file or a pipe.")
    return devices


def _host_apis(sound: Any, name: str | None) -> list[Any]:
    """Those that match `name`, in order of preference."""
    apis = list(sound.query_hostapis())
    quick = [api for word in _QUICK_HOST_APIS for api in apis if word in api["name"]]
    ordered = [*quick, apis[sound.default.hostapi], *apis]
    if matching := [api for api in ordered if (name or "").lower() in api["name"].lower()]:
        return matching
    raise InputError(f"There is no host API {name!r}. Use {', '.join(x['name'] for x in apis)}.")


def _find(devices: Any, api: Any, kind: str, wanted: Device) -> int | None:
    numbers = [number for number in api["devices"] if devices[number][f"max_{kind}_channels"]]
    if not isinstance(wanted, str):
        number = api[f"default_{kind}_device"] if wanted is None else wanted
        return number if number in numbers else None
    # As in sounddevice: the words in order, in the device's name and then the host API's.
    pattern = re.compile(".*".join(map(re.escape, wanted.split())), re.I)
    found = [i for i in numbers if pattern.search(f"{devices[i]['name']}, {api['name']}")]
    found = [i for i in found if devices[i]["name"].lower() == wanted.lower()] or found
    if len(found) > 1:
        names = "; ".join(f"{number}: {devices[number]['name']}" for number in found)
        raise InputError(f"Several devices match {wanted!r} ({names}). Give one's number.")
    return found[0] if found else None
