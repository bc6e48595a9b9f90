import subprocess
import sys

import pytest

from decoder.language import letters
from decoder.language.lexicon import Lexicon, Pronunciation
from decoder.language.spelling import spell_grammar
from decoder.language.written.tokens import Kind, likeliest_words, missing_words, read_tokens
from tests.decoder.language.scoring import sentences

READINGS = {
    "$20": "twenty dollars|twenty bucks",
    "$1.50": "one dollar and fifty cents|a dollar fifty|one fifty",
    "$0.99": "ninety nine cents",
    "£2.5 million": "two point five million pounds|two and a half million pounds",
    "20€": "twenty euros",
    "1984": "nineteen eighty four|one thousand nine hundred and eighty four|one nine eight four",
    "2005": "two thousand five|two thousand and five|twenty oh five",
    "911": "nine hundred eleven|nine one one|nine eleven",
    "15236": "fifteen thousand two hundred thirty six|one five two three six",
    "007": "zero zero seven|double oh seven",
    "1,200": "one thousand two hundred|twelve hundred",
    "100": "one hundred|a hundred",
    "0.25": "zero point two five|point two five",
    "-5": "minus five|negative five",
    "72°F": "seventy two degrees fahrenheit|seventy two degrees",
    "1 kg": "one kilogram|a kilo",
    "10-20%": "ten to twenty percent",
    "3rd": "third",
    "1990s": "nineteen nineties",
    "5:30": "five thirty|half past five",
    "17:45": "seventeen forty five|five forty five|quarter to six",
    "7:05 p.m.": "seven oh five p m|five past seven",
    "9:00": "nine|nine o'clock",
    "3/4": "three quarters|three fourths|march fourth",
    "1½": "one and a half",
    "2021-03-04": "march fourth twenty twenty one|the fourth of march two thousand twenty one",
    "555-0123": "five five five zero one two three|five five five oh one two three",
    "MP3": "m p three",
    "Dr.": "doctor|drive",
    "St.": "saint|street",
    "e.g.": "for example|e g",
    "VIII": "eight|the eighth",
    "&": "and",
}
OTHERS = "he sat saturday said no number hello well known note march c++"
ENGLISH = Lexicon(
    {
        word: (Pronunciation(tuple(word)),)
        for word in " ".join([*READINGS.values(), OTHERS]).replace("|", " ").split()
    }
)


def shown(text):
    marks = {Kind.SPEECH: "{}", Kind.UNKNOWN: "?{}", Kind.TAG: "~", Kind.UNSPOKEN: ""}
    parts = (marks[t.kind].format(t.label) + "°" * (() in t.readings) for t in read_tokens(text, ENGLISH))
    return " ".join(filter(None, parts))


@pytest.mark.parametrize("written", READINGS)
def test_every_usual_reading_is_allowed_and_the_likeliest_comes_first(written):
    _, token, _ = read_tokens(f"said “{written}”, hello", ENGLISH)
    wanted = [tuple(said.split()) for said in READINGS[written].split("|")]
    assert token.readings[0] == wanted[0]
    assert set(wanted) <= set(token.readings)
    assert (token.written, token.label.rstrip(".")) == (f"“{written}”,", written.rstrip("."))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("[noise] he <unk>, {laugh} (laughs) [door slams] ♪ said", "~ he ~ ~ ~ ~ ~ said"),
        ("[00:00:01] SPEAKER 1: he (00:02) said 00:00:03,500 --> 00:00:04,000", "he said"),
        ("ANN: hello\nDr. Bo Li: well\nDr. Bo Li: no", "hello well no"),
        ("Ann (00:01): hello. Note: well", "hello note° well"),
        ("0:42\nhe said 0:42", "0:42° he said 0:42"),
        ("he said: <i>hello</i> — >> (well known) <s>", "he said hello well known"),
        ("Well-known, C++ zed 😀", "well known c++ ?zed"),
    ],
)
def test_what_is_not_speech(text, wanted):
    assert shown(text) == wanted


def test_context_adds_readings():
    def readings(text, at):
        return {" ".join(each) for each in read_tokens(text, ENGLISH)[at].readings}

    assert readings("March 3", 1) == {"three", "third", "the third"}
    assert readings("No. 3", 0) == {"no", "number"}
    assert readings("Sat. 3", 0) == {"sat", "saturday"}
    assert readings("he sat. He said", 1) == {"sat"}


def test_a_lexicon_may_have_its_own_entry_for_a_number_or_a_tag():
    own = ENGLISH.merged(Lexicon.parse(enumerate(["911 n", "[noise] NSN"])))
    assert likeliest_words(read_tokens("[NOISE] 911, 20", own)) == ["[noise]", "911", "twenty"]
    assert missing_words("[cough] 911 zed 4th 11th", own) == {"zed", "eleventh"}


@pytest.mark.parametrize("text", ["say 911\nDr. No\n1 kg", "public <s> = say 911 | Dr. No | 1 kg;"])
def test_a_grammar_keeps_a_token_as_written_and_allows_its_readings(tmp_path, text):
    (tmp_path / "g").write_text(text.replace("say", "said"))
    grammar, added, unknown = spell_grammar(tmp_path / "g", ENGLISH)
    assert (sentences(grammar.exact(), 3), unknown) == ({"said 911", "Dr. no", "1 kg"}, [])
    assert {"nineoneone", "nineeleven"} <= {"".join(each.phones) for each in added.entries["911"]}


def test_slots_are_in_the_lexicons_spelling(tmp_path):
    (tmp_path / "g").write_text("public <s> = HE (Well-Known | zed | $20) {what};")
    grammar, _, unknown = spell_grammar(tmp_path / "g", ENGLISH)
    assert unknown == ["zed"]
    assert grammar.slots(["he", "well", "known"]) == {"what": "well known"}
    assert grammar.slots(["he", "$20"]) == {"what": "$20"}


def test_plain_words_do_not_load_the_library_of_numbers():
    code = "from decoder.language.spelling import *; WrittenForms().split('Hello, you.'); import sys;"
    subprocess.run([sys.executable, "-c", code + "assert 'num2words' not in sys.modules"], check=True)


def test_letters_spell_any_script(monkeypatch):
    words = ["Don't", "ΟΔΟΣ", "किताब", "한", "b2"]
    lexicon = letters.spell_by_letters([*words, "dón", "zed"], letters.alphabet(words))
    assert [len(each[0].phones) for each in lexicon.entries.values()] == [4, 4, 5, 3, 3]
    assert lexicon.entries[lexicon.find("DÓN")][0].phones == ("d", "o", "n")
    assert Lexicon.parse(enumerate(lexicon.text().splitlines())).entries == lexicon.entries
    monkeypatch.setattr(letters, "MAX_LETTERS", 1)
    assert letters.spell_by_letters(["az"], letters.alphabet(["aab"])).text() == "az a <rare>\n"
