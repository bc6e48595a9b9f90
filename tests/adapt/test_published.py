"""`published=true` gives each paper's own estimate."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from adapt import registry
from adapt.classic.mllr import Mllr
from adapt.eigenspace.ev import Ev
from adapt.published import PaperMethod
from decoder.acoustic.statistics import extended
from tests.adapt.synthetic import exact, fitted, hear, make_model, voice

MODEL = fitted(make_model(mixtures=3), Ev.fit, speakers=13)
MEANS = voice(MODEL, 100)
EVIDENCE = hear(MODEL, MEANS, 120)
ROOTS = np.sqrt(EVIDENCE.counts[:, None] / MODEL.variances)
AVERAGES = EVIDENCE.sums / np.maximum(EVIDENCE.counts, 1e-30)[:, None]
FROM_PAPERS = [name for name in registry.METHODS if issubclass(registry.method_class(name), PaperMethod)]


def means(name, evidence=EVIDENCE, **options):
    return registry.create(name, MODEL, {"published": "true", **options}).adapt(MODEL, evidence).means


def test_only_the_methods_from_elsewhere_have_no_published_settings():
    assert set(registry.METHODS) - set(FROM_PAPERS) == {"bayes", "shift", "fmllr", "basis-fmllr"}


@pytest.mark.parametrize("name", FROM_PAPERS)
def test_a_profiles_options_give_its_method_again(name):
    method = registry.configured(name, {"published": "true"})
    assert {key: getattr(method, key) for key in method.PUBLISHED} == method.PUBLISHED
    assert registry.configured(name, vars(method)) == method


def test_an_option_that_is_set_wins_even_where_it_equals_our_default():
    for options in ({"published": True, "prior-frames": 10}, {"prior_frames": 10, "published": True}):
        method = registry.configured("mllr", options)
        assert (method.leaves, method.prior_frames) == (1, Mllr().prior_frames)


def test_mllr_is_one_full_map_by_plain_least_squares_however_few_the_frames():
    points = extended(MODEL.means)
    rows = [
        np.linalg.lstsq(points * root[:, None], target * root)[0]
        for root, target in zip(ROOTS.T, AVERAGES.T, strict=True)
    ]
    np.testing.assert_allclose(means("mllr"), points @ np.transpose(rows), atol=1e-4)
    assert np.abs(means("mllr") - Mllr().means(MODEL, EVIDENCE)).max() > 0.1


def test_htks_tree_falls_back_on_the_map_of_all_the_frames():
    evidence = exact(MODEL, MEANS + MODEL.silent[:, None], np.where(MODEL.silent, 5, 20))
    found, one = means("mllr", evidence, leaves=2), means("mllr", evidence)
    np.testing.assert_allclose(found[MODEL.silent], one[MODEL.silent])
    np.testing.assert_allclose(found[~MODEL.silent], MEANS[~MODEL.silent], atol=1e-4)


def test_mplkr_is_equation_14_with_the_papers_numbers():
    kernel = np.exp(-0.01 * cdist(MODEL.means, MODEL.means, "sqeuclidean"))
    smoother = kernel @ kernel @ np.linalg.inv(kernel @ kernel + 5 * np.eye(len(kernel)))
    expected = MODEL.means + smoother @ (MEANS - MODEL.means)
    np.testing.assert_allclose(means("mplkr", exact(MODEL, MEANS)), expected, atol=1e-6)


def test_the_shift_is_the_weighted_mean_of_the_offsets():
    shift = np.average(AVERAGES - MODEL.means, axis=0, weights=ROOTS**2)
    plenty = exact(MODEL, AVERAGES, 1e6 * EVIDENCE.counts)
    found = registry.create("shift", MODEL).means(MODEL, plenty)
    np.testing.assert_allclose(found, MODEL.means + shift, atol=1e-5)


def test_our_map_carries_a_channel_to_unheard_gaussians_and_the_published_one_does_not():
    counts = 10 * (np.arange(len(MEANS)) % 2)
    evidence = exact(MODEL, MODEL.means + 2, counts)
    np.testing.assert_allclose(
        registry.create("map", MODEL).means(MODEL, evidence), MODEL.means + 2, atol=0.05
    )
    np.testing.assert_allclose(means("map", evidence), MODEL.means + counts[:, None] / 10, atol=1e-5)


def test_bfgs_finds_the_linear_solution_and_with_w0_does_at_least_as_well():
    few = {"eigenvectors": 2}
    plain = [means("emllr", solver=solver, robust=False, **few) for solver in ("bfgs", "linear")]
    np.testing.assert_allclose(*plain, atol=2e-3)
    searched, solved = (
        EVIDENCE.statistics.log_likelihood(means("emllr", solver=solver, **few), MODEL.variances)
        for solver in ("bfgs", "linear")
    )
    assert searched > solved - 1e-4


def test_beta_is_the_kernels_own_number_whatever_the_width():
    (space,) = registry.configured("kemllr", {"published": True}).spaces(MODEL)
    rows = space.changes[:, 0]
    width = 1 / np.sqrt(0.3 * np.sum((rows[:, None] - rows) ** 2, axis=-1).mean())
    by_beta = means("kemllr", beta=0.3, eigenvectors=3)
    np.testing.assert_allclose(
        by_beta, means("kemllr", beta="auto", kernel_width=width, eigenvectors=3), atol=1e-4
    )
