import json
from pathlib import Path

import av
import pytest
import srt

from regionsep.transcription.files import read_transcript, transcript_files
from regionsep.transcription.subtitles import cues_of
from regionsep.transcription.words import Line, Transcript, Word, split_words, spread

STORED = Path(__file__).parents[1] / "formats"


def line(speaker, text, start, end):
    return Line(speaker, spread(split_words(f" {text}"), start, end), "en")


def test_every_format_keeps_words_as_text_and_other_parsers_read_it():
    words = r"<b>1 & 2</b> --> {\an8} \N é"
    lines = [line("Zoë", words, 1.5, 3), line("b", "word " * 40, 3601, 3611)]
    texts = transcript_files(Transcript(lines, "en"))
    segment = json.loads(texts["transcript.json"])["segments"][0]
    assert [segment[x] for x in ("speaker", "start", "end", "text")] == ["Zoë", 1.5, 3, words]
    assert texts["transcript.txt"].startswith(f"[00:00:01] Zoë: {words}\n[01:00:01] b")
    first, *others = srt.parse(texts["transcript.srt"])
    assert first.start.total_seconds() == 1.5 and others[-1].end.total_seconds() == 3611
    assert not {*"<>{}\\"} & {*first.content} and "1 & 2" in first.content
    assert "<v Zoë>Zoë: &lt;b&gt;1 &amp; 2" in texts["transcript.vtt"]
    Path("a.vtt").write_text(texts["transcript.vtt"], "utf-8")
    with av.open("a.vtt") as file:
        starts = [float(x.pts * x.time_base) for x in file.demux() if x.size]
    assert starts == pytest.approx([x.start.total_seconds() for x in (first, *others)], abs=1e-3)


def test_cues_have_two_short_rows_and_break_at_phrases():
    text = (
        "We went down to the harbour before sunrise, because the boats leave early. "
        "Nobody there had seen him since the storm, and his nets were still on the quay."
    )
    cues = cues_of([line("Ana", text, 0, 10)])
    assert all(len(cue.rows) <= 2 and max(map(len, cue.rows)) <= 42 for cue in cues)
    assert all(cue.rows[0].startswith("Ana: ") and cue.rows[-1][-1] in ",." for cue in cues)
    assert " ".join(" ".join(cue.rows).removeprefix("Ana: ") for cue in cues) == text


def test_a_cue_shows_while_its_words_are_spoken():
    words = [Word(f" w{i}", start, start + 0.4) for i, start in enumerate([0, 0.5, 3, 8.7, 9.2])]
    cues = cues_of([Line("a", words)])
    for word in words:
        (cue,) = [x for x in cues if word.text in " ".join(x.rows)]
        assert word.start - 1 < cue.start <= word.start and word.end <= cue.end < word.end + 1


def test_a_script_without_spaces_is_broken_too():
    cues = cues_of([line("李", "今天的天气很好，我们一起去公园散步吧。" * 4, 0, 14)])
    assert max(len(row) for cue in cues for row in cue.rows) <= 22 and len(cues) > 1


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_transcript_opens_whole(version):
    folder = STORED / f"transcript-{version}"
    stored = json.loads((folder / "transcript.json").read_bytes())["segments"]
    assert [(x.speaker, x.start, x.end, x.text) for x in read_transcript(folder).lines] == [
        (x["speaker"], x["start"], x["end"], x["text"]) for x in stored
    ]
