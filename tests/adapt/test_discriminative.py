from dataclasses import replace

import numpy as np
import pytest

from adapt.classic.mllr import Mllr
from adapt.classic.shift import Shift
from adapt.discriminative.competitors import DenominatorLattice, restricted
from adapt.discriminative.descent import falling_rates
from adapt.discriminative.mcelr import Mcelr
from adapt.discriminative.regression import Change, Regression
from adapt.discriminative.smelr import Smelr
from adapt.evidence import AlignedUtterance, Evidence
from decoder.acoustic.statistics import extended
from decoder.language.grammar import Grammar
from decoder.search.alignment import align
from decoder.search.graph import SearchGraph
from decoder.search.lattice import Lattice
from decoder.search.options import SearchOptions
from decoder.search.recognition import recognise
from decoder.search.state_lattice import NO_STATE, Speller
from decoder.search.trellis import Trellis
from tests.decoder.tiny import LEXICON, chain, random_model, say

WORDS = ("A", "ABC", "AC", "BA")
METHODS = pytest.mark.parametrize("method", [Smelr(interpolation=1), Mcelr(interpolation=1)], ids=type)


def graph_of(model, words=WORDS):
    options = SearchOptions(language_weight=2.0, beam=60.0)
    return SearchGraph.build(model, LEXICON, Grammar.loop(words), options)


def states_of(model, words):
    return chain(model.topology, [LEXICON.entries[word][0].phones for word in words])


def enrolment(*, tied=False, scale=1.0):
    """A model, and the evidence of a speaker whose means differ from it in no linear way."""
    random = np.random.default_rng(3)
    model = random_model(random, tied=tied)
    speaker, spoken = replace(model, means=model.means + random.normal(0, 1, model.means.shape)), []
    model = replace(model, means=model.means * scale, variances=model.variances * scale**2)
    for _ in range(12):
        words = random.choice(WORDS, 4).tolist()
        states, trellis = states_of(model, words), Trellis.build(model.topology, LEXICON, words)
        frames = say(random, speaker, states, 2 * len(states)) * np.float32(scale)
        spoken.append(AlignedUtterance(frames, align(model, trellis, frames).states, trellis))
    return model, replace(Evidence.gather(model, spoken), graph=graph_of(model))


def scores_of(model, lattice):
    return restricted(model, lattice.states)[0].scores(lattice.frames)


@pytest.mark.parametrize("tied", [False, True], ids=["monophones", "triphones"])
def test_the_words_of_the_best_path_are_spelled_with_their_states_in_context(tied):
    model, evidence = enrolment(tied=tied)
    graph = SearchGraph.build(model, LEXICON, Grammar.loop(WORDS), SearchOptions(pause_penalty=1e3, beam=300))
    for aligned in evidence.utterances:
        recognition, ends = recognise(model, graph, aligned.frames), []
        while (end := recognition.ends.previous[ends[0]] if ends else recognition.last) > 0:
            ends.insert(0, end)
        chains = Speller(graph, model.topology).chains(recognition.ends, np.array(ends))
        assert chains[chains != NO_STATE].tolist() == states_of(model, [w.label for w in recognition.words])


def test_posteriors_are_those_of_the_lattice():
    model, evidence = enrolment()
    aligned = evidence.utterances[0]
    lattice = DenominatorLattice.of(
        model, Speller(evidence.graph, model.topology), aligned.frames, aligned.trellis
    )
    posteriors, competitors = lattice.posteriors(scores_of(model, lattice))
    words = Lattice.of(recognise(model, evidence.graph, aligned.frames), beam=16.0)
    for span in align(model, aligned.trellis, aligned.frames, viterbi=True).words():
        np.testing.assert_allclose(posteriors[span.start : span.end], words.frame_posteriors(span), atol=1e-6)
    assert np.ptp(posteriors) > 0.1
    np.testing.assert_allclose(
        np.bincount(competitors.frame, competitors.weight)[np.unique(competitors.frame)], 1
    )


def test_a_word_that_the_grammar_lacks_has_no_posterior():
    model, evidence = enrolment()
    aligned = evidence.utterances[0]
    lattice = DenominatorLattice.of(
        model, Speller(graph_of(model, ["BAH"]), model.topology), aligned.frames, aligned.trellis
    )
    posteriors = lattice.posteriors(scores_of(model, lattice)).right
    for span in align(model, aligned.trellis, aligned.frames, viterbi=True).words():
        assert posteriors[span.start : span.end].max() < 1e-6


