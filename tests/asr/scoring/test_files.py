"""The files that people give to `score`."""

import json

import pytest

from asr import Corpus, Transcript, Utterance, Word, read_transcripts, score
from asr.output.formats import FORMATS
from decoder.errors import DataError

SAID = {"ann_1": "turn on the light", "bob_1": "stop now"}
FILES = {
    "plain": "bob_1\tstop now\nann_1 turn on the light",
    "trn": ";; a comment\nturn on the light (ann_1)\nstop now(bob_1)",
    "sphinx": "<s> TURN ON THE(2) LIGHT </s> (ann_1 -2876)\n<s> STOP NOW </s> (bob_1 -99)",
    "ctm": ";; words\nbob_1 A 0.5 0.2 now 0.9\nbob_1 A 0.1 0.2 stop 1\n"
    + "".join(f"ann_1 1 {9 + at}.0 0.3 {word}\n" for at, word in enumerate(SAID["ann_1"].split())),
    "mlf": '#!MLF!#\n"*/ann_1.lab"\nturn\non\nthe\nlight\n.\n'
    '"/x/bob_1.rec"\n0 10 SENT-START -1.5\n10 20 stop -3.2\n20 30 now -1\n.',
    "json lines": "\n".join(json.dumps({"id": id, "text": text}) for id, text in SAID.items()),
    "json map": json.dumps(SAID, indent=1),
}


@pytest.fixture
def scored(tmp_path):
    def run(reference, hypothesis, **options):
        (tmp_path / "ref").write_text(reference, "utf-8")
        (tmp_path / "hyp").write_text(hypothesis, "utf-8")
        result = score(tmp_path / "ref", tmp_path / "hyp", **options)
        return result.errors, result.words

    return run


@pytest.mark.parametrize("format", FILES)
def test_every_format_serves_on_either_side(scored, format):
    other = "ann_1 turn off the light\nbob_1 stop now"
    assert scored(FILES[format], other) == scored(other, FILES[format]) == (1, 6)


@pytest.mark.parametrize("format", ["text", "json", "ctm", "trn"])
def test_whatever_decode_writes_can_be_scored(tmp_path, format):
    said = {"take_(2)": "turn on", "hello": "stop", "quiet": "go"}
    corpus = Corpus(Utterance(id, tmp_path / "a.wav", "me", text) for id, text in said.items())
    heard = {
        id: Transcript(words=tuple(Word(word, at, at + 0.5) for at, word in enumerate(text.split())))
        for id, text in (said | {"quiet": ""}).items()
    }
    (tmp_path / "hyp").write_text("\n".join(FORMATS[format](corpus, heard)))
    result = score(corpus, tmp_path / "hyp")
    assert (result.errors, result.deletions, result.words) == (1, 1, 4)


@pytest.mark.parametrize(
    ("reference", "hypothesis", "counts"),
    [
        ("turn on the light", "turn off the light", (1, 4)),
        ("Turn on the light.", "TURN OFF THE LIGHT", (1, 4)),
        ("I see\nI saw", "eye see\nI saw", (1, 4)),
        ("yes\nno\nstop", "yes\n\nstop", (1, 3)),
        ("go left\n\ngo right", "go left\ngo write", (1, 4)),
        ("1 2 3", "1 2 4", (1, 3)),
        ("Привет, мир", "привет мор", (1, 2)),
    ],
)
def test_lines_without_ids_are_paired_in_order(scored, caplog, reference, hypothesis, counts):
    assert scored(reference, hypothesis) == counts
    assert "have no ids" in caplog.text


@pytest.mark.parametrize(
    ("reference", "hypothesis"),
    [
        ("u1 turn on it", "u1 turn off it"),
        ("7 turn on it", "7 turn off it"),
        ("hello turn on it", "hello TURN OFF IT"),
        ("hello\tturn on it", "hello turn off it"),
        ("one turn on\ntwo it", "two it\none turn off"),
        ("u1 turn on (laughs)", "u1 turn off (laughs)"),
        ("u1 turn on it(2)", "u1 turn off it(2)"),
    ],
)
def test_ids_are_not_taken_for_words(scored, caplog, reference, hypothesis):
    assert scored(reference, hypothesis) == (1, 3)
    assert not caplog.text


def test_the_user_can_say_whether_there_are_ids(scored, voicefit, tmp_path):
    assert scored("R2D2 is here", "R2D2 was here", ids=False) == (1, 3)
    assert scored("memo turn on it", "memo turn off it", ids=True) == (1, 3)
    assert "--ids" in voicefit(f"score {tmp_path}/ref {tmp_path}/hyp").err
    assert "33.33" in voicefit(f"score {tmp_path}/ref {tmp_path}/hyp --ids").out


def test_lines_without_ids_must_be_as_many(scored):
    with pytest.raises(DataError, match="no ids, and there are 1 of them for the 2"):
        scored("go left\ngo right", "go left")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (";; STM\nrec 1 ann 0 2.5 <o,f0,female> go on", "line 2: this is an STM file"),
        ("1\n00:00:01,000 --> 00:00:02,000\ngo on", "subtitle"),
        ('File type = "ooTextFile"\nObject class = "TextGrid"', "TextGrid"),
        ("id,speaker,text\nu1,ann,go on", "table with a header"),
        ("client_id\tpath\tsentence\nx\ta.mp3\tgo on", "table with a header"),
        ("LJ001-0001|go on|go on", "CSV"),
        ("u1,go on\nu2,stop", "CSV"),
        ('```json\n{"id": "u1", "text": "go"}\n```', "line 2: this is JSON behind other text"),
        ("<?xml version='1.0'?>", "XML"),
        ("go on (u1)\nstop\nleft (u3)", "line 2: .*has no id"),
        ("go (u1)\nstop (u1)", "already on line 1"),
        ("i { am / 'm } here (u1)", "alternatives"),
        ("u1 1 0.1 0.2 go\nu1 1 0.3 on", "line 2: .*not a timed word"),
        ('#!MLF!#\n"*.lab" -> folder', "line 2: this is an MLF"),
        ('[{"id": "u1",\n\n"text": }]', "line 3: the JSON is damaged"),
        ('{"audio_filepath": "a.wav", "text": "go"}', "no id"),
    ],
)
def test_other_formats_and_broken_files_are_refused_by_name(tmp_path, content, message):
    (tmp_path / "file").write_text(content)
    with pytest.raises(DataError, match=message):
        read_transcripts(tmp_path / "file")
