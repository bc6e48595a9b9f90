"""The mathematics of discriminative training."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from asr.training.stages import mmi
from decoder.acoustic.statistics import Statistics
from decoder.search.alignment import align
from decoder.search.recognition import recognise
from decoder.search.state_lattice import Speller, StateLattice
from decoder.search.trellis import Trellis
from tests.adapt.synthetic import make_model
from tests.asr.synthetic import RATE, say


@pytest.fixture
def heard(toy):
    """A lattice with real doubt in it, from a model with wide Gaussians."""
    features, graph = toy.model.features, toy._decoder.graph
    model = replace(toy.model.acoustic, variances=30 * toy.model.acoustic.variances)
    frames = features.features(features.analyse(say("SAI IU USA").astype("f4")))
    found = recognise(model, graph, frames)
    assert features.rate == RATE
    return (
        model,
        frames,
        found,
        StateLattice.of(model, Speller(graph, model.topology), frames, found, beam=12),
    )


def test_the_paths_through_the_words_score_as_the_search_did(toy, heard):
    model, frames, found, lattice = heard
    scores = lattice.cell_scores(model.emissions(frames))
    assert_allclose(scores, model.scores(frames)[lattice.cell_frame, lattice.cell_state], rtol=1e-5)
    best = lattice.cell_totals(lattice.segment_posteriors(scores, 100.0)) > 0.5
    trellis = Trellis.build(model.topology, toy.model.lexicon, [span.label for span in found.words])
    path = align(model, trellis, frames, viterbi=True).path_states
    assert best.sum() == len(frames)
    assert np.mean(path[lattice.cell_frame[best]] == lattice.cell_state[best]) > 0.97


def test_state_posteriors_are_the_gradient_of_the_lattices_likelihood(heard):
    model, frames, _, lattice = heard
    scores = lattice.cell_scores(model.emissions(frames)).astype(float)

    def likelihood(scores):
        totals = np.append(0.0, np.full(len(lattice.final) - 1, -np.inf))
        by_run = [
            scores[at : at + n].sum() for at, n in zip(lattice.run_cell, lattice.run_length, strict=True)
        ]
        weights = lattice.weight + np.add.reduceat(by_run, lattice.segment_run)[lattice.link_segment]
        for source, target, weight in zip(lattice.source, lattice.target, weights, strict=True):
            totals[target] = np.logaddexp(totals[target], totals[source] + 0.05 * weight)
        return np.logaddexp.reduce(totals + 0.05 * lattice.final)

    posteriors = lattice.cell_totals(lattice.segment_posteriors(scores, 0.05))
    assert ((posteriors > 0.05) & (posteriors < 0.95)).any()
    assert_allclose(np.bincount(lattice.cell_frame, posteriors), 1, atol=1e-6)
    nudge = 1e-4 * np.random.default_rng(0).normal(size=len(scores))
    slope = (likelihood(scores + nudge) - likelihood(scores - nudge)) / 2
    assert slope == pytest.approx(0.05 * posteriors @ nudge, rel=1e-3)


def statistics(counts, means, variances):
    return Statistics(counts, counts[:, None] * means, counts[:, None] * (variances + means**2))


def test_extended_baum_welch_with_no_denominator_is_smoothed_maximum_likelihood():
    model = make_model()
    counts = np.full(len(model.means), mmi._SMOOTHING_FRAMES)
    moved, nothing = (statistics(share * counts, model.means + 2, model.variances) for share in (1, 0))
    found = mmi.extended_baum_welch(model, moved, nothing, floor=0)
    assert_allclose(found.means, model.means + 1, atol=1e-9)
    assert_allclose(found.variances, model.variances + 1)


def test_a_cluster_learns_from_the_errors_of_another_in_its_own_units():
    first = make_model()
    second = replace(first, means=first.means + 5, variances=4 * first.variances)
    counts = np.full(len(first.means), mmi._SMOOTHING_FRAMES / mmi._SHARED)
    moved = statistics(counts, first.means + np.sqrt(first.variances), first.variances)
    nothing = statistics(0 * counts, first.means, first.variances)
    own, other = mmi.updated([first, second], [(moved, nothing), (nothing, nothing)])
    assert_allclose(own.means, mmi.extended_baum_welch(first, moved, nothing, floor=0).means)
    assert_allclose(other.means, second.means + np.sqrt(second.variances) / 2)


def test_a_gaussian_moves_away_from_its_competitors_frames_and_its_variance_stays_positive():
    model = make_model()
    counts = np.full(len(model.means), 500.0)
    nothing, far = (statistics(share * counts, model.means + 30, model.variances) for share in (0, 1))
    found = mmi.extended_baum_welch(model, nothing, far, floor=-np.inf)
    assert (found.means < model.means).all()
    assert (found.variances > 0).all()
