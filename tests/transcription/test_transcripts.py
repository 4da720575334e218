import json
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import av
import numpy as np
import pytest
import srt
from regionsep.transcription.utterances import Utterance, transcribe_tracks, without_echoes

from regionsep.dsp.turns import Talker
from regionsep.errors import InputError
from regionsep.io.read import read_audio
from regionsep.io.write import write_wav
from regionsep.spatial.sphere import spherical_head
from regionsep.transcription.files import refuse_foreign_transcript, write_transcript
from regionsep.transcription.recognizer import Whisper

TINY = "openai/whisper-tiny"


class Listener:
    """Stands in for Whisper, and says what it was given."""

    language = "en"

    def __call__(self, audio, language):
        return f"{len(audio) / 16_000:.1f} {np.median(audio):.0f}"


def test_the_recognizer_gets_speech_alone_from_the_louder_ear_and_never_over_30_s():
    talkers = [
        Talker("a", [(1, 2), (2.5, 4), (50, 110)], [], False),
        Talker("b", [(9, 9.1), (20, 23)], [], False),
    ]
    tracks = np.float32([[[1], [3]], [[5], [2]], [[9], [9]]]) * np.ones(110 * 8000, "f")
    said, _ = transcribe_tracks(Listener(), talkers, np.array_split(tracks, 15, -1), 8000)
    assert [(x.speaker, x.start, x.text) for x in said[:4]] == [
        ("a", 1, "3.3 3"), ("b", 20, "3.3 5"), ("a", 50, "20.3 3"), ("a", 70, "20.3 3"),
    ]  # fmt: skip
    assert len(said) == 5


def test_words_that_leak_into_another_track_are_written_once():
    said = [
        Utterance("a", 0, 4, "Pass me the salt, please.", 1.0),
        Utterance("b", 1, 3, "pass me the Salt. Here you are", 0.1),
        Utterance("c", 2, 3, "me the salt please", 0.01),
        Utterance("b", 5, 7, "Pass me the salt", 0.1),
    ]
    assert [x.text for x in without_echoes(said)] == [said[0].text, "Here you are", said[3].text]


def test_every_format_keeps_words_as_text_and_other_parsers_read_it():
    words = r"<b>1 & 2</b> --> {\an8} \N é"
    write_transcript(
        Path(), [Utterance("Zoë", 1.5, 3, words), Utterance("b", 3601, 3611, "word " * 40)], "en"
    )
    assert json.loads(Path("transcript.json").read_bytes())["segments"][0] == {
        "speaker": "Zoë",
        "start": 1.5,
        "end": 3,
        "text": words,
    }
    assert (
        Path("transcript.txt")
        .read_text("utf-8")
        .startswith(f"[00:00:01] Zoë: {words}\n[01:00:01] b")
    )
    first, *others = srt.parse(Path("transcript.srt").read_text("utf-8"))
    assert (
        first.start.total_seconds() == 1.5
        and not {*"<>{}\\"} & {*first.content}
        and "1 & 2" in first.content
    )
    assert max(len(x.content) for x in others) < 95 and others[-1].end.total_seconds() == 3611
    assert "<v Zoë>&lt;b&gt;1 &amp; 2" in Path("transcript.vtt").read_text("utf-8")
    with av.open("transcript.vtt") as file:
        starts = [float(x.pts * x.time_base) for x in file.demux() if x.size]
    assert starts == pytest.approx([x.start.total_seconds() for x in (first, *others)], abs=1e-3)


@pytest.mark.parametrize("name", ["transcript.txt", "transcript.srt", "transcript.json"])
def test_a_stored_transcript_is_ours_until_the_user_corrects_it(name):
    folder = Path(shutil.copytree(Path(__file__).parents[1] / "formats/transcript-1", "out"))
    refuse_foreign_transcript(folder)
    (folder / name).write_bytes((folder / name).read_bytes().replace(b"salt", b"malt"))
    with pytest.raises(InputError, match=f"{name}: is in the way"):
        refuse_foreign_transcript(folder)


def test_without_the_extra_or_the_network_one_line_names_the_fix(cli, clip, monkeypatch):
    def unreachable(*_, **__):
        raise OSError("Network is unreachable")

    hub = SimpleNamespace(try_to_load_from_cache=lambda *_: None, snapshot_download=unreachable)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "transformers", None)
        code, _, (line,) = cli("transcribe", clip, "--out", "out")
        assert code == 1 and "regionsep[transcribe]" in line
    Path("empty").mkdir()
    assert (
        "is not a whole Whisper model"
        in cli("transcribe", clip, "--out=out", "--recognizer=empty")[2][-1]
    )
    monkeypatch.setitem(sys.modules, "huggingface_hub", hub)
    code, _, (first, line) = cli("transcribe", clip, "--out", "out")
    assert (
        code == 1 and first.startswith("Downloading") and "Check the name and the network" in line
    )


def test_two_people_who_overlap_each_get_their_own_words(cli, real):
    try:
        whisper = Whisper(TINY, "en", "cpu", print)
    except InputError:
        pytest.skip(f"needs {TINY} from the model hub")
    head, mixture, truths = spherical_head(), np.zeros((2, 160_000), "f"), []
    for speaker, angle, start in [("84", 25, 8000), ("174", -25, 56_000)]:
        clips = (
            read_audio(x)[0][0]
            for x in sorted(real(f"LibriSpeech/dev-clean/{speaker}").rglob("*.flac"))
        )
        voice = next(x for x in clips if 64_000 < len(x))[:96_000]
        truths.append(set(whisper(voice, "en").lower().split()))
        for ear, response in zip(mixture, head.hrirs[head.nearest(angle)], strict=True):
            ear[start : start + len(voice)] += np.convolve(
                0.05 * voice / voice.std(), response, "same"
            )
    write_wav("two.wav", mixture, 16_000)
    assert (
        cli("transcribe", "two.wav", "--out=out", "--recognizer", TINY, "--name", "talker-2=Bo")[0]
        == 0
    )
    result = json.loads(Path("out/two/transcript.json").read_bytes())
    assert result["language"] == "en"
    for name, truth in zip(("talker-1", "Bo"), truths, strict=True):
        words = {
            word
            for x in result["segments"]
            if x["speaker"] == name
            for word in x["text"].lower().split()
        }
        assert len(words & truth) > 0.6 * len(words | truth)
    assert (
        "does not know"
        in cli("transcribe", "two.wav", "--out=out", "--recognizer", TINY, "--language=xx")[2][-1]
    )