@METHODS
def test_the_gradient_equals_its_finite_difference(method):
    model, evidence = enrolment(tied=True)
    random, lattice = np.random.default_rng(0), method.lattices(model, evidence)[0]
    part, _ = restricted(model, lattice.states)
    regression = Regression.of(part, part.means, np.arange(len(part.means)) % 2, 2)
    change = Change(*(random.normal(0, 0.05, array.shape) for array in regression.unchanged()))
    posteriors = lattice.posteriors(regression.model(change).scores(lattice.frames))
    gradient = method.gradient(lattice, regression, change, posteriors)[1]
    for name, slopes in gradient._asdict().items():
        assert np.abs(slopes).max() > 1
        for index in np.ndindex(slopes.shape):
            nudge = np.zeros(slopes.shape)
            nudge[index] = 2e-3
            up, down = (
                method.gradient(lattice, regression, change._replace(**{name: moved}), posteriors)[0]
                for moved in (getattr(change, name) + nudge, getattr(change, name) - nudge)
            )
            assert slopes[index] == pytest.approx((up - down) / 4e-3, rel=0.01, abs=0.03)


@METHODS
@pytest.mark.parametrize("tied", [False, True], ids=["monophones", "triphones"])
def test_the_loss_falls_and_the_right_words_gain(method, tied):
    model, evidence = enrolment(tied=tied)
    start, end = (
        replace(model, means=profile.means, variances=profile.variances)
        for profile in (replace(method, epochs=0).adapt(model, evidence), method.adapt(model, evidence))
    )
    losses, beliefs = np.zeros((2, 2))
    for lattice in method.lattices(start, evidence):
        posteriors, competitors = lattice.posteriors(scores_of(start, lattice))
        for at, scores in enumerate(scores_of(each, lattice) for each in (start, end)):
            losses[at] += method.loss(lattice.separations(scores, competitors), posteriors)[0]
            beliefs[at] += lattice.posteriors(scores).right.sum()
    assert losses[1] < losses[0]
    assert beliefs[1] > beliefs[0]


@METHODS
def test_the_result_does_not_depend_on_the_scale_of_the_features(method):
    small, large = (method.adapt(*enrolment(scale=scale)) for scale in (1.0, 64.0))
    assert np.abs(small.means - replace(method, epochs=0).adapt(*enrolment()).means).max() > 0.05
    np.testing.assert_allclose(large.means / 64, small.means, atol=0.01)
    np.testing.assert_allclose(large.variances / 64**2, small.variances, rtol=0.01)


def test_with_no_frame_selected_smelr_is_mllr():
    model, evidence = enrolment()
    profile = Smelr(threshold=0.5, margin=0.5, interpolation=1).adapt(model, evidence)
    mllr = Mllr(leaves=Smelr.leaves, min_frames=Smelr.min_frames)
    np.testing.assert_allclose(profile.means, mllr.means(model, evidence))
    np.testing.assert_allclose(profile.variances, model.variances)


def test_as_published_an_epoch_on_one_utterance_is_a_plain_gradient_step():
    model, evidence = enrolment()
    method = Smelr.as_published(leaves=1, epochs=1, rate=1e-3, interpolation=1, margin=1, threshold=0)
    evidence = replace(evidence, utterances=evidence.utterances[:1])
    start = replace(model, means=Mllr.as_published().means(model, evidence))
    (lattice,) = method.lattices(start, evidence)
    part, kept = restricted(start, lattice.states)
    regression = Regression.of(part, model.means[kept], np.zeros(len(kept)), 1)
    (slope,) = method.gradient(lattice, regression, regression.unchanged())[1].matrices
    step = -1e-3 * extended(model.means) @ slope.T
    assert np.abs(step).max() > 0.01
    np.testing.assert_allclose(method.adapt(model, evidence).means, start.means + step, atol=1e-4)


def test_only_frames_between_the_threshold_and_the_margin_count():
    loss, slopes = Smelr(threshold=0.1, margin=0.8).loss(np.array([1.0, -2, 4]), np.array([0.05, 0.5, 0.9]))
    assert (loss, slopes.tolist()) == (2.8, [0, -1, 0])


def test_the_rate_falls_by_equation_12():
    np.testing.assert_allclose(falling_rates(2.0, [10, 30] * 2), [2.0, 1.75, 1.0, 0.75])


def test_interpolation_is_linear_in_the_means_and_by_default_follows_the_speech():
    model, evidence = enrolment()
    whole, part, default = (Smelr(interpolation=w).adapt(model, evidence).means for w in (1, 0.25, None))
    shifted = Shift().means(model, evidence)
    np.testing.assert_allclose(part, 0.75 * shifted + 0.25 * whole)
    np.testing.assert_allclose(default - shifted, Smelr().weight(evidence.frames) * (whole - shifted))
    paper = Smelr(interpolation=0.25, toward="unadapted").adapt(model, evidence).means
    np.testing.assert_allclose(paper, 0.75 * model.means + 0.25 * whole)
    assert 0 < Smelr().weight(100) < Smelr().weight(2000) < Smelr().weight(100_000) < 1
