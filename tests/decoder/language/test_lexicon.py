import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoder.errors import LexiconError
from decoder.language.lexicon import Lexicon, Pronunciation, packed, unpacked
from tests.decoder.language.scoring import numbered


def parse(text, **options):
    return Lexicon.parse(numbered(text), "lexicon", **options)


def of_words(words):
    return Lexicon({word: (Pronunciation(("A",)),) for word in words.split()})


def test_comments_variants_stress_and_probabilities_are_read():
    lexicon = parse(""";;; a comment
        # another one
        #and this
        READ  R IY1 D # present
        READ(2)\t0.25\tR EH1 D
        READ(3) R IY2 D
        #RED R EH1 D
        ;SEMI 1 0.1 1.2 0.9 D""")
    assert lexicon.entries == {
        "READ": ((("R", "IY", "D"), 1), (("R", "EH", "D"), 0.25)),
        "#RED": ((("R", "EH", "D"), 1),),
        ";SEMI": ((("D",), 1),),
    }
    assert lexicon.phones == ("D", "EH", "IY", "R")


@pytest.mark.parametrize(
    ("written", "kept"),
    [
        ("m a1 ao1 er2", "m a1 ao1 er2"),
        ("AO1 AO3", "AO1 AO3"),
        ("AH0 A1", "AH A1"),
        ("ah0 t", "ah t"),
        ("9 t", "9 t"),
    ],
)
def test_tones_are_not_stress(written, kept):
    assert parse(f"word {written}").entries["word"][0].phones == tuple(kept.split())


def test_every_bad_line_is_reported():
    errors = []
    assert list(parse("A\nB 1.5 B\nC K\nD 0.5", report=errors.append).entries) == ["C"]
    assert [error.line for error in errors] == [1, 2, 4]
    with pytest.raises(LexiconError, match='line 1: "A" has no phones'):
        parse("A\nC K")
    with pytest.raises(LexiconError, match="limit of 200"):
        parse("\n".join(f"A P{number}" for number in range(201)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("It’s well-known,well-made.", "IT'S WELL-KNOWN WELL MADE"),
        ('<b> =1+1 " (c++), "well"', '<b> =1+1 " C++ WELL'),
        ("'em, dogs', 'dogs' dogs. (u.s.) e-mail", "'EM DOGS' DOGS DOGS U.S. EMAIL"),
        ("<s> cafe\u0301 polish Polish </s>", "CAFÉ polish Polish"),
    ],
)
def test_transcripts_take_the_lexicons_spelling(text, words):
    lexicon = of_words(
        "IT'S WELL-KNOWN WELL MADE <b> =1+1 \" C++ 'EM DOGS DOGS' U.S. EMAIL CAFÉ polish Polish"
    )
    assert lexicon.spell(text) == (words.split(), [])


def test_unknown_words_keep_their_place():
    assert of_words("A").spell("a Zed, a-b") == (["A", "Zed", "A", "b"], ["Zed", "b"])


def test_merging_adds_words_and_variants_and_changes_neither():
    first = parse("READ R IY D")
    assert first.merged(parse("read R EH D\nread R IY D\nnew N UW")) == parse(
        "READ R IY D\nREAD R EH D\nnew N UW"
    )
    assert first == parse("READ R IY D")
    with pytest.raises(TypeError):
        first.entries["NEW"] = ()


def test_a_dictionary_that_repeats_a_pronunciation_leaves_its_learned_probability():
    learned = parse("READ R IY D\nREAD 0.2 R EH D\nLIVE 0.1 L AY V")
    merged = learned.merged(parse("read R EH1 D\nread R AY1 D\nlive 0.6 L AY1 V"))
    assert merged == parse("READ R IY D\nREAD 0.2 R EH D\nREAD R AY D\nLIVE 0.6 L AY V")


PHONES = st.lists(st.sampled_from(["AH", "a1", "1", "9", "ʃ", "h#"]), min_size=1, max_size=3).map(tuple)
VARIANTS = st.lists(
    st.builds(Pronunciation, PHONES, st.floats(1e-9, 1)),
    min_size=1,
    max_size=3,
    unique_by=lambda each: each.phones,
)


@given(st.dictionaries(st.text("aÉ'\"<(2)+=", min_size=1, max_size=5), VARIANTS.map(tuple), min_size=1))
def test_what_is_written_reads_back_the_same(entries):
    lexicon = Lexicon(entries)
    assert parse(lexicon.text()) == pickle.loads(pickle.dumps(lexicon)) == lexicon


@given(st.text("aA01.e-#;() \n\t"), st.text())
def test_any_text_gives_a_lexicon_or_our_error(text, transcript):
    try:
        lexicon = parse(text, report=lambda error: None)
    except LexiconError:
        return
    words, unknown = lexicon.spell(transcript)
    assert [word for word in words if word not in lexicon.entries] == unknown


def test_a_packed_lexicon_comes_back_through_json_and_takes_more_words():
    read = parse("READ R IY1 D\nREAD(2) 0.3 R EH1 D")
    for lexicon in (read, Lexicon(dict(read.entries), frozenset({"[noise]"}))):
        back, more = unpacked(packed(lexicon)), parse("READ R EY1 D\nA AH0")
        assert (back.text(), back.phones, back.fillers) == (lexicon.text(), lexicon.phones, lexicon.fillers)
        assert back.merged(more).text() == lexicon.merged(more).text()
