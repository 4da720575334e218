import io
import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
import soundfile
import torch
from onnxruntime import InferenceSession
from scipy.signal import lfilter

import regionsep
from regionsep.dsp.live_resample import LiveResampler
from regionsep.dsp.low_delay_stft import LowDelayStft, MatrixDft
from regionsep.dsp.resample import resample
from regionsep.exporters import onnx_file as export
from regionsep.live.mix import LiveMix, SteadyMix
from regionsep.models.steered.state import decaying_sum
from tests.helpers import snr

EXAMPLE = Path(__file__).parents[2] / "examples" / "onnx_stream.py"


@pytest.fixture(scope="module")
def model():
    return regionsep.load("streaming").requires_grad_(False)


def whole(model, audio):
    return model(torch.from_numpy(audio)[None])[0].numpy()


def streamed(stream, audio, seed=0):
    cuts = np.sort(np.random.default_rng(seed).integers(0, audio.shape[1], 12))
    blocks = np.split(audio, [0, 1, 2, *cuts[cuts > 2]], axis=1)
    return np.concatenate([*map(stream.process, blocks), stream.flush()], -1)


@pytest.mark.parametrize("steps", [1, 32, 33, 1500])
def test_decaying_sums_match_scipy(steps):
    series, before = torch.randn(2, steps, 3), torch.randn(2, 3)
    expected, _ = lfilter([1], [1, -0.97], series, axis=1, zi=0.97 * before[:, None])
    np.testing.assert_allclose(decaying_sum(series, 0.97, before), expected, atol=1e-4)


@pytest.mark.parametrize("size", [2, 64, 75, 200, 512])
def test_the_transform_by_matrices_matches_numpys(size):
    frames = torch.randn(3, 2, size)
    expected = np.fft.rfft(frames.double().numpy())
    assert snr(np.concatenate([expected.real, expected.imag], -1), MatrixDft(size)(frames)) > 120


def test_the_low_delay_stft_inverts():
    stft, audio = LowDelayStft(512, 128, 64), torch.randn(2, 1280)
    frames = stft.frames(stft(torch.nn.functional.pad(audio, (384, 0))))
    restored, _ = stft.overlap_add(frames, torch.zeros(2, 1, 64))
    assert snr(audio[:, :-64], restored[:, 64:]) > 100


