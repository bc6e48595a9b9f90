"""The search a block at a time, the entries that keyword spotting needs, and the filler model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from decoder.kernels.path_scores import path_scores
from decoder.language.grammar import Grammar
from decoder.language.wordpairs import from_sentences
from decoder.native.vectors import WIDTH
from decoder.search.fast_match import FastMatch, Filler, fast_match_model
from decoder.search.graph import SearchGraph, is_language_model
from decoder.search.options import SearchOptions
from decoder.search.recognition import Search, recognise
from tests.decoder.test_search import ngrams, tyings, word_pairs
from tests.decoder.tiny import LEXICON, random_model, state_scores

WIDE = SearchOptions(beam=3000.0, word_beam=1.0, language_weight=1.0)


def in_blocks(model, graph, frames, entries=lambda first: None):
    search, fast_match = Search(graph), FastMatch(model, graph.options)
    while (first := search.frames) + WIDTH <= len(frames):
        search.advance(fast_match.score(frames[first : first + WIDTH + 5]), 1, entries(first))
    return search.finalise(fast_match.score(frames[first:]))


@tyings
@pytest.mark.parametrize("kind", [word_pairs, ngrams])
@pytest.mark.parametrize("length", [15, 32, 100])
def test_block_by_block_in_tables_that_grow_it_finds_what_it_finds_at_once(tied, kind, length, monkeypatch):
    random = np.random.default_rng([length, tied])
    model, frames = random_model(random, tied=tied), random.normal(0, 2, (length, 3))
    graph = SearchGraph.build(model, LEXICON, kind(random), WIDE)
    whole = recognise(model, graph, frames)
    monkeypatch.setattr("decoder.search.recognition._SPARE_ROWS", 70)
    monkeypatch.setattr("decoder.search.recognition.USUAL_ENDS", 70)
    streamed = in_blocks(model, graph, frames)
    assert streamed.words == whole.words
    assert streamed.score == pytest.approx(whole.score, abs=0.02)
    assert len(streamed.ends.node) == len(whole.ends.node) > 70 * (length > 32)


@tyings
def test_with_entries_the_best_path_is_the_best_of_all_starting_times(tied):
    random = np.random.default_rng(tied)
    model, frames = random_model(random, tied=tied), random.normal(0, 2, (40, 3))
    graph = SearchGraph.build(model, LEXICON, word_pairs(random), WIDE)
    rests = np.array([recognise(model, graph, frames[start:]).score for start in range(32)])
    given = rests[0] - rests + random.uniform(-20, 20, 32)
    found = in_blocks(model, graph, frames, lambda first: {graph.grammar.start: given[first : first + WIDTH]})
    assert found.score == pytest.approx((given + rests).max(), abs=0.02)
    assert found.ends.frame[found.path(found.last)[0]] == (given + rests).argmax()


def test_while_few_nodes_are_active_the_beam_is_wider_but_only_in_a_grammar():
    random = np.random.default_rng(0)
    model, frames, grammar = (
        random_model(random, tied=True),
        random.normal(0, 2, (200, 3)),
        word_pairs(random),
    )

    def ends(beam, min_active, language_model=False):
        graph = SearchGraph.build(model, LEXICON, grammar, replace(WIDE, beam=beam, min_active=min_active))
        return len(recognise(model, replace(graph, language_model=language_model), frames).ends.node)

    assert ends(15.0, None, language_model=True) == ends(15.0, 0) < ends(30.0, 0) < ends(15.0, None)


def test_language_models_are_told_from_grammars():
    random, words = np.random.default_rng(0), [f"W{number}" for number in range(100)]
    sentences = [list(random.choice(words, 8)) for _ in range(200)]
    one_of = Grammar.from_arcs([(0, word, 1, 0.0) for word in words], {1: 0.0})
    assert is_language_model(from_sentences(sentences))
    assert is_language_model(Grammar.loop(words))
    assert not any(map(is_language_model, (one_of, Grammar.loop(words[:10]), from_sentences(sentences[:3]))))


@tyings
def test_the_filler_is_plain_viterbi_over_the_loop_of_monophones(tied):
    random = np.random.default_rng(0)
    model, frames = random_model(random, tied=tied), random.normal(0, 2, (40, 3))
    fast_match = FastMatch(model, WIDE)
    stay, leave = (each.ravel() for each in fast_match.loop)
    moves = np.where(np.eye(len(stay), dtype=bool), stay, -np.inf)
    for state in range(len(stay)):
        moves[state, slice(0, None, 3) if state % 3 == 2 else state + 1] = leave[state]
    held, expected = np.zeros(len(stay)), []
    for scores in state_scores(fast_match_model(model) or model, frames):
        held = (held[:, None] + moves).max(axis=0) + scores
        expected.append((held.max(), held.argmax()))

    filler = Filler(fast_match.loop)
    parts = [filler.advance(fast_match.score(part), len(part)) for part in np.split(frames, [16, 19])]
    gains, states = map(np.concatenate, zip(*parts, strict=True))
    assert_allclose(np.column_stack([np.cumsum(gains), states]), expected, atol=0.05)


def test_the_fast_match_follows_a_speakers_transform():
    random = np.random.default_rng(0)
    model, frames = random_model(random, tied=True), random.normal(0, 2, (9, 3))
    halved = replace(model, fmllr=np.eye(3, 4) / 2)
    plain, mapped = fast_match_model(model).scores(frames), fast_match_model(halved).scores(2 * frames)
    assert_allclose(mapped, plain - 3 * np.log(2), atol=1e-3)


def test_path_scores_are_each_frames_score_in_its_state():
    random = np.random.default_rng(0)
    model, frames = random_model(random), random.normal(0, 2, (50, 3))
    states = np.repeat(random.integers(model.states, size=10), 5)
    expected = state_scores(model, frames)[np.arange(50), states]
    assert_allclose(path_scores(model.quantised_emissions(frames), states), expected, atol=0.01)
