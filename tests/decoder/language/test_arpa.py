import gzip
import math
import random

import pytest

from decoder.errors import GrammarError
from decoder.language.formats import load_grammar
from decoder.language.grammars import arpa
from tests.decoder.language.scoring import accepted, numbered, sentences, sequences, weight

MODEL = """Made by hand. Beginning of data mark: \\data\\
ngram 1=nr
\\data\\ \t
ngram 1 = 5
ngram 2=2

\\1-grams:  
-99 <s> -0.5
-1 </s>
-2 <UNK>
-0.3\tyes\t-0.2
-98.9999 never
\\2-grams:
-0.1 <s> yes
-0.4 <UNK> yes
\\end\\
"""  # noqa: W291


def random_model(seed):
    """Any n-gram may be missing, even the prefix of another, and so may any back-off weight."""
    generator = random.Random(seed)
    order, density = generator.randint(1, 4), generator.choice([0.05, 0.3, 0.8])
    model = {}
    for ngram in sequences(["<s>", "a", "b", "c", "</s>"], order)[1:]:
        is_possible = "<s>" not in ngram[1:] and "</s>" not in ngram[:-1]
        if is_possible and (len(ngram) == 1 or generator.random() < density):
            backoff = generator.uniform(-1, 0.3) if len(ngram) < order and generator.random() < 0.7 else None
            model[ngram] = (generator.uniform(-2, 0), backoff)
    return model


def as_text(model):
    text = "\\data\\\n"
    for length in range(1, max(map(len, model)) + 1):
        text += f"\\{length}-grams:\n"
        for ngram, (probability, backoff) in reversed(model.items()):
            text += f"{probability} {' '.join(ngram)} {backoff or ''}\n" * (len(ngram) == length)
    return text + "\\end\\"


def log10_probability(model, ngram):
    if ngram in model:
        return model[ngram][0]
    return (model.get(ngram[:-1], (0, 0))[1] or 0) + log10_probability(model, ngram[1:])


@pytest.mark.parametrize("seed", range(30))
def test_sentences_weigh_what_the_back_off_formula_says(seed):
    model = random_model(seed)
    order = max(map(len, model))
    grammar = arpa.parse(numbered(as_text(model)))
    for sentence in sequences("abc", 4):
        padded = ("<s>", *sentence, "</s>")
        ngrams = (padded[max(0, end - order) : end] for end in range(2, len(padded) + 1))
        wanted = sum(log10_probability(model, ngram) for ngram in ngrams)
        assert weight(grammar, sentence) == pytest.approx(wanted * math.log(10), abs=1e-4)


def test_a_model_as_toolkits_write_it(tmp_path, caplog):
    (tmp_path / "lm").write_bytes(gzip.compress(MODEL.encode()))
    grammar = load_grammar(tmp_path / "lm")
    assert grammar.words == ("yes",)
    assert len(grammar.final) == 2  # <s> and the empty history: nothing extends `yes`
    assert weight(grammar, ["yes", "yes"]) == pytest.approx(-(0.1 + 0.2 + 0.3 + 0.2 + 1) * math.log(10))
    assert not caplog.records


def test_a_model_without_sentence_markers_may_end_anywhere():
    assert accepted(arpa.parse(numbered("\\data\\\n\\1-grams:\n-1 a\n\\end\\")), 2) == {"", "a", "a a"}


def test_every_bad_line_and_a_missing_end_are_reported():
    errors = []
    damaged = MODEL.replace("-2 <UNK>", "nan x").replace("-0.4 <UNK> yes\n\\end\\", "-0.4 ye")
    arpa.parse(numbered(damaged), report=errors.append)
    assert [error.line for error in errors] == [10, 15, None]
    assert "cut short" in errors[-1].cause


@pytest.mark.parametrize("line", ["ngram 1=10000001", "\\21-grams:"])
def test_limits(line):
    with pytest.raises(GrammarError, match="limit"):
        arpa.parse(numbered(f"\\data\\\n{line}"))


@pytest.mark.parametrize("seed", range(25))
def test_a_forbidden_ngram_cannot_be_reached_by_backing_off(seed):
    model, generator = random_model(seed), random.Random(seed)
    model |= {ngram: (-99, None) for ngram in model if len(ngram) > 1 and generator.random() < 0.2}
    order, wanted = max(map(len, model)), {}
    for sentence in sequences("abc", 4):
        padded = ("<s>", *sentence, "</s>")
        ngrams = (padded[max(0, end - order) : end] for end in range(2, len(padded) + 1))
        if (total := sum(log10_probability(model, ngram) for ngram in ngrams)) > -90:
            wanted[" ".join(sentence)] = total * math.log(10)
    grammar = arpa.parse(numbered(as_text(model)))
    assert {each: weight(grammar, each.split()) for each in sentences(grammar, 4)} == pytest.approx(
        wanted, abs=1e-4
    )


@pytest.mark.parametrize("word", ["a\xa0b", "a\u3000", "\u3000", "\u200b", "a\u200bb", "a\x85b"])
def test_only_ascii_spaces_part_words(tmp_path, word):
    (tmp_path / "lm").write_text(MODEL.replace("yes", word), "utf-8")
    assert weight(load_grammar(tmp_path / "lm"), [word]) == pytest.approx(-1.3 * math.log(10))