@pytest.mark.parametrize("rates", [(48_000, 16_000), (16_000, 44_100), (8_000, 16_000)])
def test_the_live_resampler_gives_the_same_tone(rates):
    tone, expected = (np.sin(2 * np.pi * 900 * np.arange(r // 2) / r, dtype="f") for r in rates)
    result = np.concatenate(list(map(LiveResampler(*rates), np.array_split(tone, 37))))
    assert len(expected) - len(result) <= rates[1] * 0.002
    assert snr(expected[200 : len(result)], result[200:]) > 55


@pytest.mark.parametrize("change", [4224, 4223, 9000])  # a hop's first sample, its last, another
@pytest.mark.parametrize(("name", "milliseconds"), [("streaming", 12), ("streaming-4ms", 4)])
@torch.no_grad()
def test_the_future_is_heard_no_sooner_than_the_latency(scene, name, milliseconds, change):
    model, audio = regionsep.load(name), scene.mixture[:, :12_000]
    other = audio.copy()
    other[:, change:] = np.random.default_rng(0).normal(size=other[:, change:].shape)
    differs = np.abs(whole(model, other) - whole(model, audio)).max((0, 1)) > 0
    assert 0 < change - differs.argmax() < milliseconds * 16


def test_blocks_of_any_size_give_the_whole_file_result(model, scene):
    stream, expected = regionsep.Stream(model), whole(model, scene.mixture)
    for seed in range(2):  # a flush starts the stream afresh
        np.testing.assert_allclose(streamed(stream, scene.mixture, seed), expected, atol=1e-4)
    stems = regionsep.separate(scene.mixture, 16_000, model)
    np.testing.assert_allclose(list(stems.values()), expected, atol=1e-4)


@pytest.mark.parametrize("rate", [44_100, 48_000])
def test_other_rates_keep_the_treble_and_the_result(model, scene, rate):
    audio = resample(scene.mixture, 16_000, rate)
    audio += 1e-3 * np.sin(2 * np.pi * 12_000 * np.arange(audio.shape[1]) / rate)
    stems = streamed(regionsep.Stream(model, rate), audio)
    assert snr(audio, stems.sum(0)) > 90
    assert snr(whole(model, scene.mixture), resample(stems, rate, 16_000)) > 20


@pytest.mark.parametrize("fault", [0.0, np.nan, np.inf, "clipping"])
def test_a_stream_recovers(model, scene, fault):
    stream, audio = regionsep.Stream(model), scene.mixture
    stream.process(audio)
    bad = np.sign(audio[:, :8000]) if fault == "clipping" else np.full((2, 8000), fault)
    assert np.isfinite(stream.process(bad)).all()
    after = np.concatenate([stream.process(audio), stream.flush()], -1)[:3, :, -16_000:]
    targets = scene.targets[..., -16_000:]
    assert snr(targets, after) > snr(targets, whole(model, audio)[:3, :, -16_000:]) - 2


@pytest.mark.parametrize(("rate", "added"), [(16_000, 0), (48_000, 2), (44_100, 2), (22_050, 2)])
@pytest.mark.parametrize(("name", "milliseconds"), [("streaming", 12), ("streaming-4ms", 4)])
def test_a_device_hears_the_input_after_the_printed_latency(name, milliseconds, rate, added):
    steady = SteadyMix(LiveMix(regionsep.Stream(name, rate), {}))
    audio = np.random.default_rng(0).normal(0, 0.1, (2, 14 * steady.block_size)).astype("f")
    out = np.stack([steady(block) for block in np.split(audio, 14, axis=1)], 1).reshape(2, -1)
    lag = round(steady.latency_seconds * rate) - steady.block_size
    assert 1000 * steady.latency_seconds == pytest.approx(milliseconds + added, abs=0.04)
    assert snr(audio[:, :-lag], out[:, lag:]) > 80


def test_export_runs_as_torch_does_everywhere(cli, model, scene, monkeypatch):
    """One test, since the export is slow: the file, the example, and pipes."""
    assert cli("export", "--out", "model.onnx")[0] == 0
    content = Path("model.onnx").read_bytes()
    facts = {one.key: json.loads(one.value) for one in onnx.load("model.onnx").metadata_props}
    assert (facts["sample_rate"], facts["hop"], facts["stems"]) == (16_000, 128, [*model.stems])
    assert b"site-packages" not in content and b".py" not in content[-2000:]
    silence = {"samples": np.zeros((2, 128), "f"), "state": np.zeros(facts["state_size"], "f")}
    assert all(np.isfinite(x).all() for x in InferenceSession(content).run(None, silence))
    expected = whole(model, scene.mixture)
    result = streamed(regionsep.Stream("model.onnx"), scene.mixture)
    np.testing.assert_allclose(result, expected, atol=1e-4)

    raw, focused = scene.mixture.T.tobytes(), 0.1 * expected.sum(0) + 0.9 * expected[1]
    example = subprocess.check_output([sys.executable, EXAMPLE, "model.onnx"], input=raw)
    heard = np.frombuffer(example, "f").reshape(-1, 2).T
    np.testing.assert_allclose(heard[:, 64:], focused[:, :-64], atol=1e-4)

    monkeypatch.setattr(export, "export_onnx", lambda _, path: Path(path).write_bytes(content))
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path.cwd()))
    Path("regionsep").mkdir()
    out = io.BytesIO()
    with monkeypatch.context() as pipes:
        pipes.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(raw)))
        pipes.setattr(sys, "stdout", SimpleNamespace(buffer=out))
        gains = ["--gain", "left=-20", "right=-20", "ambient=-20"]
        assert cli("stream", "-", "--out", "-", "--rate=16000", "--format=f32le", *gains)[0] == 0
    np.testing.assert_allclose(
        np.frombuffer(out.getvalue(), "f").reshape(-1, 2).T, focused, atol=1e-4
    )


def test_the_4_ms_model_exports(scene):
    regionsep.export("streaming-4ms", "model.onnx")
    expected = regionsep.separate(scene.mixture, 16_000, "streaming-4ms")
    result = streamed(regionsep.Stream("model.onnx"), scene.mixture)
    np.testing.assert_allclose(result, list(expected.values()), atol=1e-4)


def test_a_file_streams_and_never_clips(cli, clip, scene):
    assert cli("stream", clip, "--out", "same.wav")[0] == 0
    assert snr(scene.mixture, soundfile.read("same.wav")[0].T) > 90
    cli("stream", clip, "--out", "loud.wav", "--gain", "left=50")
    assert np.abs(soundfile.read("loud.wav")[0]).max() == pytest.approx(1, abs=1e-3)
