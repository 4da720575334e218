import json
import shutil
from itertools import accumulate
from pathlib import Path

import av
import pytest
import srt

from regionsep.errors import InputError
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


@pytest.mark.parametrize(
    "phrases",
    [
        "私は 昨日 図書館で 面白い 小説を 借りて 電車の 中で 最後まで 読みました",
        "วัน นี้ อากาศ ดี มาก เรา จะ ไป เที่ยว ทะเล กับ ครอบครัว",
    ],
    ids=["Japanese", "Thai"],
)
@pytest.mark.parametrize("speaker", ["A", "Anna", "Annabel"])
def test_no_row_ends_within_a_word_of_a_script_without_spaces(phrases, speaker):
    """Chinese is left out, since its rows may end between any two characters."""
    phrases = phrases.split() * 3
    cues = cues_of([line(speaker, "".join(phrases), 0, 14)])
    rows = [row.removeprefix(f"{speaker}:").strip() for cue in cues for row in cue.rows]
    assert len(rows) > 2 and {*accumulate(map(len, rows))} <= {0, *accumulate(map(len, phrases))}


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_transcript_opens_whole(version):
    folder = STORED / f"transcript-{version}"
    stored = json.loads((folder / "transcript.json").read_bytes())["segments"]
    assert [(x.speaker, x.start, x.end, x.text) for x in read_transcript(folder).lines] == [
        (x["speaker"], x["start"], x["end"], x["text"]) for x in stored
    ]


LINES = [line("Ana", "Pass the salt.", 0.5, 2), line("Dr: Bo", "Here it is.", 7.25, 9)]
TEXT = "[00:00:00] Ana: Pass the salt.\n[00:00:07] Dr: Bo: Here it is.\n"


def store(transcript=None):
    for name, text in transcript_files(transcript or Transcript(LINES, "en")).items():
        Path(name).write_text(text, "utf-8")


def from_text(text):
    store()
    Path("transcript.txt").write_text(text, "utf-8")
    return read_transcript(Path(), text_is_corrected=True, seconds=100)


def from_json(change):
    """With no text file, which our advice on editing both tells users to delete."""
    store()
    index = json.loads(Path("transcript.json").read_text())
    change(index["segments"][0])
    Path("transcript.json").write_text(json.dumps(index))
    Path("transcript.txt").unlink()
    return read_transcript(Path()).lines[0]


@pytest.mark.parametrize(
    "stamps",
    [
        ("[00:00]", "[0:07]"),
        ("[0:0:0]", "(00:07)"),
        ("00:00", "0:00:07"),
        ("[0:00]", "[ 0:07.25 ]"),
    ],
)
def test_a_correction_counts_however_the_times_are_written(stamps):
    text = TEXT.replace("salt", "malt").replace("[00:00:00]", stamps[0])
    first, second = from_text(text.replace("[00:00:07]", stamps[1])).lines
    assert (first.text, first.start, first.end, second) == ("Pass the malt.", 0.5, 2, LINES[1])


def test_a_title_stays_through_any_number_of_rounds():
    transcript = from_text(f"Dinner: 2 May, 19:30\n  at Bo's\n\n{TEXT}")
    store(transcript)
    assert Path("transcript.txt").read_text() == f"Dinner: 2 May, 19:30\n  at Bo's\n\n{TEXT}"
    assert read_transcript(Path()) == transcript and transcript.lines == LINES


def test_an_edited_time_moves_its_line():
    first, second = from_text(TEXT.replace("00:00:07", "00:01:03")).lines
    assert (first, second.start, second.end) == (LINES[0], 63, 64.75)


def test_rows_that_are_wrapped_split_or_swapped_keep_their_words_times():
    assert from_text(TEXT.replace("the ", "the\n")).lines == LINES
    assert from_text("".join(reversed(TEXT.splitlines(True)))).lines == LINES[::-1]
    split = from_text(TEXT.replace("it is.", "it\n[00:00:07] Cy: is.")).lines
    assert [x.speaker for x in split] == ["Ana", "Dr: Bo", "Cy"]
    assert split[1].words + split[2].words == LINES[1].words


@pytest.mark.parametrize(
    ("old", "new", "number"),
    [
        ("[00:00:00] ", "", 1),
        ("[00:00:07]", "[7]", 2),
        ("[00:00:07]", "[00:00:70]", 2),
        ("[00:00:07]", "[19:30:07]", 2),
        ("[00:00:07]", "- [00:00:07]", 2),
        ("Ana:", "Ana", 1),
        ("salt.\n", "salt. ", 1),
        ("salt.\n", "salt.\nCy: Me too.\n", 2),
        ("salt.\n", "salt.\n\nThe dessert\n", 3),
    ],
)
def test_text_that_has_no_place_is_named_by_its_line(old, new, number):
    with pytest.raises(InputError, match=f"transcript.txt, line {number}: "):
        from_text(TEXT.replace(old, new))


def test_the_json_takes_a_correction_to_a_segment_or_to_its_words():
    assert from_json(lambda x: x.update(text="Pass the malt.")).text == "Pass the malt."
    assert from_json(lambda x: x["words"][2].update(word=" malt.")).text == "Pass the malt."
    assert from_json(lambda x: x["words"][0].update(start=0.1)).start == 0.1
    moved = from_json(lambda x: x.update(start=3, end=6))
    assert (moved.start, moved.end, moved.text) == (3, 6, LINES[0].text)


def test_what_the_json_cannot_keep_is_refused():
    with pytest.raises(InputError, match="text of segment 1 and its words differ"):
        from_json(lambda x: (x.update(text="Pass."), x["words"][0].update(word=" Toss")))
    with pytest.raises(InputError, match="segment 1 has the key 'note'"):
        from_json(lambda x: x.update(note="loud"))


@pytest.mark.parametrize("old", ['"Pass the salt', '" salt'])
def test_a_version_2_correction_is_told_by_the_text_file_and_never_guessed(old):
    shutil.copytree(STORED / "transcript-2", ".", dirs_exist_ok=True)
    index = Path("transcript.json")
    index.write_text(index.read_text("utf-8").replace(old, old.replace("salt", "malt")), "utf-8")
    assert "malt" in read_transcript(Path()).lines[0].text
    Path("transcript.txt").unlink()
    with pytest.raises(InputError, match="differ"):
        read_transcript(Path())
