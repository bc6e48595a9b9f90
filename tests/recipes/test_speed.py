import math
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from decoder.errors import GrammarError
from decoder.language.formats import load_grammar
from decoder.search.graph import SearchGraph
from decoder.search.options import SearchOptions
from decoder.search.recognition import recognise
from recipes.speed.bench import Bench
from recipes.speed.comparison import Point, seconds_at
from recipes.speed.language import word_pairs_as_arpa
from recipes.speed.ngram_models import write_synthetic_trigram
from tests.decoder.language.scoring import sequences, weight
from tests.decoder.test_search import automaton, word_pairs
from tests.decoder.tiny import LEXICON, random_model

kaldi = pytest.importorskip("recipes.speed.kaldi")
kaldi_graph = pytest.importorskip("recipes.speed.kaldi_graph")


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_kaldi_searches_the_same_space_with_the_same_weights(tied, seed):
    random = np.random.default_rng(seed)
    model, grammar = random_model(random, tied=tied, short_pause=seed < 2), word_pairs(random)
    options = SearchOptions(beam=1000.0, language_weight=2.0, word_penalty=-1.0, pause_penalty=0.5)
    frames = random.normal(0, 2, (80, 3)).astype("f4")
    ours = recognise(model, SearchGraph.build(model, LEXICON, grammar, options), frames)
    graph = kaldi_graph.compile_graph(model, LEXICON, grammar, options)
    _, words, score = kaldi.best_path(kaldi.decoder_for(graph, 1000.0), kaldi.mixtures(vars(model)), frames)
    assert [grammar.words[word - 1] for word in words] == [span.label for span in ours.words]
    assert score == pytest.approx(ours.score, abs=0.05)


def test_a_grammar_that_might_not_determinise_is_refused():
    random = np.random.default_rng(0)
    with pytest.raises(GrammarError, match="deterministic"):
        kaldi_graph.compile_graph(random_model(random), LEXICON, automaton(random), SearchOptions())


def test_pocketsphinx_gets_the_same_sentences_and_weights(tmp_path):
    grammar = word_pairs(np.random.default_rng(0))
    (tmp_path / "arpa").write_text(word_pairs_as_arpa(grammar, 1e-30))
    bigram = load_grammar(tmp_path / "arpa")
    for sentence in sequences(grammar.words, 3):
        assert max(weight(bigram, sentence), -50) == pytest.approx(
            max(weight(grammar, sentence), -50), abs=1e-3
        )


def test_the_synthetic_trigram_is_a_distribution(tmp_path):
    words = list("ABCDEFGH")
    write_synthetic_trigram(tmp_path / "arpa", words, [["A", "B", "unknown"]], 8)
    trigram = load_grammar(tmp_path / "arpa")

    def opening(*sentence):
        return math.exp(weight(unended, sentence))

    unended = SimpleNamespace(**vars(trigram) | {"final": np.zeros_like(trigram.final)})
    onward = sum(opening("A", "B", word) for word in words) + math.exp(weight(trigram, ["A", "B"]))
    assert onward == pytest.approx(opening("A", "B"), rel=1e-3)


def test_times_at_equal_errors_ignore_beaten_settings_and_never_extrapolate():
    points = [Point("", wer, seconds, 0) for wer, seconds in [(30, 1), (25, 9), (20, 4), (21, 50)]]
    assert seconds_at(points, 25) == pytest.approx(2)
    assert seconds_at(points, 19) is None
    assert seconds_at(points, 31) is None


@pytest.mark.skipif(sys.platform == "win32", reason="needs wait4")
def test_peak_memory_is_that_of_the_child_alone(tmp_path):
    bench = SimpleNamespace(cache=tmp_path)
    small, large = (Bench.timed(bench, [sys.executable, "-c", f"print(len(b'x' * {n}))"]) for n in (1, 10**8))
    assert large.output.strip() == "100000000"
    assert large.megabytes - small.megabytes == pytest.approx(100, abs=5)
