import io
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from regionsep.exporters import onnx_file as export
from regionsep.live import sound_devices


class FakeSound:
    """A stand-in for sounddevice on Windows. Its stream plays `heard`, and is then unplugged."""

    PortAudioError = OSError
    WasapiSettings = dict
    default = SimpleNamespace(hostapi=0)
    latency = (0.002, 0.003)

    def __init__(self, channels, heard):
        names = ["MME", "Windows DirectSound", "Windows WASAPI"]
        self.apis = [
            {"name": name, "devices": [2 * i, 2 * i + 1], "default_input_device": 2 * i,
             "default_output_device": 2 * i + 1}
            for i, name in enumerate(names)
        ]  # fmt: skip
        self.devices = [
            {"name": "Ears (USB)", "hostapi": api, "default_samplerate": 48_000.0,
             "max_input_channels": inputs, "max_output_channels": 2 * (inputs == 0),
             "default_low_input_latency": seconds, "default_low_output_latency": seconds}
            for api, seconds in enumerate([0.09, 0.12, 0.003])
            for inputs in (channels, 0)
        ] * bool(channels)  # fmt: skip
        self.heard = heard

    def query_devices(self):
        return self.devices

    def query_hostapis(self):
        return self.apis

    def Stream(self, blocksize, callback, finished_callback, **settings):
        heard = self.heard.reshape(-1, blocksize, 2)
        self.settings, self.played = settings, np.zeros_like(heard)
        for number, out in enumerate(self.played):
            callback(heard[number], out, blocksize, None, number == 2)
        finished_callback()
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        return None


@pytest.fixture
def plug_in(monkeypatch):
    def plug(channels=2, heard=None):
        sound = FakeSound(channels, np.full((4 * 384, 2), 0.25, "f") if heard is None else heard)
        monkeypatch.setattr(sound_devices, "require", lambda *_: sound)
        return sound

    monkeypatch.setattr(export, "cached_export", lambda separator, say: separator)
    return plug


def test_a_device_reports_latency_and_dropouts(cli, plug_in):
    sound = plug_in(heard=np.full((130 * 384, 2), 0.25, "f"))
    assert "Ears (USB): 2 in, 0 out, 48000 Hz, MME, 90 ms" in cli("stream", "--list-devices")[1]
    code, _, lines = cli("stream", "--ceiling", "0")
    assert "Latency 19.0 ms" in lines[0] and "2.0 in and 3.0 out" in lines[0]
    assert lines[1] == "1 dropouts." and code == 1 and "device stopped" in lines[2]
    np.testing.assert_allclose(sound.played[-2:], 0.25, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "numbers"),
    [
        ([], (4, 5)),
        (["--input-device", "ears", "--output-device", "usb"], (4, 5)),
        (["--input-device", "ears direct"], (2, 3)),
        (["--output-device", "1"], (0, 1)),
        (["--host-api", "mme"], (0, 1)),
    ],
)
def test_both_ends_share_a_host_api_and_a_quick_one_comes_first(cli, plug_in, arguments, numbers):
    sound = plug_in()
    lines = cli("stream", *arguments)[2]
    assert sound.settings["device"] == numbers
    assert (
        ("more delay" in lines[1]) == (sound.settings["extra_settings"] is None) == (numbers[0] < 4)
    )


@pytest.mark.parametrize(("columns", "cause"), [([0, 0], "is mono"), ([0, 1], "device stopped")])
def test_one_microphone_on_two_channels_is_found_by_its_sound(cli, plug_in, columns, cause):
    plug_in(heard=np.random.default_rng(0).normal(0, 0.1, (256 * 384, 2)).astype("f")[:, columns])
    code, _, lines = cli("stream")
    assert code == 1 and cause in lines[-1]


@pytest.mark.parametrize(
    ("channels", "arguments", "cause"),
    [
        (0, [], "no sound device"),
        (1, [], "one input channel"),
        (2, ["--host-api", "jack"], "no host API 'jack'"),
        (2, ["--input-device", "0", "--output-device", "5"], "same host API"),
        (2, ["--model", "anechoic"], "cannot run live"),
        (2, ["--gain", "back=3"], "no stem"),
        (2, ["--model", "bad.onnx"], "bad.onnx"),
        (2, ["-", "--out", "-"], "--rate"),
        (2, ["clip.wav"], "--out"),
        (2, ["clip.wav", "--out", "clip.wav"], "replace an input"),
    ],
)
def test_a_mistake_is_one_line(cli, clip, plug_in, channels, arguments, cause, monkeypatch):
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=io.BytesIO(bytes(99))))
    plug_in(channels)
    Path("bad.onnx").write_text("no model")
    code, _, (error,) = cli("stream", *arguments)
    assert code == 1 and cause in error


@pytest.mark.parametrize(("flags", "ceiling"), [([], 0.1), (["--ceiling=-6"], 0.501)])
def test_earphones_fade_in_and_never_pass_the_ceiling(cli, plug_in, flags, ceiling):
    sound = plug_in(heard=np.random.default_rng(0).normal(0, 0.02, (140 * 384, 2)).astype("f"))
    cli("stream", *flags, "--gain", *(f"{x}=40" for x in ("left", "center", "right", "ambient")))
    assert np.abs(sound.played).max() == pytest.approx(ceiling, rel=0.01)
    assert np.abs(sound.played[:12]).max() < ceiling / 100


def test_a_microphone_that_gives_only_zeros_is_named_within_seconds(cli, plug_in):
    plug_in(heard=np.zeros((380 * 384, 2), "f"))
    code, _, lines = cli(
        "stream", "--model", Path(__file__).parents[1] / "formats/onnx-2/live.onnx"
    )
    assert code == 1 and "Ears (USB): gives only silence" in lines[-1]
