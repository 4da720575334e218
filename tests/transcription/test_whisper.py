import json
import shutil
import sys
import warnings
from fnmatch import fnmatch
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.signal import lfilter

from regionsep.dsp.turns import runs
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.spatial.sphere import spherical_head
from regionsep.transcription import recognizer
from regionsep.transcription.download import model_folder
from regionsep.transcription.recognizer import Whisper, timed_words

TINY = "openai/whisper-tiny"


def voice(folder, seconds):
    clips = (read_audio(x)[0][0] for x in sorted(folder.rglob("*.*")))
    return next(x for x in clips if len(x) > 16_000 * (seconds - 2))[: 16_000 * seconds]


def said(whisper, audio, language):
    return whisper.words(whisper.hear(audio), language)[0]


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("What the f*** are you doing with that s***?", None),
        ("It was *** cold and *** dark.", None),
        ("We met (at the station) at ten.", None),
        ("[BLANK_AUDIO] Yes. (laughs) No. *coughs*", "Yes. No."),
        ("♪ [Music] ♪", ""),
    ],
)
def test_tags_for_sounds_go_and_speech_stays(text, kept):
    words = timed_words([*map(ord, text)], np.arange(99), lambda x: "".join(map(chr, x)))
    assert "".join(x.text for x in words).strip() == (text if kept is None else kept)


@pytest.mark.parametrize(
    "second_of_speech",
    ["हम कल बाज़ार जाएंगे", "நாங்கள் நாளை வருவோம்", "ჩვენ ხვალ მოვალთ", "մենք վաղը կգանք"],
)
def test_the_cap_on_tokens_leaves_room_for_any_script(tiny, second_of_speech):
    tokens = tiny._processor.tokenizer.encode(second_of_speech, add_special_tokens=False)
    assert 10 < len(tokens) <= recognizer._TOKENS_PER_SECOND


def test_words_and_their_times_are_those_of_transformers(tiny, real):
    audio = voice(real("LibriSpeech/dev-clean/84"), 6)
    words, model = said(tiny, audio, "en"), tiny._model
    inputs = tiny._processor(
        0.5 * audio / np.abs(audio).max(),
        sampling_rate=16_000,
        return_tensors="pt",
        return_attention_mask=True,
    )
    with torch.no_grad():
        theirs = model.generate(**inputs, language="en", return_token_timestamps=True)
    model.set_attn_implementation("sdpa")
    tokens = [tiny._text([x]) for x in theirs["sequences"][0].tolist()]
    ends = theirs["token_timestamps"][0].tolist()  # a token starts where the one before it ends
    starts = [end for x, end in zip(tokens[1:], ends, strict=False) if x[0] == " "]
    assert "".join(x.text for x in words) == "".join(x for x in tokens if "<|" not in x)
    assert (
        np.median(np.abs(np.subtract([x.start for x in words[1:]], starts[1 - len(words) :])))
        < 0.05
    )


def test_a_model_without_its_list_of_languages_knows_them_under_their_usual_codes(tiny):
    shutil.copytree(model_folder(TINY, print), "model")
    Path("model/generation_config.json").write_text("{}")
    for code, own in {"nb": "no", "fil": "tl", "jv": "jw"}.items():
        assert Whisper("model", code, "cpu", print).languages == [own]


def test_a_distilled_model_that_lists_its_teachers_layers_still_times_its_words(tiny, real):
    audio = voice(real("LibriSpeech/dev-clean/84"), 4)
    shutil.copytree(model_folder(TINY, print), "model")
    settings = Path("model/generation_config.json")
    teachers = {"alignment_heads": [[3, 2], [25, 6]]}
    settings.write_text(json.dumps(json.loads(settings.read_text()) | teachers))
    words, wanted = (said(x, audio, "en") for x in (Whisper("model", None, "cpu", print), tiny))
    assert [x.text for x in words] == [x.text for x in wanted]
    assert np.median([abs(a.start - b.start) for a, b in zip(words, wanted, strict=True)]) < 0.1


def test_decoding_uses_nothing_that_transformers_has_deprecated(tiny, real):
    with warnings.catch_warnings():
        warnings.simplefilter("error", FutureWarning)
        warnings.simplefilter("error", DeprecationWarning)
        assert len(said(tiny, voice(real("LibriSpeech/dev-clean/84"), 3), "en")) > 3


