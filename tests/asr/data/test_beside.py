"""The transcripts that stand beside recordings."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from praatio import textgrid

from asr.data.corpus import Corpus, read_transcripts
from asr.data.formats.beside import read_beside
from decoder.errors import DataError, VoicefitError
from tests.asr.data.test_corpus import write
from tests.asr.scoring.test_files import FILES

SRT = """1
00:00:01,000 --> 00:00:02,500 X1:0
{\\an8}<i>Fish</i> &amp; chips,
<font color="red">please.</font>

2
01:00:03,5-->01:00:04,250
42
"""
VTT = """WEBVTT - a title
Kind: captions

NOTE not spoken
nor this

STYLE
::cue { color: red }

order
00:01.000 --> 00:02.500 align:start
<v.loud Ann>Fish &amp; <00:01.500><c>chips,</c>
please.

01:00:03.500 --> 01:00:04.250
42
"""
SBV = "0:00:01.000,0:00:02.500\nFish & chips,\nplease.\n\n1:00:03.500,1:00:04.250\n42"
GRID = 'File type = "ooTextFile"\n"TextGrid"\n0\n9\n<exists>\n1\n'
GRID += '"IntervalTier"\n"Ann"\n0\n9\n2\n0\n1\n"a"\n1\n9\n"b"'


def save_grid(path, tiers, format="long_textgrid"):
    grid = textgrid.Textgrid(0, 9)
    for name, intervals in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, intervals, 0, 9))
    grid.addTier(textgrid.PointTier("bell", [(1.5, "ding")], 0, 9))
    grid.save(str(path), format=format, includeBlankSpaces=True)
    path.with_suffix(".wav").touch()


@pytest.mark.parametrize("format", ["long_textgrid", "short_textgrid"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_textgrids_tiers_are_speakers_and_its_intervals_utterances(tmp_path, format, encoding):
    path, said = tmp_path / "talk.TextGrid", 'Say "é" = 5! item [2]:'
    tiers = {
        "Ann Lee": [(0.5, 2, said), (5, 6, "two\nlines")],
        "../Bo": [(1e-05, 3, "7")],
        "notes": [(0, 1, "x")],
    }
    save_grid(path, tiers, format)
    content = path.read_text("utf-8")
    path.write_text(content, encoding)
    corpus = Corpus.load(tmp_path)
    assert [(each.id, each.speaker, each.start, each.end, each.text) for each in corpus] == [
        ("talk-../Bo-0001", "../Bo", 1e-05, 3, "7"),
        ("talk-Ann_Lee-0001", "Ann_Lee", 0.5, 2, said),
        ("talk-Ann_Lee-0002", "Ann_Lee", 5, 6, "two lines"),
    ]
    assert {each.recording for each in corpus} == {"talk"}
    assert '"two' in content.splitlines()[corpus["talk-Ann_Lee-0002"].origin[1] - 1]


def test_an_alignment_gives_its_words_as_one_utterance(tmp_path):
    aligned = {"words": [(1, 2, "go"), (2, 3, "sp"), (3, 4, "on")], "phones": [(1, 2, "G")]}
    save_grid(tmp_path / "a.TextGrid", aligned)
    save_grid(tmp_path / "b.TextGrid", aligned | {"utterances": [(1, 5, "Go on.")]})
    save_grid(tmp_path / "c.TextGrid", {f"Ann - {name}": tier for name, tier in aligned.items()})
    assert [(each.id, each.speaker, each.text, each.end) for each in Corpus.load(tmp_path)] == [
        ("a", "a", "go on", None),
        ("b-0001", "b", "Go on.", 5),
        ("c-Ann-0001", "Ann", "go on", 4),
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("talk.srt", SRT),
        ("talk.txt", SRT.replace("\n", "\r\n")),
        ("TALK.wav.srt", SRT.replace("\n\n", "\n")),
        ("talk.en-US.vtt", VTT),
        ("talk.sbv", SBV),
    ],
)
def test_subtitles_are_one_utterance_with_the_users_own_text(tmp_path, caplog, name, content):
    (talk,) = Corpus.load(write(tmp_path, {"talk.wav": "", name: content}))
    assert (talk.id, talk.text, talk.start, talk.end) == ("talk", "Fish & chips, please. 42", 0, None)
    assert [line[1:] for line in talk.lines] == [("Fish & chips,\nplease.", 1, 2.5), ("42", 3603.5, 3604.25)]
    assert content.splitlines()[talk.origin[1] - 1 + talk.written.splitlines().index("42")] == "42"
    assert not caplog.text


@pytest.mark.parametrize(
    ("cues", "text"),
    [
        (["a b", "a b", "a b\nc d", "c d", "c d\ne"], "a b c d e"),
        (["no", "no", "no"], "no no no"),
        (["<unk> x < y"], "<unk> x < y"),
    ],
)
def test_scrolling_captions_lose_their_repeats_and_others_lose_nothing(tmp_path, cues, text):
    content = "WEBVTT\n\n" + "".join(
        f"00:0{at}.000 --> 00:0{at}.900\n \n{cue}\n\n" for at, cue in enumerate(cues)
    )
    assert Corpus.load(write(tmp_path, {"a.wav": "", "a.vtt": content}))["a"].text == text


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("0 46797 She had your suit.", "She had your suit."),
        ("0 2100000 sil\n2100000 4000000 go -310.5\n4000000 5000000 on", "go on"),
        ("0.500000\t1.250000\tgo on", "go on"),
        ("[00:00.000 --> 00:02.000]  go\n[00:02.000 --> 00:03.000]  on", "go on"),
        ("00:01 --> 00:02 go\n00:02 --> 00:03 align:start on", "go on"),
        ("12 1984 was the date", "12 1984 was the date"),
        ("[noise] 1 2 3", "[noise] 1 2 3"),
    ],
)
def test_times_in_a_text_file_are_not_words(tmp_path, content, text):
    assert Corpus.load(write(tmp_path, {"a.wav": "", "a.txt": content}))["a"].text == text


def test_librispeechs_lists(tmp_path, caplog):
    files = {
        "dev/84/12/84-12-0000.flac": "",
        "dev/84/12/84-12.trans.txt": "84-12-0001 LOST\n84-12-0000 GO ON",
    }
    files |= {"test/61/7/61-7-0000.flac": "", "test/61/7/61-7.trans.txt": "61-7-0000 STOP"}
    found = [(each.speaker, each.text, each.origin[1]) for each in Corpus.load(write(tmp_path, files))]
    assert found == [("61", "STOP", 1), ("84", "GO ON", 2)]
    assert 'line 1: there is no recording for "84-12-0001"' in caplog.text


def test_plain_text_comes_before_what_align_may_have_written_beside_it(tmp_path):
    write(tmp_path, {"a.wav": "", "a.txt": "mine", "a.srt": SRT, "a.TextGrid": GRID})
    assert Corpus.load(tmp_path)["a"].text == "mine"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.TextGrid", GRID[:-8], "line 14: the TextGrid is cut short"),
        ("a.TextGrid", GRID[:-1], "line 17: a quotation mark"),
        ("a.TextGrid", GRID.replace("1\n9\n", "9\n1\n"), "line 17: the interval runs from 9 s to 1 s"),
        ("a.TextGrid", GRID.replace('"a"', '"say "a" now"'), "line 14: .* stands where a tier"),
        ("a.TextGrid", "ooBinaryFile\bTextGrid\0", "binary TextGrid"),
        ("a.TextGrid", '"Praat chronological TextGrid text file"', "chronological"),
        ("a.srt", SRT.replace("01:00:04,250", "soon"), "line 7: the cue's times"),
        ("a.srt", "just words", "name it .txt"),
        ("a.srt", "[Script Info]\nTitle: x", "SubStation"),
        ("a.txt", '{"text": "go on"}', "JSON"),
        ("a.txt", "<?xml version='1.0'?>", "XML"),
        ("a.lab", "a 1 0.1 0.2 go", "CTM"),
    ],
)
def test_other_formats_and_broken_files_are_refused_by_name(tmp_path, name, content, message):
    with pytest.raises(DataError, match=message):
        Corpus.load(write(tmp_path, {"a.wav": "", name: content}))


SAMPLES = [SRT, VTT, SBV, GRID, "0 2100000 sil\n2100000 4000000 go", "0.5\t1.2\tgo", *FILES.values()]
PIECES = st.sampled_from([*'"\n .,:-()[]{}<>²٣', "-->", "1e999", "9" * 5000, "&#99999999;"]) | st.text(
    max_size=2
)


@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 30), PIECES), max_size=3))
def test_any_edit_of_any_format_gives_a_result_or_our_error(tmp_path_factory, edits):
    path = tmp_path_factory.getbasetemp() / "edited.txt"
    for text in SAMPLES:
        for at, count, piece in edits:
            text = text[: at % (len(text) + 1)] + piece + text[at % (len(text) + 1) + count :]
        path.write_text(text, "utf-8")
        with suppress(VoicefitError):
            assert all(line.text.strip() for passage in read_beside(path)[1] for line in passage.lines)
        with suppress(VoicefitError):
            assert all(isinstance(words, str) for words in read_transcripts(path).values())
