"""Scores in 16-bit integers, against SciPy's."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from decoder.kernels.quantised import all_scores
from decoder.native.vectors import WIDTH
from tests.decoder.tiny import random_model, state_scores


def quantised_scores(model, frames):
    scores = all_scores(model.quantised_emissions(frames)).reshape(-1, model.states, WIDTH)
    return scores.transpose(0, 2, 1).reshape(-1, model.states)[: len(frames)]


@pytest.mark.parametrize(("length", "dim"), [(1, 1), (16, 13), (17, 40), (300, 4)])
def test_scores_are_near_those_of_scipy(length, dim):
    random = np.random.default_rng(length)
    model, frames = random_model(random, dim=dim, largest=11), random.normal(0, 2, (length, dim))
    assert_allclose(quantised_scores(model, frames), state_scores(model, frames), atol=0.01, rtol=5e-4)


def test_the_features_own_units_and_offsets_cost_no_precision():
    random = np.random.default_rng(0)
    model, frames = random_model(random, dim=4), random.normal(0, 2, (40, 4))
    scale, offset = np.array([1e-3, 1, 30, 1e4]), np.array([0, -500, 2000, 0])
    model = replace(model, means=model.means * scale + offset, variances=model.variances * scale**2)
    frames = frames * scale + offset
    assert_allclose(quantised_scores(model, frames), state_scores(model, frames), atol=0.01, rtol=5e-4)


def test_a_transform_brings_its_jacobian():
    random = np.random.default_rng(0)
    model, frames = random_model(random), random.normal(0, 2, (9, 3))
    found = quantised_scores(replace(model, fmllr=np.eye(3, 4) / 2), 2 * frames)
    assert_allclose(found, state_scores(model, frames) - 3 * np.log(2), atol=0.01)


def test_no_sum_overflows_with_narrow_gaussians_and_absurd_frames():
    """An overflow would wrap round, and make a far frame score well."""
    random = np.random.default_rng(0)
    model = random_model(random, dim=60, largest=5)
    narrowing = np.where(random.random(model.variances.shape) < 0.01, 0.02, 1)
    model = replace(model, variances=model.variances * narrowing)
    frames = np.vstack([random.choice([-1e9, 1e9], (200, 60)), -1e9 * np.sign(model.means)])
    at_the_ends = model.quantised.middle + np.sign(frames) / model.quantised.gain
    expected = np.maximum(state_scores(model, at_the_ends), -5000)
    assert_allclose(quantised_scores(model, frames), expected, rtol=0.01)
