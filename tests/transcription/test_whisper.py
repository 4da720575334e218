import json
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.spatial.sphere import spherical_head
from regionsep.transcription import recognizer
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
    shutil.copytree(recognizer._folder_of(TINY, print), "model")
    Path("model/generation_config.json").write_text("{}")
    for code, own in {"nb": "no", "fil": "tl", "jv": "jw"}.items():
        assert Whisper("model", code, "cpu", print).languages == [own]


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
