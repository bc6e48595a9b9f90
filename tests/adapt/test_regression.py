from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from adapt.regression.ml import Ml
from adapt.regression.mlkr import Mlkr
from adapt.regression.mplkr import Mplkr
from tests.adapt.synthetic import exact, hear, make_model, voice

MODEL = make_model()
MEANS = voice(MODEL, 1)


def test_ml_averages_the_frames_of_seen_gaussians_and_leaves_the_rest():
    seen = np.arange(len(MEANS)) % 2
    means = Ml().means(MODEL, exact(MODEL, MEANS, 7 * seen))
    np.testing.assert_allclose(means, np.where(seen[:, None], MEANS, MODEL.means))


def test_mlkr_gives_the_ml_means_and_moves_unseen_gaussians_too():
    evidence = hear(MODEL, MEANS, 40)
    seen = evidence.counts >= 1
    ml, mlkr = Ml().means(MODEL, evidence), Mlkr().means(MODEL, evidence)
    np.testing.assert_allclose(mlkr[seen], ml[seen], atol=1e-6)
    assert np.abs(mlkr - ml)[~seen].max() > 0.01


def test_mlkr_survives_equal_means():
    model = replace(MODEL, means=np.repeat(MODEL.means[::2], 2, axis=0))
    np.testing.assert_allclose(Mlkr().means(model, exact(model, model.means + 1)), model.means + 1, atol=1e-4)


def test_mplkr_is_equation_14_when_every_gaussian_is_seen():
    distances = cdist(MODEL.means, MODEL.means, "sqeuclidean")
    kernel = np.exp(-distances / distances.mean() / 0.5**2)
    inverse = np.linalg.inv(kernel @ kernel + 5 * np.eye(len(kernel)))
    expected = (MEANS.T @ kernel + 5 * MODEL.means.T @ np.linalg.inv(kernel)) @ inverse @ kernel
    method = Mplkr(kernel_width=0.5, penalty=5, weighting="equal", standardise=False)
    np.testing.assert_allclose(method.means(MODEL, exact(MODEL, MEANS)), expected.T, atol=1e-8)


def test_a_gaussian_without_frames_is_the_limit_of_one_with_very_few():
    counts, method = 5.0 * (np.arange(len(MEANS)) % 2), Mplkr(min_frames=1e-12)
    none, few = (method.means(MODEL, exact(MODEL, MEANS, counts + more)) for more in (0, 1e-10))
    np.testing.assert_allclose(none, few, atol=1e-7)


def test_mplkr_goes_from_the_ml_means_to_the_unadapted_as_the_penalty_grows():
    evidence = exact(MODEL, MEANS)
    np.testing.assert_allclose(Mplkr(penalty=1e-6, kernel_width=0.3).means(MODEL, evidence), MEANS, atol=1e-4)
    np.testing.assert_allclose(Mplkr(penalty=1e10).means(MODEL, evidence), MODEL.means, atol=1e-4)


def test_mplkr_predicts_unseen_gaussians_from_a_sample_of_centres_at_any_scale():
    model = make_model(mixtures=120)
    means, counts = voice(model, 1), 5 * (np.arange(len(model.means)) % 2)
    found = Mplkr(centres=200, penalty=5).means(model, exact(model, means, counts))
    assert np.std((found - means)[counts == 0]) < 0.2 * np.std(model.means - means)
    scaled = replace(model, means=10 * model.means, variances=100 * model.variances)
    np.testing.assert_allclose(
        Mplkr(centres=200, penalty=5).means(scaled, exact(scaled, 10 * means, counts)), 10 * found
    )
