"""The beam search and its lattices, against trying every sentence, pronunciation and pause."""

import math
import pickle
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from decoder.language.grammar import Grammar
from decoder.language.lexicon import Lexicon
from decoder.search.graph import SearchGraph
from decoder.search.lattice import Lattice
from decoder.search.options import SearchOptions
from decoder.search.recognition import recognise
from decoder.search.state_lattice import Speller, StateLattice
from decoder.search.word_tree import word_tree
from tests.decoder.tiny import LEXICON, chain, random_model, say, state_scores

WORDS = tuple(LEXICON.entries)


def word_pairs(random):
    pairs = [(state, word) for state in range(7) for word in range(6) if not state or random.random() < 0.4]
    arcs = [(state, WORDS[word], word + 1, -2 * random.random()) for state, word in pairs]
    return Grammar.from_arcs(arcs, {state: -random.random() for state in (1, 2, 4, 5, 6)})


def automaton(random):
    """Nondeterministic: a word may lead from one state to several."""
    arcs = [
        (a, WORDS[word], b, -2 * random.random()) for a, word, b in random.integers([3, 6, 3], size=(12, 3))
    ]
    return Grammar.from_arcs([(0, "A", 1, -1.0), (0, "A", 2, -1.5), *arcs], {0: -1.0, 2: -0.5})


def ngrams(random):
    """State 0 has no history, 1 to 6 a word, 7 and 8 two words."""
    longer = {(1, 0): 7, (2, 4): 8}
    pairs = [(state, word) for state in range(9) for word in range(6) if not state or random.random() < 0.3]
    arcs = [
        (state, WORDS[word], longer.get((state, word), word + 1), -2 * random.random())
        for state, word in sorted({*pairs, *longer})
    ]
    return replace(
        Grammar.from_arcs(arcs, dict(enumerate(-random.random(9))), start=2),
        backoff=np.array([-1, 0, 0, 0, 0, 0, 0, 1, 5], np.int32),
        backoff_weight=random.uniform(-1, 0.3, 9).astype(np.float32),
    )


def sentences(grammar, topology, options, length):
    """The words, the units and the weight of all that fits into so many frames."""
    pauses = [((topology.phones[pause],), 3 - 2 * pause) for pause in topology.pauses]
    waiting = [(grammar.start, (), (), 0.0, length, False)]
    while waiting:
        state, words, units, weight, room, paused = waiting.pop()
        if room < 0:
            continue
        if units and grammar.final[state] > -math.inf:
            yield words, units, weight + options.language_weight * float(grammar.final[state])
        for unit, size in () if paused else pauses:
            waiting.append((state, words, (*units, unit), weight - options.pause_penalty, room - size, True))
        paid = 0.0
        while state >= 0 and room >= 3:
            for arc in np.flatnonzero(grammar.source == state):
                word, target = grammar.words[grammar.word[arc]], grammar.target[arc]
                for phones, chance in LEXICON.entries[word]:
                    gain = options.language_weight * (paid + float(grammar.weight[arc]) + math.log(chance))
                    total, left = weight + gain - options.word_penalty, room - 3 * len(phones)
                    waiting.append((target, (*words, word), (*units, phones), total, left, False))
            state, paid = grammar.backoff[state], paid + float(grammar.backoff_weight[state])


def chain_scorer(model, frames):
    scores, stay, leave = state_scores(model, frames).tolist(), np.log(model.stay), np.log1p(-model.stay)

    @cache
    def left_after(states):
        """The best score of leaving the last of these states after each number of frames."""
        if not states:
            return [0.0] + [-math.inf] * len(scores)
        state, inside, row = states[-1], -math.inf, [-math.inf]
        for entering, frame in zip(left_after(states[:-1]), scores, strict=False):
            inside = max(inside + stay[state], entering) + frame[state]
            row.append(inside + leave[state])
        return row

    return lambda states: left_after(tuple(states))[-1]