@pytest.mark.parametrize(
    ("weights", "shards"),
    [(["model.safetensors"], []), ([], ["model-1-of-2.safetensors", "model-2-of-2.safetensors"])],
)
def test_one_copy_of_the_weights_is_downloaded_once(monkeypatch, weights, shards):
    needed = ["config.json", "tokenizer.json", *weights, *shards]
    others = ["model.fp32-00001-of-00002.safetensors", "pytorch_model.bin", "flax_model.msgpack"]
    repository = dict.fromkeys([*needed, *others], "")
    if shards:
        index = {"weight_map": {str(i): name for i, name in enumerate(shards)}}
        repository["model.safetensors.index.json"] = json.dumps(index)

    def download(name, allow_patterns):
        Path("hub").mkdir(exist_ok=True)
        for file, content in repository.items():
            if any(fnmatch(file, pattern) for pattern in allow_patterns):
                Path("hub", file).write_text(content)
        return "hub"

    def cached(name, file):
        return f"hub/{file}" if Path("hub", file).exists() else None

    hub, lines = SimpleNamespace(try_to_load_from_cache=cached, snapshot_download=download), []
    monkeypatch.setitem(sys.modules, "huggingface_hub", hub)
    assert model_folder("a/b", lines.append) == model_folder("a/b", lines.append) == Path("hub")
    assert {x.name for x in Path("hub").iterdir()} == repository.keys() - others and len(lines) == 1


def test_a_burst_of_breath_gets_no_words_and_a_real_word_as_brief_stays(tiny, real):
    rng, time = np.random.default_rng(0), np.arange(6400) / 16_000
    written = ""
    for _ in range(6):
        cough = lfilter([1], [1, -1.6, 0.8], rng.normal(size=6400)) * np.exp(-time / 0.1)
        heard = tiny.hear(np.pad(cough, 2400))
        written += tiny._text(tiny.decode(heard, "en").tokens)
        assert tiny.words(heard, "en")[0] == []
    assert any(map(str.isalpha, written))
    words = []
    for path in sorted(real("LibriSpeech/dev-clean").rglob("*.flac")):
        speech = read_audio(path)[0][0]
        power = np.square(speech[: len(speech) // 160 * 160]).reshape(-1, 160).mean(1)
        loud = np.percentile(power, 90)
        for first, after in runs(power > loud / 300, longest_gap=15):
            if 20 <= after - first <= 60 and power[first:after].max() > loud:
                words.append(np.pad(speech[160 * first : 160 * after], 2400))
    assert len(words) >= 5 and all(said(tiny, word, "en") for word in words[:5])


def test_without_the_extra_or_the_network_one_line_names_the_fix(cli, clip, monkeypatch):
    def unreachable(*_, **__):
        raise OSError("Network is unreachable")

    hub = SimpleNamespace(try_to_load_from_cache=lambda *_: None, snapshot_download=unreachable)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "transformers", None)
        code, _, (line,) = cli("transcribe", clip, "--out", "out")
        assert code == 1 and "regionsep[transcribe]" in line
    Path("empty").mkdir()
    lines = cli("transcribe", clip, "--out=out", "--recognizer=empty")[2]
    assert "is not a whole Whisper model" in lines[-1]
    monkeypatch.setitem(sys.modules, "huggingface_hub", hub)
    code, _, (first, line) = cli("transcribe", clip, "--out", "out")
    assert code == 1 and first.startswith("Downloading") and "Check the name and the net" in line


def test_two_people_who_overlap_each_get_their_own_words_in_their_own_language(cli, real, tiny):
    head, mixture, truths = spherical_head(), np.zeros((2, 160_000), "f"), []
    german = sorted(real("voices/emodb").glob("[!.]*/"))[0]
    for folder, language, angle, start in [
        (real("LibriSpeech/dev-clean/84"), "en", 25, 8000),
        (german, "de", -25, 72_000),
    ]:
        dry = voice(folder, 5)
        truths.append((language, {x.text.lower() for x in said(tiny, dry, language)}))
        for ear, response in zip(mixture, head.hrirs[head.nearest(angle)], strict=True):
            ear[start : start + len(dry)] += np.convolve(0.05 * dry / dry.std(), response, "same")
    write_wav("two.wav", mixture, 16_000)
    command = ["transcribe", "two.wav", "--out=out", "--recognizer", TINY]
    assert cli(*command, "--name", "talker-2=Bo")[0] == 0
    segments = json.loads(Path("out/two/transcript.json").read_bytes())["segments"]
    for name, (language, truth) in zip(("talker-1", "Bo"), truths, strict=True):
        own = [x for x in segments if x["speaker"] == name]
        words = {word["word"].lower() for x in own for word in x["words"]}
        assert {x["language"] for x in own} == {language}
        assert len(words & truth) > 0.6 * len(words | truth)
    assert "does not know" in cli(*command, "--language=xx")[2][-1]
