from dataclasses import replace

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from decoder.acoustic.statistics import Statistics, mixture_statistics, weighted_scatter
from decoder.kernels.gaussians import LOWEST_SCORE, Posteriors
from decoder.kernels.jit import STEPS
from decoder.kernels.lanes import exp, log
from decoder.native.compiler import teach
from decoder.native.vectors import WIDTH, load, store
from tests.decoder.tiny import gaussian_scores, random_model, state_scores


def in_lanes(function, values):
    teach(STEPS)

    @numba.njit
    def apply(rows):
        for row in range(len(rows)):
            store(rows, row, function(load(rows, row)))

    rows = values.reshape(-1, WIDTH).copy()
    apply(rows)
    return rows.ravel()


def test_exp_is_accurate_and_stops_short_of_denormals():
    x = np.append(np.linspace(-60, 0, 100 * WIDTH), np.full(WIDTH, -1e30)).astype("f4")
    assert_allclose(in_lanes(exp, x), np.exp(np.maximum(x, -60), dtype="f8"), rtol=6e-6)


def test_log_is_accurate():
    x = np.geomspace(1e-3, 1e3, 100 * WIDTH).astype("f4")
    assert_allclose(in_lanes(log, x), np.log(x, dtype="f8"), atol=2e-6, rtol=0)


@pytest.mark.parametrize(("length", "dim"), [(1, 1), (16, 13), (17, 39), (300, 4)])
def test_scores_are_those_of_scipy(length, dim):
    random = np.random.default_rng(length)
    model, frames = random_model(random, dim=dim, largest=11), random.normal(0, 2, (length, dim))
    assert_allclose(model.scores(frames), state_scores(model, frames), rtol=1e-5, atol=1e-5)


def test_an_fmllr_transform_pays_its_jacobian():
    random = np.random.default_rng(0)
    model, frames, matrix = random_model(random), random.normal(size=(20, 3)), random.normal(size=(3, 4))
    expected = state_scores(model, frames @ matrix[:, :3].T + matrix[:, 3])
    expected += np.log(abs(np.linalg.det(matrix[:, :3])))
    assert_allclose(replace(model, fmllr=matrix).scores(frames), expected, rtol=1e-5, atol=1e-4)


def test_an_absurd_frame_gets_the_lowest_score():
    model = random_model(np.random.default_rng(0))
    assert (model.scores(np.array([[1e4] * 3, [1e25] * 3])) == LOWEST_SCORE).all()


@pytest.fixture
def shared_out():
    """A model, frames, and their Gaussian posteriors: ours, and the expected ones as a matrix."""
    random = np.random.default_rng(1)
    model, frames = random_model(random, largest=9), random.normal(0, 2, (300, 3)).astype("f4")
    occupancy = random.random((300, model.states)) * (random.random((300, model.states)) < 0.3)
    frame, state = occupancy.nonzero()
    states = Posteriors(frame.astype("i4"), state.astype("i4"), occupancy[frame, state].astype("f4"))
    found, likelihood = model.gaussian_posteriors(frames, states)
    assert likelihood == pytest.approx((occupancy * state_scores(model, frames)).sum(), rel=1e-5)
    parts = np.split(gaussian_scores(model, frames), model.first[1:-1], axis=1)
    expected = np.hstack([occupancy[:, [at]] * softmax(part, axis=1) for at, part in enumerate(parts)])
    return model, frames, found, expected


def dense(posteriors, shape):
    matrix = np.zeros(shape)
    np.add.at(matrix, (posteriors.frame, posteriors.owner), posteriors.weight)
    return matrix


def test_posteriors_follow_bayes_rule(shared_out):
    _, _, found, expected = shared_out
    assert_allclose(dense(found, expected.shape), expected, atol=1.1e-4)


def test_statistics_are_weighted_moments(shared_out):
    model, frames, found, expected = shared_out
    shares, x = dense(found, expected.shape), frames.astype("f8")
    statistics = Statistics.gather(frames, found, len(model.means))
    assert_allclose(statistics.counts, shares.sum(axis=0))
    assert_allclose((statistics + statistics).sums, 2 * shares.T @ x)
    assert_allclose(statistics.squares, shares.T @ x**2)
    densities = gaussian_scores(model, x) - np.log(model.weights)
    assert statistics.log_likelihood(model.means, model.variances) == pytest.approx(
        (shares * densities).sum()
    )


@pytest.mark.parametrize(("length", "dim"), [(1, 1), (2000, 13), (40, 16), (40, 40)])
def test_mixture_statistics_are_the_moments_that_bayes_rule_gives(length, dim):
    random = np.random.default_rng(dim)
    model, frames = random_model(random, dim=dim, largest=9), random.normal(0, 2, (length, dim))
    occupancy = random.random((length, model.states)) * (random.random((length, model.states)) < 0.6)
    frame, state = occupancy.nonzero()
    states = Posteriors(frame.astype("i4"), state.astype("i4"), occupancy[frame, state].astype("f4"))
    statistics, likelihood = mixture_statistics(model, frames, states)
    assert likelihood == pytest.approx((occupancy * state_scores(model, frames)).sum(), rel=1e-5)
    parts = np.split(gaussian_scores(model, frames), model.first[1:-1], axis=1)
    shares = np.hstack([occupancy[:, [at]] * softmax(part, axis=1) for at, part in enumerate(parts)])
    assert_allclose(statistics.counts, shares.sum(axis=0), rtol=1e-4, atol=1e-3)
    assert_allclose(statistics.sums, shares.T @ frames, rtol=1e-4, atol=1e-3)
    assert_allclose(statistics.squares, shares.T @ frames**2, rtol=1e-4, atol=1e-3)


def test_weighted_scatter_is_its_definition(shared_out):
    model, frames, found, expected = shared_out
    x = np.column_stack([frames, np.ones(len(frames))])
    scatter = np.einsum("td,ti,tj->dij", dense(found, expected.shape) @ (1 / model.variances), x, x)
    assert_allclose(weighted_scatter(model, frames, found), scatter, rtol=1e-4, atol=1e-3)


def test_sorting_by_owner_is_a_stable_sort():
    random = np.random.default_rng(0)
    for size in (0, 1, 500):
        posteriors = Posteriors(
            np.arange(size, dtype="i4"), random.integers(7, size=size, dtype="i4"), random.random(size, "f4")
        )
        order = np.argsort(posteriors.owner, kind="stable")
        assert all(
            np.array_equal(a, b[order]) for a, b in zip(posteriors.by_owner(7), posteriors, strict=True)
        )