@cache
def case(kind, tied, seed):
    """A recognition with a wide beam, and the best score of every sentence."""
    random, length = np.random.default_rng([seed, tied]), 11 if seed % 2 else 18 - 4 * (kind is ngrams)
    model, grammar = random_model(random, tied=tied, short_pause=length == 11), kind(random)
    options = SearchOptions(
        beam=2000.0,
        language_weight=random.uniform(0.5, 2),
        word_penalty=random.normal(),
        pause_penalty=random.normal(),
    )
    weights = {}
    for words, units, weight in sentences(grammar, model.topology, options, length):
        weights[words, units] = max(weight, weights.get((words, units), -math.inf))
    chains = {key: chain(model.topology, key[1]) for key in weights}
    frames = say(random, model, list(chains.values())[random.integers(len(chains))], length)
    sound, best = chain_scorer(model, frames), {}
    for key, weight in weights.items():
        best[key[0]] = max(best.get(key[0], -math.inf), weight + sound(chains[key]))
    return recognise(model, SearchGraph.build(model, LEXICON, grammar, options), frames), best


def labels(spans):
    return tuple(span.label for span in spans)


kinds = pytest.mark.parametrize("kind", [word_pairs, ngrams, automaton])
tyings = pytest.mark.parametrize("tied", [False, True], ids=["monophones", "triphones"])


@kinds
@tyings
@pytest.mark.parametrize("seed", range(8))
def test_a_wide_beam_finds_the_best_sentence(kind, tied, seed):
    found, scores = case(kind, tied, seed)
    assert found.complete
    assert found.score == pytest.approx(max(scores.values()), abs=0.02)
    assert scores[labels(found.words)] == pytest.approx(found.score, abs=0.02)


@kinds
@pytest.mark.parametrize("seed", range(8))
def test_n_best_are_distinct_sentences_in_order_with_scores_that_paths_have(kind, seed):
    found, scores = case(kind, False, seed)
    listed = [(labels(spans), score) for spans, score in Lattice.of(found, beam=30.0).best(6)]
    assert len(dict(listed)) == len(listed) > 1
    assert listed[0][1] == pytest.approx(found.score, abs=0.02)
    assert (np.diff([score for _, score in listed]) < 1e-6).all()
    assert all(score < scores[words] + 0.02 for words, score in listed)


@kinds
@tyings
def test_posteriors_and_n_best_are_those_of_all_the_lattices_paths(kind, tied):
    found, _ = case(kind, tied, 0)
    lattice = Lattice.of(found, beam=10.0)
    paths, waiting = [], [(0, [], 0.0)]
    while waiting:
        node, links, score = waiting.pop()
        if lattice.final[node] > -math.inf:
            paths.append((links, score + lattice.final[node]))
        for link in np.flatnonzero(lattice.links.source == node):
            waiting.append((lattice.links.target[link], [*links, link], score + lattice.links.weight[link]))
    assert len(paths) > 1

    span = found.words[0]
    through, saying, best = np.zeros(len(lattice.links.source)), np.zeros(found.frames), {}
    for (links, score), chance in zip(paths, softmax([lattice.scale * s for _, s in paths]), strict=True):
        through[links] += chance
        nodes = lattice.links.target[links]
        words = np.array([*lattice.words, ""])[lattice.node_word[nodes]]
        saying += chance * np.repeat(words == span.label, np.diff(lattice.node_frame[nodes], prepend=0))
        sentence = tuple(filter(None, words))
        best[sentence] = max(score, best.get(sentence, -math.inf))
    assert_allclose(lattice.posteriors, through, atol=1e-9)
    assert_allclose(lattice.frame_posteriors(span), saying[span.start : span.end], atol=1e-9)
    assert_allclose([score for _, score in lattice.best(5)], sorted(best.values())[::-1][:5])


@tyings
def test_a_usual_beam_finds_a_long_planted_sentence(tied):
    random = np.random.default_rng(0)
    model, words = random_model(random, tied=tied, dim=12), tuple(random.choice(["ABC", "BA"], 30))
    states = chain(model.topology, [LEXICON.entries[word][0].phones for word in words])
    graph = SearchGraph.build(model, LEXICON, Grammar.loop(["ABC", "AC", "BA"]), SearchOptions(beam=40.0))
    assert labels(recognise(model, graph, say(random, model, states, 3 * len(states))).words) == words


