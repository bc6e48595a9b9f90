from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

from decoder.errors import DataError
from decoder.search import alignment as aligning
from decoder.search.alignment import align
from decoder.search.trellis import Trellis
from tests.decoder.tiny import LEXICON, chain, random_model, say, state_scores


def ways_to_say(topology, words):
    """The states and log probability of each choice of pronunciations and pauses."""
    pauses = [((topology.phones[pause],), 0.5 / len(topology.pauses)) for pause in topology.pauses]
    gap = [((), 0.5), *pauses]
    for choice in product(gap, *(options for word in words for options in (LEXICON.entries[word], gap))):
        units, chances = zip(*choice, strict=True)
        yield chain(topology, units), np.log(chances).sum()


def all_paths(model, words, frames):
    """Each path's state at each frame, its log-likelihood, and how often it enters each state."""
    scores, length = state_scores(model, frames), len(frames)
    for states, weight in ways_to_say(model.topology, words):
        for cuts in combinations(range(1, length), len(states) - 1):
            lengths, stay = np.diff([0, *cuts, length]), model.stay[states]
            path, moves = np.repeat(states, lengths), (lengths - 1) @ np.log(stay) + np.log1p(-stay).sum()
            entries = np.bincount(states, minlength=model.states)
            yield path, weight + moves + scores[np.arange(length), path].sum(), entries


def occupancy(alignment, shape):
    matrix, states = np.zeros(shape), alignment.states
    np.add.at(matrix, (states.frame, states.owner), states.weight)
    return matrix


@pytest.mark.parametrize(("tied", "contexts"), [(False, False), (False, True), (True, True)])
@pytest.mark.parametrize("words", [["AB"], ["A", "AB"], ["A", "A"], ["AB", "A", "AB"]], ids=" ".join)
def test_forward_backward_sums_all_paths_and_viterbi_takes_the_best(words, tied, contexts):
    random = np.random.default_rng([len(words), tied])
    model, frames = random_model(random, tied=tied), random.normal(0, 1.5, (7 + 2 * len(words), 3))
    paths, scores, entries = map(np.array, zip(*all_paths(model, words, frames), strict=True))
    trellis = Trellis.build(model.topology, LEXICON, words, contexts=contexts)

    summed = align(model, trellis, frames)
    assert summed.log_likelihood == pytest.approx(logsumexp(scores), abs=1e-3)
    expected = np.tensordot(softmax(scores), np.eye(model.states)[paths], 1)
    assert_allclose(occupancy(summed, expected.shape), expected, atol=1e-3)
    visits = np.bincount(summed.node_state, summed.visits, model.states)
    assert_allclose(visits, softmax(scores) @ entries, atol=1e-3)

    best = align(model, trellis, frames, viterbi=True)
    assert best.log_likelihood == pytest.approx(scores.max(), abs=1e-3)
    assert best.node_state[best.path].tolist() == paths[scores.argmax()].tolist()
    assert [span.label for span in best.words()] == words


def test_a_long_utterance_agrees_with_hmmlearn():
    base = pytest.importorskip("hmmlearn.base")
    random, words = np.random.default_rng(0), ["ABC", "BA"]
    model = random_model(random, short_pause=False)
    chains, weights = zip(*ways_to_say(model.topology, words), strict=True)
    frames = say(random, model, chains[-1], 200)

    # The chains side by side, each running into one last state, which alone can take an extra frame.
    states, ends = np.concatenate(chains), np.cumsum([len(each) for each in chains])
    size, stay = len(states), model.stay[states]
    scores = np.full((201, size + 1), -np.inf)
    scores[:-1, :-1], scores[-1, -1] = state_scores(model, frames)[:, states], 0.0

    class Given(base.BaseHMM):
        def _compute_log_likelihood(self, _):
            return scores

    peer, onward = Given(size + 1), np.arange(1, size + 1)
    onward[ends - 1] = size
    peer.startprob_ = np.bincount([0, *ends[:-1]], np.exp(weights), size + 1)
    peer.transmat_ = np.diag(np.append(stay, 1.0))
    peer.transmat_[np.arange(size), onward] = 1 - stay
    likelihood, posteriors = peer.score_samples(np.zeros((201, 1)))

    trellis = Trellis.build(model.topology, LEXICON, words)
    ours = align(model, trellis, frames, beam=1000)
    assert ours.log_likelihood == pytest.approx(likelihood, abs=1e-2)
    expected = posteriors[:-1, :-1] @ np.eye(model.states)[states]
    assert_allclose(occupancy(ours, expected.shape), expected, atol=2e-3)
    best = align(model, trellis, frames, beam=1000, viterbi=True)
    assert best.node_state[best.path].tolist() == states[peer.decode(np.zeros((201, 1)))[1][:-1]].tolist()


@pytest.mark.parametrize("length", [36, 37, 90])
def test_the_narrowest_beam_still_reaches_the_end(length):
    random = np.random.default_rng(length)
    model, words = random_model(random), ["ABC", "AB", "BA"] * 2
    trellis = Trellis.build(model.topology, LEXICON, words)
    alignment = align(model, trellis, random.normal(0, 3, (length, 3)), beam=0.1, viterbi=True)
    assert [span.label for span in alignment.words()] == words
    assert alignment.nodes.frame.tolist() == list(range(length))


@pytest.mark.parametrize("viterbi", [False, True])
def test_a_band_that_outgrows_its_capacity_gives_the_same_alignment(viterbi, monkeypatch):
    random = np.random.default_rng(0)
    model, frames = random_model(random), random.normal(0, 1.5, (300, 3))
    trellis = Trellis.build(model.topology, LEXICON, ["ABC", "AB", "BA"] * 2)
    whole = align(model, trellis, frames, viterbi=viterbi)
    monkeypatch.setattr(aligning, "_CAPACITY", 1)
    pieced = align(model, trellis, frames, viterbi=viterbi)
    assert pieced.log_likelihood == pytest.approx(whole.log_likelihood)
    for found, expected in zip((*pieced.nodes, pieced.visits), (*whole.nodes, whole.visits), strict=True):
        assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("viterbi", [False, True])
def test_each_frame_is_shared_out_whole_when_all_paths_tie(viterbi):
    model = random_model(np.random.default_rng(0))
    flat = replace(model, scorer=lambda x: np.zeros((len(x), model.states)), stay=np.full(model.states, 0.5))
    trellis = Trellis.build(model.topology, LEXICON, ["ABC", "AB", "BA"] * 2)
    nodes = align(flat, trellis, np.zeros((5000, 3)), viterbi=viterbi).nodes
    assert_allclose(np.bincount(nodes.frame, nodes.weight), 1, atol=3e-3)


def test_too_few_frames_are_refused():
    model = random_model(np.random.default_rng(0))
    with pytest.raises(DataError, match="needs 9"):
        align(model, Trellis.build(model.topology, LEXICON, ["ABC"]), np.zeros((8, 3)))
