"""Whatever is done to a file, a reader gives a sound result or a VoicefitError.

For a longer run: FUZZ_ROUNDS=5000 pytest tests/decoder/language/test_damage.py
"""

import os
import random
import re
from contextlib import suppress

import numpy as np
import pytest

from decoder.errors import VoicefitError
from decoder.language.lexicon import Lexicon
from decoder.language.spelling import spell_grammar
from decoder.language.text import refuse
from decoder.language.written.tokens import Kind, read_tokens
from tests.decoder.language.samples import ARPA, GRAMMARS, LEXICONS, PAIRS
from tests.decoder.language.test_lexicon import of_words
from tests.decoder.language.test_written import ENGLISH, READINGS

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 40))
ODD = [
    *"()[]{}<>|*+;=$#/\\\"'-.,:%\t\n\0é²٣½İ\u200b\u3000",
    "-99",
    "nan",
    "inf",
    "1e999",
    "0",
    "-1",
    "9" * 5000,
    "",
]
WORDS = of_words("turn on off the desk light stop go one two nine zero")


def damaged(text, generator):
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(generator.randint(1, 4)):
        at, other = generator.randrange(len(pieces)), generator.randrange(len(pieces))
        new = generator.choice([[generator.choice(ODD)], pieces[other : other + generator.randint(1, 8)]])
        pieces[at : at + generator.randint(0, 1)] = new * generator.choice([1, 1, 1, 1, 2, 150])
    return "".join(pieces)[: generator.choice([None] * 9 + [len(text) // 2])]


def files(text, folder):
    generator = random.Random(text)
    for _ in range(ROUNDS):
        (folder / "file").write_text(damaged(text, generator), "utf-8")
        yield folder / "file", generator.choice([refuse, lambda error: None])


@pytest.mark.parametrize("text", [*GRAMMARS.values(), ARPA, PAIRS], ids=[*GRAMMARS, "ARPA", "pairs"])
def test_grammars(tmp_path, text):
    for path, report in files(text, tmp_path):
        with suppress(VoicefitError):
            read, added, _ = spell_grammar(path, WORDS, report=report)
            for grammar in {read, read.exact()}:
                arcs = list(zip(grammar.source, grammar.word, strict=True))
                assert arcs == sorted(arcs)
                assert set(grammar.word) == set(range(len(grammar.words)))
                assert set(grammar.words) <= {*WORDS.entries, *added.entries}
                assert 0 <= grammar.target.min() <= grammar.target.max() < len(grammar.final)
                assert np.isfinite([*grammar.weight, *grammar.backoff_weight]).all()
                assert (grammar.final < np.inf).all()
                assert all(grammar.slots(["turn", "on", "the", "light"]).keys())


@pytest.mark.parametrize("text", LEXICONS.values(), ids=LEXICONS)
def test_lexicons(tmp_path, text):
    for path, report in files(text, tmp_path):
        with suppress(VoicefitError):
            for word, variants in Lexicon.load(path, report=report).entries.items():
                assert word.split() == [word]
                assert variants and all(each.phones and 0 < each.probability <= 1 for each in variants)


def test_the_tokens_of_any_text_cover_it_in_order():
    generator = random.Random(0)
    for _ in range(10 * ROUNDS):
        sample = " ".join(generator.sample([*READINGS, "[00:01]", "ANN:", "(laughs)", "<i>", "it's"], 3))
        tokens = read_tokens(text := damaged(sample, generator), ENGLISH)
        assert "".join("".join(token.written for token in tokens).split()) == "".join(text.split())
        for token in tokens:
            assert token.written == text[token.start : token.end] and token.label
            assert any(token.readings) == (token.kind is Kind.SPEECH)
            assert all(word in ENGLISH.entries for reading in token.readings for word in reading)