@pytest.mark.parametrize("length", [0, 15, 16, 17, 32, 75])
@tyings
def test_a_loop_of_short_words_scores_as_plain_viterbi_across_blocks(tied, length, monkeypatch):
    """Frames of noise keep many paths alive, and words end several times within a block."""
    monkeypatch.setattr("decoder.search.recognition._SPARE_ROWS", 70)  # so that the tables grow too
    monkeypatch.setattr("decoder.search.recognition.USUAL_ENDS", 70)
    random = np.random.default_rng(length)
    model, frames = random_model(random, tied=tied, short_pause=False), random.normal(0, 2, (length, 3))
    grammar = Grammar.from_arcs([(0, "A", 0, 0.0)], {0: 0.0})
    options = SearchOptions(beam=5000.0, pause_penalty=1e4)
    found = recognise(model, SearchGraph.build(model, LEXICON, grammar, options), frames)
    sound = chain_scorer(model, frames) if length else None
    scores = [sound(chain(model.topology, [("a",)] * count)) for count in range(1, length // 3 + 1)]
    assert found.score == pytest.approx(max(scores, default=-math.inf), abs=0.02)
    assert len(found.words) == (np.argmax(scores) + 1 if scores else 0)
    ends = set(zip(found.ends.frame.tolist(), found.ends.node.tolist(), strict=True))
    assert len(ends) == len(found.ends.node)
    assert (np.diff(found.ends.frame) >= 0).all()


@kinds
@tyings
@pytest.mark.parametrize("seed", range(6))
def test_however_it_prunes_no_word_end_scores_more_than_without_pruning(kind, tied, seed):
    random = np.random.default_rng([seed, tied])
    model, grammar = random_model(random, tied=tied), kind(random)
    frames = random.normal(0, 2, (random.integers(40, 200), 3))
    narrow = SearchOptions(
        beam=random.uniform(20, 60),
        word_beam=random.uniform(0.3, 1),
        max_active=int(random.integers(1, 30)),
        look_ahead=random.uniform(),
        language_weight=1.0,
    )
    wide = replace(narrow, beam=5000.0, word_beam=1.0, max_active=10**6)
    found, exact = (
        recognise(model, SearchGraph.build(model, LEXICON, grammar, options), frames)
        for options in (narrow, wide)
    )
    ends = found.ends
    assert (ends.frame[ends.previous[1:]] < ends.frame[1:]).all()
    keys = zip(exact.ends.frame.tolist(), exact.ends.node.tolist(), strict=True)
    best = dict(zip(keys, exact.ends.score, strict=True))
    assert 1 < len(ends.node) <= len(best)
    for frame, node, score in zip(ends.frame.tolist(), ends.node.tolist(), ends.score, strict=True):
        assert score <= best[frame, node] + 0.02


@kinds
@tyings
@pytest.mark.parametrize("seed", range(4))
def test_a_graph_that_is_expanded_as_the_search_goes_gives_the_same(kind, tied, seed, monkeypatch):
    """Its tables start so small that each of them has to grow, in the middle of a block."""
    random = np.random.default_rng([seed, tied])
    model, grammar = random_model(random, tied=tied), kind(random)
    frames, options = random.normal(0, 2, (60, 3)), SearchOptions(beam=random.uniform(20, 200), min_active=0)
    whole = SearchGraph.build(model, LEXICON, grammar, options)
    monkeypatch.setattr("decoder.search.graph._MOST_CHOICES", 0)
    monkeypatch.setattr("decoder.search.graph._FIRST_CAPACITY", 2)
    monkeypatch.setattr("decoder.search.workspace._SPARE_ARCS", 1)
    empty = SearchGraph.build(model, LEXICON, grammar, options)
    expected, found = (recognise(model, graph, frames) for graph in (whole, empty))
    assert (found.words, found.score) == (expected.words, expected.score)
    assert np.array_equal(found.ends.score, expected.ends.score)
    assert len(empty.arrays.nodes) == 0 < len(found.graph.arrays.nodes) <= len(whole.arrays.nodes)
    if found.complete:
        ours, theirs = (
            StateLattice.of(model, Speller(graph, model.topology), frames, recognition, beam=5.0)
            for graph, recognition in ((empty, found), (whole, expected))
        )
        assert all(map(np.array_equal, ours, theirs))


@pytest.mark.parametrize("most_choices", [0, 1000])
def test_what_one_search_leaves_to_the_next_changes_no_result(most_choices, monkeypatch):
    monkeypatch.setattr("decoder.search.graph._MOST_CHOICES", most_choices)
    random = np.random.default_rng(0)
    model, grammar, options = random_model(random, tied=True), ngrams(random), SearchOptions(beam=30.0)
    shared = SearchGraph.build(model, LEXICON, grammar, options)
    utterances = [(state, random.normal(0, 2, (length, 3))) for state, length in enumerate((70, 5, 33, 48))]
    found = [recognise(model, shared.starting_at(state), frames) for state, frames in utterances]
    assert len(shared.spares) == 1
    assert not pickle.loads(pickle.dumps(shared)).spares
    for (state, frames), one in zip(utterances, found, strict=True):
        fresh = SearchGraph.build(model, LEXICON, grammar, options).starting_at(state)
        expected = recognise(model, fresh, frames)
        assert (one.words, one.score) == (expected.words, expected.score)
        assert np.array_equal(one.ends.score, expected.ends.score)


def test_a_word_tree_that_is_sorted_in_parts_has_each_states_words_in_order_of_sound(monkeypatch):
    monkeypatch.setattr("decoder.search.word_tree._ARCS_AT_ONCE", 4)
    random = np.random.default_rng(0)
    grammar = ngrams(random)
    tree = word_tree(grammar, LEXICON, random_model(random, tied=True).topology)
    ends = np.flatnonzero(tree.phones["sound"] < 0)
    for state, (first, stop) in enumerate(pairwise(tree.first)):
        starts = tree.choices["phone"][first:stop]
        sounds = [tree.phones["sound"][at : ends[ends >= at][0] + 1].tolist() for at in starts]
        words = grammar.word[grammar.source == state]
        assert sounds == sorted(sounds)
        assert sorted(tree.phones["word"][starts]) == [
            word for word in words for _ in LEXICON.entries[grammar.words[word]]
        ]


def test_too_few_frames_for_any_sentence_give_an_incomplete_result():
    model, grammar = random_model(np.random.default_rng(0)), Grammar.from_arcs([(0, "ABC", 1, 0.0)], {1: 0.0})
    found = recognise(model, SearchGraph.build(model, LEXICON, grammar, SearchOptions()), np.zeros((8, 3)))
    assert not found.complete
    assert found.words == []


@tyings
@pytest.mark.parametrize("order", [WORDS, WORDS[::-1]])
def test_the_first_homophone_in_the_lexicon_wins_a_tie(tied, order):
    random, lexicon = np.random.default_rng(0), Lexicon({word: LEXICON.entries[word] for word in order})
    model = random_model(random, tied=tied, dim=12)
    frames = say(random, model, chain(model.topology, [("b", "a")] * 8), 150)
    graph = SearchGraph.build(model, lexicon, Grammar.loop(["BA", "AC", "BAH"]), SearchOptions())
    assert labels(recognise(model, graph, frames).words) == (min("BA", "BAH", key=order.index),) * 8


def test_a_result_keeps_its_word_ends_while_later_searches_reuse_the_memory_of_others():
    random = np.random.default_rng(0)
    model = random_model(random)
    graph = SearchGraph.build(model, LEXICON, Grammar.loop(["A", "AB"]), SearchOptions())

    def search():
        return recognise(model, graph, random.normal(0, 2, (40, 3))).ends

    kept = search().frame[1:]  # a view is all that is left of it
    before, places = kept.copy(), {search().frame.ctypes.data for _ in range(5)}
    assert len(places) == 1 and np.array_equal(kept, before)
