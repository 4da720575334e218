"""A user's speaker model, with a small one that the test makes itself."""

import shutil
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch
from onnx import helper, numpy_helper
from torchaudio.compliance import kaldi

import regionsep
from regionsep.diarization import encoders
from regionsep.diarization.encoders import SpeakerModel
from regionsep.diarization.excerpts import Excerpt, band_power, centred_spectra_of
from regionsep.dsp.fbank import kaldi_fbank
from regionsep.io.write import write_wav
from regionsep.system import hub
from tests.helpers import snr

FORMATS = Path(__file__).parents[1] / "formats"


def save_model(path, input_name="x", bands=80, pooled=(1,), **metadata):
    """Its embedding is how much each band varies, less the mean over the bands."""
    nodes = [
        helper.make_node("Abs", [input_name], ["sizes"]),
        helper.make_node("ReduceMean", ["sizes"], ["means"], axes=pooled, keepdims=0),
        helper.make_node("MatMul", ["means", "centring"], ["embedding"]),
    ]
    centring = numpy_helper.from_array(np.float32(np.eye(bands) - 1 / bands), "centring")
    given = helper.make_tensor_value_info(input_name, 1, ["batch", "frames", bands])
    made = helper.make_tensor_value_info("embedding", 1, None)
    graph = helper.make_graph(nodes, "speaker", [given], [made], [centring])
    model = helper.make_model(graph, ir_version=10, opset_imports=[helper.make_opsetid("", 13)])
    helper.set_model_props(model, metadata)
    onnx.save(model, path)
    return path


@pytest.fixture
def heard(monkeypatch):
    """The excerpts that a speaker model is given."""
    excerpts = []
    embed = SpeakerModel.embed
    monkeypatch.setattr(SpeakerModel, "embed", lambda x, y: excerpts.append(y) or embed(x, y))
    return excerpts


@pytest.mark.parametrize("window", ["hamming", "povey"])
def test_the_features_are_kaldis(images, window):
    samples = 2**15 * images[0, 0, 16_000:40_123]
    theirs = kaldi.fbank(torch.from_numpy(samples)[None], num_mel_bins=80, window_type=window)
    np.testing.assert_allclose(kaldi_fbank(samples, window), theirs, atol=0.01)


@pytest.mark.parametrize(
    ("origin", "window"),
    [
        ({"input_name": "feats"}, "hamming"),
        ({"framework": "wespeaker"}, "hamming"),
        ({"input_name": "feats", "framework": "3d-speaker"}, "povey"),
        ({}, "povey"),
    ],
)
def test_a_model_gets_the_features_that_its_makers_give_it(origin, window):
    sound = np.random.default_rng(0).normal(0, 1000, 20_000).cumsum()
    features = kaldi.fbank(torch.from_numpy(sound)[None], num_mel_bins=80, window_type=window)
    means = (features - features.mean(0)).abs().mean(0)
    expected = torch.nn.functional.normalize(means - means.mean(), dim=0)
    found = SpeakerModel(save_model("a.onnx", **origin))._of_sound(sound * 1e-6)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_an_excerpts_sound_is_its_own_voice_in_the_louder_ear():
    times = np.arange(19_200) / 16_000
    own, other = (np.outer([0.3, 1], np.sin(2 * np.pi * hz * times)) for hz in (500, 2000))
    sound = Excerpt(band_power(centred_spectra_of(own)), centred_spectra_of(own + other)).sound()
    middle = sound[192 + 2000 : 192 + 16_000]
    assert snr(own[1, 2000:16_000], middle / middle.std() * own[1].std()) > 20


def test_every_command_that_tells_people_apart_uses_it(cli, dinner, heard, monkeypatch):
    flag = f"--voice-encoder={save_model('a.onnx')}"
    assert cli("separate", dinner, "--out=out", "--by=talker")[0] == 0 and not heard
    commands = [
        ["separate", dinner, "--out=out", flag],  # the cached first pass is another encoder's
        ["remix", dinner, "--out=a.wav", "--gain", "talker-1=-9", flag],
        ["voices", "add", "Bo", "--from=out/a dinner", "--track=talker-1", "--voices=v"],
        ["voices", "add", "Bo", "--from=out/a dinner", "--track=talker-1", "--voices=v"],
        ["stream", dinner, "--out=b.wav", "--follow=Bo", "--voices=v"],
    ]
    counts = []
    for command in commands:
        if flag not in command:
            monkeypatch.setenv("REGIONSEP_VOICE_ENCODER", "a.onnx")
        code, _, errors = cli(*command)
        assert code == 0, errors
        counts.append(len(heard))
    assert 0 < counts[0] < counts[1] <= counts[2] < counts[3] < counts[4]
    assert cli("separate", dinner, "--out=regions", "--model=duet")[0] == 0


def test_a_version_1_profile_cannot_serve_it_until_the_person_is_added_again(cli, clip):
    shutil.copytree(FORMATS / "voices-1", "family")
    flags = ["--voices=family", f"--voice-encoder={save_model('a.onnx')}"]
    code, _, lines = cli("separate", clip, "--out=out", *flags)
    assert code == 1 and "Zoë O'Neil cannot be named" in lines[0]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: write_wav(Path(path), np.zeros((2, 99), "f"), 16_000), "does not load"),
        (lambda path: save_model(path, bands=64), "does not take 80"),
        (lambda path: save_model(path, framework="nemo"), "does not take 80"),
        (lambda path: save_model(path, pooled=(0,)), "does not give one embedding"),
    ],
)
def test_another_kind_of_file_gets_one_line(cli, clip, make, words):
    make("a.onnx")
    code, _, (line,) = cli("separate", clip, "--out=out", "--voice-encoder=a.onnx")
    assert code == 1 and line.startswith("a.onnx: ") and words in line
    assert not Path("out/clip").exists()


def test_a_hub_address_names_its_only_model_or_one_of_several(hub_server):
    Path("published").mkdir()
    content = Path(save_model("published/a.onnx")).read_bytes()
    assert encoders.file_of("hf://me/net").read_bytes() == content
    save_model("published/b.onnx", bands=64)
    with pytest.raises(regionsep.InputError, match="has 2 .onnx files.*hf://me/net/a.onnx"):
        encoders.file_of("hf://me/net@v1")
    assert encoders.file_of("hf://me/net/a.onnx@v1").read_bytes() == content
    hub_server.shutdown()
    hub_server.server_close()
    hub.downloaded_file.cache_clear()
    assert encoders.file_of("hf://me/net").read_bytes() == content
