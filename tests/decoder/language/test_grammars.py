import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoder.errors import GrammarError
from decoder.language import wordpairs
from decoder.language.formats import load_grammar
from decoder.language.grammar import Grammar
from decoder.language.grammars import arpa
from decoder.language.spelling import spell_grammar
from tests.decoder.language.scoring import accepted, numbered, sequences, weight
from tests.decoder.language.test_arpa import MODEL
from tests.decoder.language.test_lexicon import of_words

PAIRS = "/* A > opens\n a block */\n>SENTENCE-END\n go\n>go\n on\nSENTENCE-END\n>on\n SENTENCE-END"
JSGF = "// A comment first.\n#JSGF V1.0;\ngrammar g;\npublic <s> = /2/ go [ <t> ] {tag} ;\n<t> = on ;"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("grammar") / "misleading.arpa"

    def load(text, **options):
        path.write_text(text, "utf-8")
        return load_grammar(path, **options)

    return load


@pytest.mark.parametrize("text", [PAIRS, PAIRS.replace(">on", "> ON"), JSGF, "go on!\n<s> Go. </s>"])
def test_the_content_tells_the_format(load, text):
    assert {sentence.lower() for sentence in accepted(load(text), 3)} == {"go", "go on"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("...", "no sentence"),
        ("<?xml version='1.0'?>", "XML"),
        (">go\nSENTENCE-END", "no block >SENTENCE-END"),
        ("stray\n>SENTENCE-END\ngo", "line 1"),
        (PAIRS.replace(">on", ">off"), 'nothing may follow "on"'),
    ],
)
def test_refusals(load, text, message):
    with pytest.raises(GrammarError, match=message):
        load(text)


def test_word_pairs_are_limited(load, monkeypatch):
    monkeypatch.setattr(wordpairs, "MAX_PAIRS", 3)
    with pytest.raises(GrammarError, match="limit"):
        load("one two three")


@given(st.lists(st.lists(st.sampled_from(["a", "A", "<b>"]), min_size=1, max_size=4), min_size=1, max_size=4))
def test_each_successor_gets_an_equal_share_and_the_file_reads_back(sentences):
    pairs = {pair for words in sentences for pair in pairwise(["", *words, ""])}
    grammar = wordpairs.from_sentences(sentences)
    reread = wordpairs.parse(numbered(wordpairs.to_text(grammar)))
    for sentence in sequences(grammar.words, 3):
        wanted = math.prod(
            (pair in pairs) / sum(first == pair[0] for first, _ in pairs)
            for pair in pairwise(["", *sentence, ""])
        )
        assert math.exp(weight(grammar, sentence)) == pytest.approx(wanted, rel=1e-5)
        assert weight(reread, sentence) == weight(grammar, sentence)


def test_a_loop_takes_any_order():
    assert weight(Grammar.loop("abba"), "bab") == pytest.approx(3 * math.log(1 / 2))


def test_respelling_drops_unknown_words_and_splits_compounds():
    grammar = wordpairs.from_sentences([["go", "twenty-one"], ["go", "zed", "far"], ["Go"]])
    respelled, _, unknown = spell_grammar(grammar, of_words("GO TWENTY ONE FAR"))
    assert (unknown, respelled.words) == (["zed"], ("GO", "ONE", "TWENTY"))
    assert accepted(respelled, 3) == {"GO", "GO TWENTY ONE"}
    assert weight(respelled, ["GO", "TWENTY", "ONE"]) == weight(grammar, ["go", "twenty-one"])
    with pytest.raises(GrammarError, match='lacks: "Go"'):
        spell_grammar(grammar, of_words("FAR"))


def test_respelling_keeps_back_off():
    grammar = arpa.parse(numbered(MODEL.replace("-98.9999", "-1")))
    respelled, _, unknown = spell_grammar(grammar, of_words("NEVER"))
    assert unknown == ["yes"]
    assert weight(respelled, ["NEVER"]) == weight(grammar, ["never"]) > -math.inf
